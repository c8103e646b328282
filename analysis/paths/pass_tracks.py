"""Tracks by geometry factor, for a straight pass by a radio head."""

from dataclasses import replace
from functools import partial
from typing import get_args

import numpy as np

from analysis.models.train import path_delay, path_doppler
from analysis.paths.anchor import correct_offset, probe_windows
from analysis.paths.cleaning import lasting
from analysis.paths.detections import join_windows
from analysis.paths.focusing import Focuser
from analysis.paths.geometry_factor import passes_gate, row_factors, track_factor
from analysis.paths.linking import Linker, split_tracks
from analysis.paths.motion import Motion
from analysis.paths.options import PathOptions
from analysis.paths.peaks import PeakFinder
from analysis.paths.pulse import Pulse
from analysis.paths.record import Record, Windows, around
from analysis.paths.tables import Trace, Tracking
from sounder.tapers import Taper
from sounder.units import SPEED_OF_LIGHT

_WANDER = 0.05
"""Change of a track's geometry factor per window that is allowed for, over the tolerance."""

_CROWDED = (1.5, 0.6)
"""Cells of delay and of Doppler within which a path is liable to be lost in another."""


def track_pass(
    record: Record,
    grid: Windows,
    motion: Motion,
    offset: float,
    noise_floor: float | None,
    options: PathOptions,
) -> Tracking:
    """Focus each window, gate and clean what it holds, and follow the geometry factors.

    A `noise_floor` says that the windows are too short for Doppler; only delay is then used.
    """
    if noise_floor is None:
        focuser = Focuser(
            record, grid.length, motion, offset, Pulse(record.taper or "none"), options
        )
        if record.taper is None:
            focuser = _best_pulse(focuser, grid)
        rows = join_windows(grid.map(focuser, "Paths"))
    else:
        finder = PeakFinder(
            record, grid.length, np.arange(record.taps), False, noise_floor, options
        )
        rows = join_windows(grid.map(finder, "Paths"))
        direct = motion.direct(grid.time[rows["window"]])[0]
        rows["delay"] = direct + around(rows["delay"] - offset - direct, record.period)
    time = grid.time[rows["window"]]
    gated = passes_gate(rows, motion.distance(time), motion.f_max, options.tolerance)
    rows, time, offset_error = rows[gated], time[gated], 0.0
    if options.delay_offset is None:
        correction, offset_error = correct_offset(rows, time, motion, offset, record.bandwidth)
        rows["delay"] -= correction
        offset += correction
    rows["geometry_factor"], rows["geometry_factor_error"] = row_factors(rows, time, motion)
    early = motion.direct(time)[0] - rows["delay"] - 3 * rows["delay_error"]
    possible = early <= options.tolerance / SPEED_OF_LIGHT
    rows = rows[possible & (rows["geometry_factor"] <= options.max_geometry_factor)]
    rows = rows[_clean(rows, record, grid, motion, options)]

    factor, error = rows["geometry_factor"][:, None], rows["geometry_factor_error"][:, None]
    linker = Linker(options.tolerance, options.max_gap, _WANDER * options.tolerance)
    rows["track"] = linker(rows["window"], grid.stretch[rows["window"]], factor, error, 0 * factor)
    joiner = _Joiner(rows, record, grid, motion, options)
    traces = joiner.join([Trace(part, *track_factor(part)) for part in split_tracks(rows)])
    traces = [_add_offset_error(trace, grid, motion, offset_error) for trace in traces]
    return Tracking("focused", grid, traces, motion, offset)


def _best_pulse(focuser: Focuser, grid: Windows) -> Focuser:
    """The focuser with the taper that explains a few windows with the fewest components."""
    rivals = [replace(focuser, pulse=Pulse(taper)) for taper in get_args(Taper)]
    probes = probe_windows(grid, focuser.motion)
    scores = [sum(grid.map(partial(_merit, rival), "Pulse", probes)) for rival in rivals]
    return rivals[int(np.argmax(scores))]


def _merit(focuser: Focuser, start: int, time: float) -> float:
    """Energy explained, in weakest paths, less a price for each component."""
    found = focuser.fit(start, time)
    if found is None:
        return 0.0
    return float(np.log(found[0].explained) - 0.01 * found[0].amplitude.size)


def _clean(
    rows: np.ndarray, record: Record, grid: Windows, motion: Motion, options: PathOptions
) -> np.ndarray:
    """Which rows last in both the time-delay and the time-Doppler image."""
    time, delay = grid.time[rows["window"]], rows["delay"]
    doppler = motion.doppler(time, delay)
    opening = options.max_gap, grid.fewest(options.min_windows)
    # Both images are drawn against the direct path, which takes out most of the motion.
    origin = motion.direct(time)
    rate = (origin[1] - doppler) / motion.carrier_frequency * grid.duration * record.bandwidth
    reach = 1 + 3 * rows["delay_error"] * record.bandwidth
    keep = lasting(rows["window"], (delay - origin[0]) * record.bandwidth, rate, reach, *opening)
    if np.isfinite(rows["doppler"]).all():
        rate = (motion.chirp_rate(delay, doppler) - motion.chirp_rate(*origin)) * grid.duration**2
        reach = 1 + 3 * rows["doppler_error"] * grid.duration
        place = (rows["doppler"] - origin[1]) * grid.duration
        keep &= lasting(rows["window"], place, rate, reach, *opening)
    return keep


def _add_offset_error(trace: Trace, grid: Windows, motion: Motion, error: float) -> Trace:
    """The trace with the anchor's error, which all its rows share, in its standard error."""
    rows = trace.rows.copy()
    rows["delay"] += error
    rows["geometry_factor"] = row_factors(rows, grid.time[rows["window"]], motion)[0]
    shift = track_factor(rows)[0] - trace.factor
    return replace(trace, factor_error=float(np.hypot(trace.factor_error, shift)))


class _Joiner:
    """Puts the pieces of a path together across the windows in which another path hid it."""

    def __init__(
        self, rows: np.ndarray, record: Record, grid: Windows, motion: Motion, options: PathOptions
    ) -> None:
        self._rows, self._record, self._grid = rows, record, grid
        self._motion, self._options = motion, options

    def join(self, pieces: list[Trace]) -> list[Trace]:
        """The tracks that last, with the direct path and the obscured ones marked."""
        whole: list[Trace] = []
        for piece in sorted(pieces, key=lambda piece: -len(piece.rows)):
            fitting = [i for i, trace in enumerate(whole) if self._continues(trace, piece)]
            if fitting:
                best = min(fitting, key=lambda i: abs(whole[i].factor - piece.factor))
                rows = np.sort(np.concatenate([whole[best].rows, piece.rows]), order="window")
                whole[best] = Trace(rows, *track_factor(rows))
            else:
                whole.append(piece)
        fewest = self._grid.fewest(self._options.min_windows)
        whole = mark_direct(
            [t for t in whole if len(t.rows) >= fewest], self._motion, self._options
        )
        return [replace(trace, obscured=self._obscured(trace)) for trace in whole]

    def _continues(self, trace: Trace, piece: Trace) -> bool:
        reach = self._options.tolerance / 2 + 3 * np.hypot(trace.factor_error, piece.factor_error)
        if abs(trace.factor - piece.factor) > reach:
            return False
        ours, theirs = trace.rows["window"], piece.rows["window"]
        if np.ptp(self._grid.stretch[[ours[0], theirs[0]]]) or np.isin(theirs, ours).any():
            return False
        gap = np.arange(min(ours[-1], theirs[-1]) + 1, max(ours[0], theirs[0]))
        return bool(np.sum(~self._hidden(trace.factor, gap)) <= self._options.max_gap)

    def _obscured(self, trace: Trace) -> bool:
        first, last = trace.rows["window"][[0, -1]]
        return not trace.direct and bool(
            self._hidden(trace.factor, np.array([first - 1, last + 1])).any()
        )

    def _hidden(self, factor: float, window: np.ndarray) -> np.ndarray:
        """Whether each window has a row so near to a path of this factor as to hold it too."""
        rows = self._rows[np.isin(self._rows["window"], window)]
        dx = self._motion.distance(self._grid.time[rows["window"]])
        cells = np.abs(rows["delay"] - path_delay(dx, factor)) * self._record.bandwidth
        apart = np.abs(rows["doppler"] - path_doppler(dx, factor, self._motion.f_max))
        close = (cells < _CROWDED[0]) & ~(apart * self._grid.duration > _CROWDED[1])
        return np.isin(window, rows["window"][close])


def mark_direct(traces: list[Trace], motion: Motion, options: PathOptions) -> list[Trace]:
    """Mark the traces at the direct path's geometry factor; of two at once, the nearer to it."""
    miss = [abs(trace.factor - motion.geometry.los_offset) for trace in traces]
    marked, taken = list(traces), set[int]()
    for index in np.argsort(miss):
        trace = traces[index]
        life = range(trace.rows["window"][0], trace.rows["window"][-1] + 1)
        if miss[index] <= options.tolerance + 3 * trace.factor_error and taken.isdisjoint(life):
            marked[index] = replace(trace, direct=True)
            taken.update(life)
    return marked
