"""Tracks in delay and Doppler, or in delay alone, for a record without a geometry."""

import numpy as np

from analysis.paths.acceleration import SHORTEST_WINDOW
from analysis.paths.detections import join_windows, relative_threshold
from analysis.paths.diffuse import diffuse_part
from analysis.paths.extraction import Extractor
from analysis.paths.linking import Linker, is_steady
from analysis.paths.options import PathOptions
from analysis.paths.patches import MARGIN, runs
from analysis.paths.tables import Trace, Tracking, shown_window
from analysis.paths.windows import Windows, around, delay_period, window_length
from analysis.record.record import Record
from sounder.errors import InsufficientDataError
from sounder.units import to_db

_FEWEST_WINDOWS = 8
_LONGEST_WINDOW = 1024
_USUAL_WINDOW = 256
"""Snapshots in a window when the stationarity time is not known."""

_AVERAGED = 3
"""Snapshots in a window without Doppler: they tame the noise, and a path drifts little."""

_MOST_DELAY_WINDOWS = 1000
_TREND = 0.3
_SETTLING = 0.5

_CLEAR = 1 / 80
"""Diffuse power, as a share of a path's own, that no peak of speckle stands out from so far."""

_PRESENT = 0.7
"""Share of its windows in which a path that lasts is seen."""

_JITTER_CELLS = 0.4
_JITTER_DB = 2.0

_CLUSTER_JITTER_CELLS = {True: 6.0, False: 2.0}
"""With and without Doppler. Without, fading is averaged, and a cluster's centroid is steadier."""


def track_freely(
    record: Record, stationary_snapshots: int | None, options: PathOptions
) -> Tracking:
    """Follow the paths of each window by their delay and Doppler shift."""
    grid, extractor, rows = _extract(record, stationary_snapshots, options)
    doppler, fewest = extractor.doppler, grid.fewest(options.min_windows)
    traces, is_path = [], np.zeros(len(rows), bool)
    for chain in _chains(rows, ~rows["diffuse"], grid, doppler, options):
        if trace := _as_path(rows[chain], grid, options):
            traces.append(trace)
            is_path[chain] = True
    # Only by lasting does diffuse power show itself to be a cluster.
    if fewest >= min(options.min_windows, 3) and len(grid) > 1:
        clusters = rows["diffuse"] & rows["merged"]
        for chain in _chains(rows, clusters, grid, doppler, options):
            jitter = _jitter(rows[chain], "delay", delay_period(record)) * record.bandwidth
            if is_steady(rows[chain], fewest) and jitter < _CLUSTER_JITTER_CELLS[doppler]:
                traces.append(Trace(rows[chain]))
    if record.survey.retimed_to is not None:
        # Each snapshot was moved to one delay, so only the Doppler shifts are measured.
        for trace in traces:
            trace.rows["merged"] = True
            trace.rows["delay_error"] = np.maximum(trace.rows["delay_error"], 1 / record.bandwidth)
    shown = shown_window(rows[is_path], len(grid))
    return Tracking(
        "delay-doppler" if doppler else "delay",
        grid,
        traces,
        diffuse_part(rows[~is_path], rows[is_path], len(grid), delay_period(record)),
        (shown, extractor.profile(grid.record, grid.span(shown))),
    )


def _extract(
    record: Record, stationary: int | None, options: PathOptions
) -> tuple[Windows, Extractor, np.ndarray]:
    """The windows, and the rows of them all."""
    fixed = None if options.window is None else window_length(record, options.window)
    doppler = options.doppler
    if (fixed or record.longest) < SHORTEST_WINDOW:
        if doppler:
            raise InsufficientDataError(
                f"a Doppler shift needs windows of {SHORTEST_WINDOW} evenly spaced snapshots, "
                f"and these hold {fixed or record.longest}"
            )
        doppler = False
    elif doppler is None:
        doppler = record.timed and record.why_not("doppler") is None
    view = record.evenly if doppler else record
    length = fixed or min(_default_length(view.snapshots, stationary, doppler), view.longest)
    grid = Windows.of(view, length, options.max_gap)
    life = grid.fewest(options.min_windows) / len(grid)
    extractor = Extractor(_busy_runs(record, options, life, doppler), doppler, options)
    if doppler and not fixed:
        found = grid.map(extractor.unless_accelerating, "Paths")
        shorter = [each for each in found if isinstance(each, int)]
        if not shorter:
            return grid, extractor, join_windows(list(map(np.asarray, found)))
        grid = Windows.of(view, min(shorter), options.max_gap)
    return grid, extractor, join_windows(grid.map(extractor, "Paths"))


def _default_length(snapshots: int, stationary: int | None, doppler: bool) -> int:
    """The stationarity window, cut so that there are enough windows to track across."""
    fitting = snapshots // _FEWEST_WINDOWS
    if doppler:
        fitting = max(fitting, min(2 * SHORTEST_WINDOW, 2 * fitting))
        return max(min(stationary or _USUAL_WINDOW, fitting, _LONGEST_WINDOW), SHORTEST_WINDOW)
    wanted = max(_AVERAGED, snapshots // _MOST_DELAY_WINDOWS)
    return max(min(stationary or snapshots, fitting, wanted), 1)


def _busy_runs(
    record: Record, options: PathOptions, shortest_life: float, doppler: bool
) -> list[tuple[int, int]]:
    """The runs of taps near any that a path could have raised; all, if noise could hide one.

    A path at the threshold that lives for the share `shortest_life` of the record raises the mean
    power of its tap by only that share of its own.
    """
    everything = [(0, record.taps)]
    if not doppler:
        return everything
    power = record.mean_power() if record.power is None else record.power
    spur = relative_threshold(np.inf, record.spurs)
    share = max(relative_threshold(options.threshold_db) / 4, spur) * shortest_life
    rise = (power.max() - record.noise) * share
    if not rise > 4 * record.noise / np.sqrt(record.snapshots):
        return everything
    margin = round((MARGIN + 4) / record.spacing)
    return runs(power > record.noise + rise, margin, record.circular) or everything


def _chains(
    rows: np.ndarray, chosen: np.ndarray, grid: Windows, doppler: bool, options: PathOptions
) -> list[np.ndarray]:
    """The `chosen` rows, linked: the indices of each chain."""
    record, index, rows = grid.record, np.flatnonzero(chosen), rows[chosen]
    cells = np.array([record.bandwidth, grid.duration][: 1 + doppler])
    position, error, rate = (
        np.column_stack([rows[name] for name in names[: cells.size]]) * cells
        for names in (("delay", "doppler"), ("delay_error", "doppler_error"), ("drift", "chirp"))
    )
    # A cluster's centroid moves within its spread; a path is right to half a cell.
    error = np.where(rows["diffuse"][:, None], error, np.minimum(error, 0.15))
    period = delay_period(record)
    periods = (period and period * record.bandwidth, grid.length)[: cells.size]
    linker = Linker(
        options.max_drift, options.max_gap, trend=_TREND, settling=_SETTLING, periods=periods
    )
    chains = linker(rows["window"], grid.stretch[rows["window"]], position, error, rate)
    return [index[chain] for chain in chains]


def _as_path(track: np.ndarray, grid: Windows, options: PathOptions) -> Trace | None:
    """The chain as a path, if two things speak for it: it is clear, it is steady, or it lasts.

    One that is not steady is fading, which only several unresolved paths can do.
    """
    if not is_steady(track, grid.fewest(options.min_windows)):
        return None
    if len(track) < 3:
        return Trace(track)
    clear = np.median(track["clutter"]) < _CLEAR
    needed = max(grid.fewest(2 * options.min_windows), _PRESENT * (np.ptp(track["window"]) + 1))
    # Speckle changes by about 5 dB and half a cell from one window to the next.
    flicker = np.quantile(np.abs(np.diff(to_db(track["power"]))), 0.5, method="lower")
    jitter = _jitter(track, "doppler", 1 / grid.record.interval) * grid.duration
    noise = np.median(track["delay_error"]) * grid.record.bandwidth * clear
    steady = flicker < _JITTER_DB + 20 * noise and not jitter > _JITTER_CELLS + 2 * noise
    lasts = len(track) >= needed
    if np.isnan(track["doppler"]).all():
        # On one axis there is too little speckle for long chains to form by chance.
        lasts = clear = clear or len(track) >= grid.fewest(2 * options.min_windows)
    if sum(map(bool, (clear, steady, lasts))) < 2:
        return None
    return Trace(track, obscured=not steady)


def _jitter(track: np.ndarray, name: str, period: float | None) -> float:
    """By how much a step usually differs from the one before it."""
    steps = around(np.diff(track[name]), period) / np.diff(track["window"])
    return float(np.median(np.abs(np.diff(steps)))) if steps.size > 1 else 0.0
