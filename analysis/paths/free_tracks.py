"""Tracks in delay and Doppler, or in delay alone, for a record without a geometry."""

import numpy as np
import xarray as xr
from scipy import ndimage

from analysis.blocks import unbroken_spans
from analysis.paths.cleaning import lasting
from analysis.paths.coherence import DOPPLER_SNAPSHOTS, is_coherent
from analysis.paths.detections import (
    join_windows,
    relative_threshold,
)
from analysis.paths.diffuse import crowded, is_cluster, is_specular, merge_patches
from analysis.paths.linking import Linker, is_steady
from analysis.paths.options import PathOptions
from analysis.paths.peaks import SURROUNDINGS, PeakFinder
from analysis.paths.record import Record, Windows, window_length
from analysis.paths.tables import Trace, Tracking
from sounder.errors import InsufficientDataError
from sounder.snapshots import has_interval

_FEWEST_WINDOWS = 8
_LONGEST_WINDOW = 1024
_USUAL_WINDOW = 256
"""Snapshots in a window when the stationarity time is not known."""

_AVERAGED = 3
"""Snapshots in a window without Doppler: they tame the noise, and a path drifts little."""

_MOST_DELAY_WINDOWS = 1000
_TREND = 0.3
_SETTLING = 0.5


def track_freely(
    h: xr.DataArray,
    record: Record,
    pdp: xr.Dataset,
    stationary_snapshots: int | None,
    options: PathOptions,
) -> Tracking:
    """Follow the peaks of each window by their delay and Doppler shift."""
    longest = max(stop - start for start, stop in unbroken_spans(h))
    fixed = None if options.window is None else window_length(h, options.window)
    doppler = options.doppler
    if (fixed or longest) < DOPPLER_SNAPSHOTS:
        if doppler:
            raise InsufficientDataError(
                f"a Doppler shift needs windows of {DOPPLER_SNAPSHOTS} evenly spaced snapshots, "
                f"and these hold {fixed or longest}"
            )
        doppler = False
    elif doppler is None:
        doppler = has_interval(h) and is_coherent(h, pdp)
    length = fixed or min(_default_length(h.sizes["time"], stationary_snapshots, doppler), longest)
    grid = Windows.of(h, length, options.max_gap)
    fewest = grid.fewest(options.min_windows)
    taps = _busy_taps(record, pdp, options, fewest / len(grid)) if doppler else None
    finder = PeakFinder(
        record,
        length,
        np.arange(record.taps) if taps is None else taps,
        doppler,
        float(pdp["noise_floor"]),
        options,
    )
    rows = join_windows(grid.map(finder, "Paths"))
    in_crowd, left = crowded(rows), np.ones(len(rows), bool)
    traces = []
    for chain in _chains(rows, ~rows["merged"], record, grid, doppler, options):
        part, among = rows[chain], bool(in_crowd[chain].mean() > 0.5)
        # Among many peaks, short chains form by chance.
        proof = grid.fewest(options.min_windows * (2 if among else 1))
        if is_steady(part, proof) and is_specular(part, among, record.bandwidth, grid.duration):
            traces.append(Trace(part))
            left[chain] = False
    rows = merge_patches(rows[left], record.bandwidth, grid.duration)
    for chain in _chains(rows, rows["merged"], record, grid, doppler, options):
        if is_steady(rows[chain], fewest) and is_cluster(rows[chain], record.bandwidth):
            traces.append(Trace(rows[chain]))
    return Tracking("delay-doppler" if doppler else "delay", grid, traces)


def _default_length(snapshots: int, stationary: int | None, doppler: bool) -> int:
    """The stationarity window, cut so that there are enough windows to track across."""
    fitting = snapshots // _FEWEST_WINDOWS
    if doppler:
        return max(min(stationary or _USUAL_WINDOW, fitting, _LONGEST_WINDOW), DOPPLER_SNAPSHOTS)
    wanted = max(_AVERAGED, snapshots // _MOST_DELAY_WINDOWS)
    return max(min(stationary or snapshots, fitting, wanted), 1)


def _busy_taps(
    record: Record, pdp: xr.Dataset, options: PathOptions, shortest_life: float
) -> np.ndarray | None:
    """The taps near any that a path could have raised; None if noise could hide one anywhere.

    A path at the threshold that lives for the share `shortest_life` of the record raises the mean
    power of its tap by only that share of its own.
    """
    power, noise = pdp["power"].values, float(pdp["noise_floor"])
    spur = relative_threshold(np.inf, record.spur_level_db)
    share = relative_threshold(options.threshold_db, None) * shortest_life / 4
    rise = (power.max() - noise) * max(share, spur * shortest_life)
    if not rise > 4 * noise / np.sqrt(record.source.shape[0]):
        return None
    size = 2 * round((SURROUNDINGS + 1) / record.spacing) + 1
    mode = "wrap" if record.wraps else "constant"
    return np.flatnonzero(ndimage.maximum_filter1d(power > noise + rise, size, mode=mode))


def _chains(
    rows: np.ndarray,
    chosen: np.ndarray,
    record: Record,
    grid: Windows,
    doppler: bool,
    options: PathOptions,
) -> list[np.ndarray]:
    """The `chosen` rows that survive the cleaning, linked: the indices of each chain."""
    index, rows = np.flatnonzero(chosen), rows[chosen]
    axes = {"delay": record.bandwidth} | ({"doppler": grid.duration} if doppler else {})
    position = np.stack([rows[name] * scale for name, scale in axes.items()], axis=1)
    error = np.stack([rows[f"{name}_error"] * scale for name, scale in axes.items()], axis=1)
    # A merged row's centroid moves within its spread; a single peak is right to half a cell.
    error = np.where(rows["merged"][:, None], error, np.minimum(error, 0.15))
    rate = np.zeros_like(position)
    if doppler and record.carrier_frequency:
        rate[:, 0] = -rows["doppler"] / record.carrier_frequency * grid.duration * record.bandwidth
    keep = np.ones(len(rows), bool)
    for axis in range(len(axes)):
        reach = options.max_drift + 3 * error[:, axis]
        keep &= lasting(
            rows["window"],
            position[:, axis],
            rate[:, axis],
            reach,
            options.max_gap,
            grid.fewest(options.min_windows),
        )
    periods = (record.period and record.period * record.bandwidth, grid.length)[: len(axes)]
    linker = Linker(
        options.max_drift, options.max_gap, trend=_TREND, settling=_SETTLING, periods=periods
    )
    window = rows["window"][keep]
    chains = linker(window, grid.stretch[window], position[keep], error[keep], rate[keep])
    index = index[keep]
    return [index[chain] for chain in chains]
