"""Tracks by geometry factor, for a straight pass by a radio head."""

from dataclasses import replace
from functools import partial
from typing import get_args

import numpy as np

from analysis.paths.anchor import correct_offset, probe_windows
from analysis.paths.association import Association
from analysis.paths.cleaning import lasting
from analysis.paths.detections import join_windows
from analysis.paths.focusing import Focuser
from analysis.paths.geometry_factor import passes_gate, row_factors, track_factor
from analysis.paths.motion import Motion
from analysis.paths.options import PathOptions
from analysis.paths.peaks import PeakFinder
from analysis.paths.pulse import Pulse
from analysis.paths.record import Record, Windows, around
from analysis.paths.tables import Trace, Tracking
from sounder.tapers import Taper
from sounder.units import SPEED_OF_LIGHT

_COMPONENT_PRICE = 0.01
"""Share of a window's energy that a further component must explain to favour a taper."""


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
    traces = Association(rows, grid, motion, record.bandwidth, options).traces()
    traces = [_add_offset_error(trace, grid, motion, offset_error) for trace in traces]
    return Tracking("focused", grid, traces, motion, offset)


def _best_pulse(focuser: Focuser, grid: Windows) -> Focuser:
    """The focuser with the taper that explains a few windows with the fewest components."""
    rivals = [replace(focuser, pulse=Pulse(taper)) for taper in get_args(Taper)]
    probes = probe_windows(grid, focuser.motion)[::2]
    scores = [sum(grid.map(partial(_merit, rival), "Pulse", probes)) for rival in rivals]
    return rivals[int(np.argmax(scores))]


def _merit(focuser: Focuser, start: int, time: float) -> float:
    """The logarithm of the energy explained, less a price for each component."""
    found = focuser.fit(start, time)
    if found is None:
        return 0.0
    return float(np.log(found[0].explained) - _COMPONENT_PRICE * found[0].amplitude.size)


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
