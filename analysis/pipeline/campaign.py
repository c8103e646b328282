"""Many captures in one go: a run for each, and a table of them all."""

import os
import re
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from analysis.exporting.csv_tables import write_csv
from analysis.pipeline.job import Job
from sounder.errors import SounderError, SounderWarning, warn
from sounder.execution import map_tasks, on_cluster
from sounder.files import PathLike, absolute, exists, refuse_existing
from sounder.formats.access.names import matching_names
from sounder.formats.opening import Contents
from sounder.formats.recorders import sigmf
from sounder.setup import Setup

_COLUMNS = (
    "capture", "channel", "run", "status", "snapshots", "peak_delay", "peak_power_db",
    "dynamic_range_db", "clusters", "mean_excess_delay", "rms_delay_spread", "mean_doppler",
    "rms_doppler_spread", "stationarity_window", "tracks", "slope_db_per_ns", "samples_clipped",
    "message",
)  # fmt: skip

Row = dict[str, Any]


def run_campaign(template: Job, captures: Sequence[PathLike], all_channels: bool) -> dict[str, Any]:
    """Run `template` for each capture; its output is the folder for the runs and the table."""
    folder = os.fspath(template.output).rstrip("/")
    table = f"{folder}/summary.csv"
    refuse_existing(table, template.overwrite or template.resume)
    # A pattern such as * names both files of a SigMF pair.
    paths = list(dict.fromkeys(sigmf.named_file(absolute(path)) for path in captures))
    inputs = [
        (path, channel)
        for path in paths
        for channel in (_channels(path, template) if all_channels else [template.channel])
    ]
    jobs = [
        replace(template, capture=path, channel=channel, output=f"{absolute(folder)}/{name}.zarr")
        for (path, channel), name in zip(inputs, _run_names(inputs), strict=True)
    ]
    rows = _on_workers(jobs) if on_cluster() else [_announced(job) for job in jobs]
    write_csv(pd.DataFrame(rows, columns=_COLUMNS, dtype=object), table, overwrite=True)
    failed = sum(row["status"] == "failed" for row in rows)
    return {"summary": table, "processed": len(rows) - failed, "failed": failed, "runs": rows}


def _channels(path: str, template: Job) -> Sequence[str | int | None]:
    """The channels that fit the one asked for. An unreadable file is left to fail as a job."""
    receiver = (template.setup or Setup()).receiver
    wanted = receiver.channel if template.channel is None else template.channel
    try:
        dtype = template.dtype or receiver.dtype
        iq = receiver.iq if template.iq is None else template.iq
        names = list(Contents.of(path, dtype, template.allow_truncated, iq=iq).channels)
    except SounderError:
        return [wanted]
    return names if wanted is None else matching_names(names, wanted) or [wanted]


def _run_names(inputs: list[tuple[str, Any]]) -> list[str]:
    """The files' names, with as much of their folders and channels as tells them apart."""
    stems = [os.path.splitext(path)[0] for path, _ in inputs]
    parts = [
        [*re.split(r"[/\\]", stem), *(str(channel).split("/") if channel is not None else [])]
        for stem, (_, channel) in zip(stems, inputs, strict=True)
    ]
    shared = set.intersection(*map(set, parts))
    names = [
        "_".join(part for part in own if part not in shared) or os.path.basename(stem)
        for own, stem in zip(parts, stems, strict=True)
    ]
    seen: Counter[str] = Counter()
    unique = []
    for name in (re.sub(r"[^\w.+-]+", "-", name) for name in names):
        seen[name.casefold()] += 1
        unique.append(name if seen[name.casefold()] == 1 else f"{name}~{seen[name.casefold()]}")
    return unique


def _on_workers(jobs: list[Job]) -> list[Row]:
    """One task a capture, so that no stage waits for the client.

    A task whose worker dies is run again and has to resume, so what is in the way is refused here.
    """
    blocked = [not (job.overwrite or job.resume) and exists(job.output) for job in jobs]
    free = [replace(job, resume=True) for job, no in zip(jobs, blocked, strict=True) if not no]
    done = iter(map_tasks(_attempt, free, "Captures"))
    rows = [_attempt(job) if no else next(done) for job, no in zip(jobs, blocked, strict=True)]
    for row in rows:
        _announce(row)
    return rows


def _announced(job: Job) -> Row:
    with warnings.catch_warnings():
        # The row repeats them, with the name of the run.
        warnings.simplefilter("ignore", SounderWarning)
        row = _attempt(job)
    _announce(row)
    return row


def _announce(row: Row) -> None:
    if row["message"]:
        outcome = " failed" if row["status"] == "failed" else ""
        warn(f"{os.path.basename(row['run'])}{outcome}: {row['message']}")


def _attempt(job: Job) -> Row:
    row = dict.fromkeys(_COLUMNS) | {"capture": job.capture, "channel": job.channel}
    try:
        return row | _findings(job.run())
    except Exception as error:  # Whatever one record does, the night's others still get done.
        message = str(error) if isinstance(error, SounderError | OSError) else repr(error)
        return row | {"run": job.output, "status": "failed", "message": message}


def _findings(summary: dict[str, Any]) -> Row:
    pdp = summary.get("pdp", {})
    strongest_tap = summary.get("doppler", {"taps": [{}]})["taps"][0]
    slope = summary["fits"].get("decay", {}).get("parameters", {}).get("slope_db_per_ns", {})
    known = {**pdp, **strongest_tap, **summary}
    return {name: known[name] for name in _COLUMNS if name in known} | {
        "status": "ok",
        "clusters": len(pdp.get("clusters", ())),
        "stationarity_window": summary.get("stationarity", {}).get("window"),
        "tracks": summary.get("tracks", {}).get("count"),
        "slope_db_per_ns": slope.get("value"),
        "message": " ".join(summary["warnings"]),
    }
