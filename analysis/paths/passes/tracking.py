"""Tracks by geometry factor, for a straight pass by a radio head."""

from dataclasses import replace
from typing import Any

import numpy as np

from analysis.paths.detections import is_merged, join_windows, noise_threshold, plane_gain
from analysis.paths.diffuse import diffuse_part
from analysis.paths.extraction import Extractor
from analysis.paths.options import WINDOW_TRAVEL, PathOptions
from analysis.paths.passes.anchor import AGREEMENT, anchor, probe_windows
from analysis.paths.passes.association import Association
from analysis.paths.passes.coherent.handover import Stretch, fit_stretches
from analysis.paths.passes.focusing import Focuser
from analysis.paths.passes.geometry_factor import is_ringing, passes_gate, row_factors, track_factor
from analysis.paths.passes.motion import Motion
from analysis.paths.passes.printed import track_as_printed
from analysis.paths.passes.trajectory import first_guess, fit_trajectory
from analysis.paths.resolving import Profile
from analysis.paths.tables import Trace, Tracking, shown_window
from analysis.paths.windows import Windows, around, delay_period, window_length
from analysis.record.record import Record
from sounder.errors import InsufficientDataError, warn
from sounder.setup import Geometry

_FOCUS_SNAPSHOTS = 8
"""The shortest window that can be focused."""

_LONGEST_WINDOW = 2048
_FITTED_TRACKS = 24

_NOTABLE = np.array([1e-3, 0.1])
"""The least corrections that are warned of: of the speed as a share, and of the start in m."""

_SEPARATION = {True: 0.03, False: 1.0}
"""Cells from which nearly all reflections are found, with the coherent fit and without."""


def track_pass(record: Record, geometry: Geometry, options: PathOptions) -> Tracking | None:
    """The tracks by geometry factor; None if the direct path is not where the geometry has it."""
    if record.carrier_frequency is None:
        raise InsufficientDataError(
            "tracking by geometry needs the carrier frequency; add carrier_frequency to [receiver]"
        )
    if not record.attrs.get("time_known", True):
        raise InsufficientDataError(
            "tracking by geometry needs the time between snapshots; import the file with it"
        )
    if record.snapshots == 1:
        return None
    grid, doppler = _windows(record, geometry, options)
    known = options.delay_offset is not None
    stated = Motion(
        geometry, record.carrier_frequency, record.propagation_speed, options.delay_offset or 0.0
    )
    guess = first_guess(stated, known)
    motion = anchor(grid, guess, doppler, known) or (guess if known else None)
    if motion is None:
        return None
    if doppler:
        # Focusing wants the pass more exactly than peaks give it.
        probes = probe_windows(grid, motion)
        rows = join_windows(grid.map(Focuser(motion, options), "Direct path", probes), probes)
        motion = _fit_direct(rows, grid, guess, motion)
    if options.method == "printed":
        found = track_as_printed(grid, motion, options)
    else:
        found = _track_focused(grid, guess, motion, doppler, options)
    assert found.motion is not None
    _warn_of_corrections(guess, found.motion)
    seen = sum(len(trace.rows) for trace in found.traces if trace.direct)
    if options.method == "focused" and not known and seen < len(grid) / 2:
        warn(
            f"The direct path is where the [geometry] has it in only {seen} of {len(grid)} "
            "windows, so the geometry factors are in doubt. Check speed, start_distance and "
            "los_offset, and that the stored delays cover the pass."
        )
    return found


def _windows(record: Record, geometry: Geometry, options: PathOptions) -> tuple[Windows, bool]:
    """The windows, and whether they have a Doppler axis."""
    # The geometry tells which alias of a shift is meant, and finds a path that its motion smears.
    faults = [each for each in record.survey.findings if "doppler" in each.rules_out]
    holds = all(each.kind in ("aliasing", "no-signal") for each in faults)
    wanted = holds if options.doppler is None else options.doppler
    view = record.evenly if wanted else record
    if options.window is None:
        # The margin keeps a rounded speed from costing a snapshot.
        travel = int(WINDOW_TRAVEL / geometry.speed / view.interval + 0.01)
        length = max(min(travel, view.longest, _LONGEST_WINDOW), 1)
    else:
        length = window_length(view, options.window)
    doppler = length >= _FOCUS_SNAPSHOTS and wanted
    if not doppler and (options.method == "printed" or options.doppler):
        if length >= _FOCUS_SNAPSHOTS:
            record.require("doppler")
        raise InsufficientDataError(
            f"a Doppler shift needs windows of {_FOCUS_SNAPSHOTS} snapshots, not of {length}"
        )
    if not doppler and options.window is None:
        # Nothing undoes the movement in delay, so a window is too short for much of it.
        still = 0.3 * record.propagation_speed / record.bandwidth / geometry.speed
        length = int(np.clip(still / record.interval, 1, length))
    return Windows.of(view if doppler else record, length, options.max_gap), doppler


def _track_focused(
    grid: Windows, guess: Motion, motion: Motion, doppler: bool, options: PathOptions
) -> Tracking:
    """Fit the far windows together and the rest one by one, and follow the geometry factors."""
    stretches = fit_stretches(grid, motion, options) if doppler else []
    rows, (shown, profile) = _window_rows(grid, motion, stretches, doppler, options)
    rows, motion = _refit(rows, grid, _better_guess(guess, motion, stretches), motion, options)
    fewest = grid.fewest(options.min_windows)
    coherent = [trace for stretch in stretches for trace in stretch.traces(motion, fewest)]
    rows = _with_factors(rows, grid, motion)
    usable = _usable(rows, grid, motion, options)
    traces = Association(rows[usable], grid, motion, options).traces(coherent)
    traces = [_with_trajectory_error(trace, grid, motion) for trace in traces]
    paths = np.concatenate([rows[:0], *(trace.rows for trace in traces)])
    key = [part["window"] + 1j * part["delay"] for part in (rows, paths)]
    diffuse = diffuse_part(rows[~np.isin(*key)], paths, len(grid), None)
    profile = profile._replace(delay=profile.delay - motion.offset)
    notes = _notes(grid, guess, motion, stretches, options)
    return Tracking("focused", grid, traces, diffuse, (shown, profile), motion, notes)


def _window_rows(
    grid: Windows, motion: Motion, stretches: list[Stretch], doppler: bool, options: PathOptions
) -> tuple[np.ndarray, tuple[int, Profile]]:
    """The rows of all but the stretches' reflections; and one window's profile, as stored."""
    record = grid.record
    if not doppler:
        extractor = Extractor([(0, record.taps)], False, options)
        rows = join_windows(grid.map(extractor, "Paths"))
        direct = motion.direct(grid.time[rows["window"]])[0]
        rows["delay"] = direct + around(
            rows["delay"] - motion.offset - direct, delay_period(record)
        )
        shown = shown_window(rows[~rows["diffuse"]], len(grid))
        return rows, (shown, extractor.profile(record, grid.span(shown)))
    settled = frozenset(
        start for s in stretches for start in grid.start[s.windows[s.holds]].tolist()
    )
    rows = join_windows(grid.map(Focuser(motion, options, settled), "Paths"))
    for stretch in stretches:
        rows = np.concatenate([rows[~stretch.replaces(rows)], stretch.direct_rows()])
    shown = shown_window(rows[~rows["diffuse"]], len(grid))
    profile = Focuser(motion, options).profile(record, grid.span(shown))
    profile = profile._replace(delay=profile.delay + motion.offset)
    return rows[np.argsort(rows["window"], kind="stable")], (shown, profile)


def _direct_rows(rows: np.ndarray, grid: Windows, motion: Motion) -> np.ndarray:
    """The index of each window's first strong row at the direct path's place."""
    delay, doppler = motion.direct(grid.time[rows["window"]])
    late = (rows["delay"] - delay) * grid.record.bandwidth
    off = np.abs(rows["doppler"] - doppler) > motion.doppler_gate(delay, 1.0) + 2 / grid.duration
    near = np.flatnonzero((np.abs(late) <= AGREEMENT) & ~off & ~rows["diffuse"])
    strongest = np.zeros(len(grid))
    np.maximum.at(strongest, rows["window"][near], rows["power"][near])
    near = near[rows["power"][near] >= 0.1 * strongest[rows["window"][near]]]
    near = near[np.lexsort((late[near], rows["window"][near]))]
    return near[np.unique(rows["window"][near], return_index=True)[1]]


def _fit_direct(rows: np.ndarray, grid: Windows, guess: Motion, motion: Motion) -> Motion:
    return _fit([Trace(rows[_direct_rows(rows, grid, motion)], direct=True)], grid, guess, motion)


def _fit(traces: list[Trace], grid: Windows, guess: Motion, motion: Motion) -> Motion:
    """The pass that the direct path and the longest clean reflections show."""
    direct = [trace.rows for trace in traces if trace.direct]
    others = [t for t in traces if not t.direct and not is_merged(t.rows) and len(t.rows) > 4]
    others = sorted(others, key=lambda trace: -len(trace.rows))[:_FITTED_TRACKS]
    if not sum(map(len, direct)):
        return motion
    parts = [np.concatenate(direct), *(trace.rows[1:-1] for trace in others)]
    rows = np.concatenate(parts)
    rows["track"] = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    factors = np.array([motion.geometry.los_offset, *(trace.factor for trace in others)])
    return fit_trajectory(guess, motion, rows, grid.time[rows["window"]], factors)


def _refit(
    rows: np.ndarray, grid: Windows, guess: Motion, motion: Motion, options: PathOptions
) -> tuple[np.ndarray, Motion]:
    """The pass from the direct path, then from all tracks; and the rows on its delay axis."""
    rows, first = rows.copy(), _fit_direct(rows, grid, guess, motion)
    rows["delay"] += motion.offset - first.offset
    rows = _with_factors(rows, grid, first)
    traces = Association(rows[_usable(rows, grid, first, options)], grid, first, options).traces([])
    final = _fit(traces, grid, guess, first)
    rows["delay"] += first.offset - final.offset
    return rows, final


def _better_guess(guess: Motion, motion: Motion, stretches: list[Stretch]) -> Motion:
    """The guess with the start distance of a coherent fit, if one knows it far better."""
    change, error = min(
        (stretch.place for stretch in stretches), key=lambda place: place[1], default=(0, np.inf)
    )
    if error**2 > motion.covariance[1, 1] / 2:
        return guess
    state, covariance = guess.state, guess.covariance.copy()
    state[1], covariance[1, 1] = motion.state[1] + change, error**2
    return replace(guess.with_state(state), covariance=covariance)


def _with_factors(rows: np.ndarray, grid: Windows, motion: Motion) -> np.ndarray:
    rows = rows.copy()
    factors = row_factors(rows, grid.time[rows["window"]], motion)
    rows["geometry_factor"], rows["geometry_factor_error"] = factors
    return rows


def _usable(rows: np.ndarray, grid: Windows, motion: Motion, options: PathOptions) -> np.ndarray:
    """Which rows can be paths of the pass."""
    time = grid.time[rows["window"]]
    early = motion.direct(time)[0] - rows["delay"] - 3 * rows["delay_error"]
    possible = (early * motion.wave_speed <= options.tolerance) & ~rows["diffuse"]
    possible &= rows["geometry_factor"] <= options.max_geometry_factor
    possible &= ~is_ringing(rows, time, motion, grid.record.bandwidth)
    return possible & passes_gate(rows, time, motion, options.tolerance)


def _with_trajectory_error(trace: Trace, grid: Windows, motion: Motion) -> Trace:
    """The trace with the error of the pass, which all its rows share, in its standard error."""
    if np.isfinite(trace.ends).any():
        return trace
    scale = np.sqrt(motion.covariance.diagonal())
    variances, directions = np.linalg.eigh(motion.covariance / np.outer(scale, scale))
    squares = []
    for step in (np.zeros(3), *(directions * np.sqrt(variances.clip(0))).T * scale):
        moved, rows = motion.with_state(motion.state + step), trace.rows.copy()
        rows["delay"] += motion.offset - moved.offset
        squares.append(track_factor(_with_factors(rows, grid, moved))[0] ** 2)
    doubt = np.linalg.norm(np.subtract(squares[1:], squares[0]))
    error = np.hypot(trace.factor_error, np.sqrt(trace.factor**2 + doubt) - trace.factor)
    return replace(trace, factor_error=float(error))


def _notes(
    grid: Windows, guess: Motion, motion: Motion, stretches: list[Stretch], options: PathOptions
) -> dict[str, Any]:
    """What `tracks` says of the pass, and of what could not have been seen."""
    record, together = grid.record, int(sum(stretch.holds.sum() for stretch in stretches))
    tried = sum(stretch.holds.size for stretch in stretches)
    change, error = motion.state - guess.state, np.sqrt(motion.covariance.diagonal())
    noise = record.noise * plane_gain(grid.length)
    return {
        "pass_fit": {
            "speed_correction": float(change[0]),
            "speed_error": float(error[0]),
            "start_distance_correction": float(change[1]),
            "start_distance_error": float(error[1]),
            "coherent_windows": together,
        },
        "shortest_track": (options.min_windows + 2) * grid.duration,
        "least_separation": _SEPARATION[together > max(0.9 * tried, len(grid) / 2)]
        / record.bandwidth,
        "least_power": 2 * noise_threshold(noise, record.taps * grid.length),
    }


def _warn_of_corrections(guess: Motion, motion: Motion) -> None:
    (speed, start, _), (old_speed, old_start, _) = motion.state, guess.state
    error = np.sqrt(motion.covariance.diagonal())
    wrong = np.abs(motion.state - guess.state)[:2] > np.maximum(
        4 * error[:2], _NOTABLE * [speed, 1]
    )
    clauses = (
        f"speed were {speed:.5g} m/s, not {old_speed:g}",
        f"start_distance were {start:.2f} m, not {old_start:g}",
    )
    if said := [clause for clause, is_wrong in zip(clauses, wrong, strict=True) if is_wrong]:
        warn(
            f"The paths move as if {' and as if '.join(said)}. What they show was used; correct "
            "the [geometry]."
        )
