"""From tracks of detections to the ``paths`` and ``tracks`` groups."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from analysis.models.train import path_delay, path_doppler
from analysis.paths.detections import is_merged, new_rows
from analysis.paths.motion import Motion
from analysis.paths.options import PathOptions
from analysis.paths.record import Record, Windows, around
from sounder import schema

_PLAUSIBLE = 0.1
_DECIMALS = 15


@dataclass(frozen=True, eq=False)
class Trace:
    """The measured rows of one track, in order of time, and what is known of it as a whole."""

    rows: np.ndarray
    factor: float = np.nan
    factor_error: float = np.nan
    direct: bool = False
    obscured: bool = False
    """Whether it begins or ends where it cannot be told from another."""


@dataclass(frozen=True, eq=False)
class Tracking:
    """What one of the methods found."""

    method: str
    windows: Windows
    traces: list[Trace]
    motion: Motion | None = None
    offset: float = 0.0
    """With a `motion`, the rows' delays count from the transmitter, and this is to be added."""


def tabulate(
    found: Tracking, record: Record, options: PathOptions, units: str
) -> tuple[xr.Dataset, xr.Dataset]:
    """The ``paths`` and the ``tracks`` group; `units` are those of h."""
    windows, motion = found.windows, found.motion
    traces = sorted(found.traces, key=lambda t: (_life(t, found)[0], t.rows["delay"][0]))
    parts = [_fill_gaps(trace, found, record) for trace in traces]
    rows = np.concatenate([new_rows(), *parts])
    rows["track"] = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    rows = rows[np.argsort(rows["window"], kind="stable")]
    stored = schema.layout("paths")["variables"]
    columns = {name: rows[name].copy() for name in rows.dtype.names or () if name in stored}
    columns |= {"time": windows.time[rows["window"]]}
    columns["delay"] = record.wrap(rows["delay"] + found.offset)
    if motion is None:
        del columns["geometry_factor"], columns["geometry_factor_error"]
    else:
        columns["propagation_delay"] = rows["delay"].copy()
    common = {
        "parameters": options.as_dict(),
        "window": windows.duration,
        "carrier_frequency": record.carrier_frequency,
    }
    attrs = {"window_snapshots": windows.length, "delay_offset": found.offset if motion else None}
    paths = schema.dataset("paths", columns, common | attrs, signal_units=units)

    lives = np.array([_life(trace, found) for trace in traces]).reshape(-1, 4).T
    measured = [trace.rows for trace in traces]
    merged = [t.obscured or is_merged(t.rows) for t in traces]
    # A row's own delay stands for the track, since a mean could fall across the wrap.
    typical = np.array([np.sort(part["delay"])[len(part) // 2] for part in measured])
    values = {
        "track": np.arange(len(traces)),
        "birth": lives[0],
        "death": lives[1],
        "cut_start": lives[2].astype(bool),
        "cut_end": lives[3].astype(bool),
        "direct": np.array([trace.direct for trace in traces], bool),
        "merged": np.array(merged, bool),
        "detections": np.array([len(part) for part in measured], int),
        "delay": record.wrap(typical + found.offset),
        "doppler": np.array([np.median(part["doppler"]) for part in measured]),
        "power": np.array([part["power"].mean() for part in measured]),
        "geometry_factor": np.array([trace.factor for trace in traces]),
        "geometry_factor_error": np.array([trace.factor_error for trace in traces]),
    }
    about = {
        "method": found.method,
        "windows": len(windows),
        "record_start": float(np.round(windows.time[0] - windows.duration / 2, _DECIMALS)),
        "record_end": float(np.round(windows.time[-1] + windows.duration / 2, _DECIMALS)),
        "geometry": motion.geometry.as_dict() if motion else None,
    }
    return paths, schema.dataset("tracks", values, common | about, signal_units=units)


def _life(trace: Trace, found: Tracking) -> tuple[float, float, bool, bool]:
    """Birth, death, and whether the recording cuts each."""
    windows, rows = found.windows, trace.rows
    first, last = rows["window"][[0, -1]]
    stretch = np.flatnonzero(windows.stretch == windows.stretch[first])
    # A path that is missed in a share of its windows may as well be missed at the record's end.
    missed = 1 - len(rows) / (last - first + 1)
    cut = missed ** np.array([first - stretch[0], stretch[-1] - last]) > _PLAUSIBLE
    reach = np.full(2, 0.0 if found.method == "printed" else 0.5)
    if found.method == "focused" and len(rows) > 2:
        # A path that fills a share of its window shows that share of its amplitude.
        share = np.sqrt(np.minimum(rows["power"][[0, -1]] / rows["power"][[1, -2]], 1))
        reach = np.where(cut, 0.5, share - 0.5)
    # Rounding keeps a birth at time 0 from reading -2e-19 s.
    edges = windows.time[[first, last]] + reach * [-1, 1] * windows.duration
    birth, death = edges.round(_DECIMALS) + 0.0
    return birth, death, *cut


def _fill_gaps(trace: Trace, found: Tracking, record: Record) -> np.ndarray:
    """A row for every window from the track's first to its last (step 6 of section 3.2.2)."""
    seen = trace.rows["window"]
    rows = new_rows(seen[-1] - seen[0] + 1)
    rows["window"], rows["filled"] = np.arange(seen[0], seen[-1] + 1), True
    time, known = found.windows.time[rows["window"]], found.windows.time[seen]
    rows["power"] = np.exp(np.interp(time, known, np.log(trace.rows["power"])))
    if found.motion is None:
        for name, period in (("delay", record.period), ("doppler", 1 / record.interval)):
            values = trace.rows[name]
            unwrapped = values[0] + np.cumsum(around(np.diff(values, prepend=values[0]), period))
            rows[name] = np.interp(time, known, unwrapped)
        rows["doppler"] = around(rows["doppler"], 1 / record.interval)
    else:
        dx = found.motion.distance(time)
        rows["delay"], rows["geometry_factor"] = path_delay(dx, trace.factor), trace.factor
        if np.isfinite(trace.rows["doppler"]).all():
            rows["doppler"] = path_doppler(dx, trace.factor, found.motion.f_max)
    rows[seen - seen[0]] = trace.rows
    return rows
