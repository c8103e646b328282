"""Many captures in one go: a run for each, and a table of them all."""

import os
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from analysis.pipeline.columns import COLUMNS, findings
from analysis.pipeline.job import Job
from analysis.pipeline.ledger import Ledger, Row
from sounder.errors import SounderError, SounderWarning, warn
from sounder.execution import map_tasks, on_cluster
from sounder.files import PathLike, absolute, basename, exists, refuse_existing, resolved, trimmed
from sounder.formats.access.names import matching_names
from sounder.formats.opening import Contents
from sounder.formats.recorders import sigmf
from sounder.importing.inputs import is_measured
from sounder.setup import Setup
from sounder.store.companions import TABLE, report_path
from sounder.store.locking import locked
from sounder.store.metadata import DamagedError
from sounder.store.run import Run, is_run


class Outcome(NamedTuple):
    """What became of a job."""

    row: Row
    is_damaged: bool = False
    """Whether it failed because its run is, so that the run's earlier row no longer holds."""


def run_campaign(template: Job, captures: Sequence[PathLike], all_channels: bool) -> dict[str, Any]:
    """Run `template` for each capture; its output is the folder for the runs and the table."""
    folder, table = resolved(template.output), f"{trimmed(template.output)}/{TABLE}"
    if is_run(folder):
        raise SounderError(
            f"{template.output} is one run, and a campaign needs a folder for many. Choose another."
        )
    refuse_existing(table, template.overwrite or template.resume)
    # A pattern such as * names both files of a SigMF pair.
    paths = list(dict.fromkeys(sigmf.named_file(absolute(path)) for path in captures))
    inputs = [
        (path, channel)
        for path in paths
        for channel in (_channels(path, template) if all_channels else [template.channel])
    ]
    with locked(f"{folder}/{TABLE}"):
        ledger = Ledger(folder)
        names = ledger.name_runs(inputs, template.overwrite)
        jobs = {
            name: replace(template, capture=path, channel=channel, output=f"{folder}/{name}")
            for (path, channel), name in zip(inputs, names, strict=True)
        }
        rows = _run_jobs(jobs, ledger)
    failed = sum(row["status"] == "failed" for row in rows)
    return {"summary": table, "processed": len(rows) - failed, "failed": failed, "runs": rows}


def _run_jobs(jobs: dict[str, Job], ledger: Ledger) -> list[Row]:
    """The row of each job. Whatever happens, the table says what the folder's runs now hold."""
    folder = ledger.folder
    renewing, there = folder.stamp(TABLE) is not None, folder.names()
    ledger.rows = {name: row for name, row in ledger.rows.items() if name in there}
    before = {name: _state(jobs[name]) for name in jobs if name in ledger.rows}
    # The names are fixed before any run bears them.
    ledger.rows |= {
        name: _row(job, "interrupted") for name, job in jobs.items() if name not in before
    }
    ledger.save()
    rows: dict[str, Row] = {}
    try:
        outcomes = _on_workers(jobs) if on_cluster() else map(_quiet_attempt, jobs.values())
        for name, (row, is_damaged) in zip(jobs, outcomes, strict=True):
            rows[name] = row
            _announce(row)
            refused = row["status"] == "failed" and not is_damaged
            stands = name in before and ledger.rows[name]["status"] == "ok"
            if not (refused and stands and before[name] == _state(jobs[name])):
                ledger.rows[name] = row
            if renewing and not on_cluster():
                ledger.save(COLUMNS)
    finally:
        for name in before.keys() - rows.keys():
            if before[name] != _state(jobs[name]):
                ledger.rows[name] = _row(jobs[name], "interrupted")
        ledger.save(COLUMNS if renewing or len(rows) == len(jobs) else None)
    return list(rows.values())


def _state(job: Job) -> dict[str, str | None]:
    return Run(os.fspath(job.output)).stamps()


def _channels(path: str, template: Job) -> Sequence[str | int | None]:
    """The channels that fit the one asked for. An unreadable file is left to fail as a job."""
    receiver = (template.setup or Setup()).receiver
    wanted = receiver.channel if template.channel is None else template.channel
    if is_measured(path):
        return [template.channel]
    try:
        dtype = template.dtype or receiver.dtype
        iq = receiver.iq if template.iq is None else template.iq
        names = list(Contents.of(path, dtype, template.allow_truncated, iq=iq).channels)
    except SounderError:
        return [wanted]
    return names if wanted is None else matching_names(names, wanted) or [wanted]


def _on_workers(jobs: dict[str, Job]) -> Iterator[Outcome]:
    """One task a capture, so that no stage waits for the client.

    A task whose worker dies is run again and has to resume, so what is in the way is refused here.
    """
    free = {
        name: replace(job, resume=job.resume or not job.overwrite)
        for name, job in jobs.items()
        if job.overwrite
        or job.resume
        or not (exists(job.output) or exists(report_path(job.output)))
    }
    done = dict(zip(free, map_tasks(_attempt, free.values(), "Captures", _lost), strict=True))
    return (done.get(name) or _quiet_attempt(job) for name, job in jobs.items())


def _lost(job: Job) -> Outcome:
    message = (
        "it killed every worker that took it. Give the workers more memory, or process it alone "
        "to see why."
    )
    return Outcome(_row(job, "failed", message))


def _quiet_attempt(job: Job) -> Outcome:
    with warnings.catch_warnings():
        # The row repeats them, with the name of the run.
        warnings.simplefilter("ignore", SounderWarning)
        return _attempt(job)


def _announce(row: Row) -> None:
    if row["message"]:
        outcome = " failed" if row["status"] == "failed" else ""
        warn(f"{basename(row['run'])}{outcome}: {row['message']}")


def _attempt(job: Job) -> Outcome:
    try:
        return Outcome(_row(job, "ok") | findings(job.run()))
    except Exception as error:  # Whatever one record does, the night's others still get done.
        message = str(error) if isinstance(error, SounderError | OSError) else repr(error)
        return Outcome(_row(job, "failed", message), isinstance(error, DamagedError))


def _row(job: Job, status: str, message: str | None = None) -> Row:
    known = {"capture": job.capture, "channel": job.channel, "run": job.output}
    return dict.fromkeys(COLUMNS) | known | {"status": status, "message": message}
