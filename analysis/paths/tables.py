"""From tracks of detections to the ``paths`` and ``tracks`` groups."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from analysis.paths.detections import is_merged, new_rows
from analysis.paths.diffuse import Diffuse
from analysis.paths.options import PathOptions
from analysis.paths.passes.motion import Motion
from analysis.paths.resolving import Profile
from analysis.paths.windows import Windows, around, delay_period
from analysis.record.record import Record
from sounder import schema
from sounder.units import to_db

_PLAUSIBLE = 0.1
_DECIMALS = 15
_PROFILE_POINTS = 400
_PROFILE_DEPTH = 1e-5


@dataclass(frozen=True, eq=False)
class Trace:
    """The measured rows of one track, in order of time, and what is known of it as a whole."""

    rows: np.ndarray
    factor: float = np.nan
    factor_error: float = np.nan
    direct: bool = False
    obscured: bool = False
    """Whether it fades, or begins or ends where it cannot be told from another."""
    ends: tuple[float, float] = (np.nan, np.nan)
    """Birth and death in s, where they are known better than the rows tell."""


@dataclass(frozen=True, eq=False)
class Tracking:
    """What one of the methods found."""

    method: str
    windows: Windows
    traces: list[Trace]
    diffuse: Diffuse = field(default_factory=Diffuse)
    profile: tuple[int, Profile] | None = None
    """A window, and its profile."""
    motion: Motion | None = None
    """With one, the rows' delays count from the transmitter, and its offset is to be added."""
    notes: dict[str, Any] = field(default_factory=dict)
    """Further attributes of ``tracks``."""


def shown_window(paths: np.ndarray, windows: int) -> int:
    """The middle one of the windows that have the most paths."""
    counts = np.bincount(paths["window"], minlength=windows)
    fullest = np.flatnonzero(counts == counts.max())
    return int(fullest[fullest.size // 2])


def tabulate(found: Tracking, options: PathOptions) -> tuple[xr.Dataset, xr.Dataset]:
    """The ``paths`` and the ``tracks`` group."""
    windows, motion, record = found.windows, found.motion, found.windows.record
    offset, units = motion.offset if motion else 0.0, record.units
    traces = sorted(found.traces, key=lambda t: _order(t, found))
    parts = [_fill_gaps(trace, found) for trace in traces]
    rows = np.concatenate([new_rows(), *parts])
    rows["track"] = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    rows = rows[np.argsort(rows["window"], kind="stable")]
    stored = schema.layout("paths")["variables"]
    columns: dict[str, Any] = {n: rows[n].copy() for n in rows.dtype.names or () if n in stored}
    columns |= {"time": windows.time[rows["window"]]}
    columns |= zip(
        ("diffuse_power", "diffuse_decay", "explained_share"), found.diffuse, strict=True
    )
    columns["delay"] = _on_axis(record, rows["delay"] + offset)
    if motion is None:
        del columns["geometry_factor"], columns["geometry_factor_error"]
    else:
        columns["propagation_delay"] = rows["delay"].copy()
    common = {
        "parameters": options.as_dict(),
        "window": windows.duration,
        "carrier_frequency": record.carrier_frequency,
    }
    attrs = {
        "window_snapshots": windows.length,
        "delay_offset": offset if motion else None,
        "profile": found.profile and _stored_profile(record, *found.profile),
    }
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
        "delay": _on_axis(record, typical + offset),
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
    return paths, schema.dataset("tracks", values, common | about | found.notes, signal_units=units)


def _order(trace: Trace, found: Tracking) -> tuple[float, float]:
    delay = trace.rows["delay"][0]
    return _life(trace, found)[0], delay if found.motion else _on_axis(found.windows.record, delay)


def _on_axis(record: Record, delay: Any) -> Any:
    """The place of an unwrapped delay on the stored axis."""
    period, edge = delay_period(record), record.axis.first - record.axis.step / 2
    return delay if period is None else (delay - edge) % period + edge


def _stored_profile(record: Record, window: int, profile: Profile) -> dict[str, Any] | None:
    """The part of a profile that holds signal, in few enough points for an attribute."""
    delay, power, residual = profile
    busy = np.flatnonzero(power > max(20 * record.noise, _PROFILE_DEPTH * power.max(initial=0)))
    if not busy.size:
        return None
    margin = max(round(12 / record.spacing), (busy[-1] - busy[0]) // 8)
    shown = slice(max(busy[0] - margin, 0), busy[-1] + margin + 1)
    starts = np.arange(0, power[shown].size, -(-power[shown].size // _PROFILE_POINTS))
    levels = (
        to_db(np.maximum(np.maximum.reduceat(part[shown], starts), 1e-12 * power.max())).round(2)
        for part in (power, residual)
    )
    return {
        "window": window,
        "delay": delay[shown][starts].tolist(),
        **{name: x.tolist() for name, x in zip(("power_db", "residual_db"), levels, strict=True)},
    }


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
    edges = np.where(cut | np.isnan(trace.ends), edges, trace.ends)
    birth, death = edges.round(_DECIMALS) + 0.0
    return birth, death, *cut


def _fill_gaps(trace: Trace, found: Tracking) -> np.ndarray:
    """A row for every window from the track's first to its last (step 6 of section 3.2.2)."""
    seen, record = trace.rows["window"], found.windows.record
    if len(seen) == seen[-1] - seen[0] + 1:
        return trace.rows
    rows = new_rows(seen[-1] - seen[0] + 1)
    rows["window"], rows["filled"] = np.arange(seen[0], seen[-1] + 1), True
    time, known = found.windows.time[rows["window"]], found.windows.time[seen]
    rows["power"] = np.exp(np.interp(time, known, np.log(trace.rows["power"])))
    if found.motion is None:
        for name, period in (("delay", delay_period(record)), ("doppler", 1 / record.interval)):
            values = trace.rows[name]
            unwrapped = values[0] + np.cumsum(around(np.diff(values, prepend=values[0]), period))
            rows[name] = np.interp(time, known, unwrapped)
        rows["doppler"] = around(rows["doppler"], 1 / record.interval)
    else:
        delay, doppler = found.motion.path(time, trace.factor)
        rows["delay"], rows["geometry_factor"] = delay, trace.factor
        if np.isfinite(trace.rows["doppler"]).all():
            rows["doppler"] = doppler
    rows[seen - seen[0]] = trace.rows
    return rows
