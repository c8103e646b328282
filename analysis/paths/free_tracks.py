"""Tracks in delay and Doppler, or in delay alone, for a record without a geometry."""

import numpy as np
import xarray as xr
from scipy import ndimage

from analysis.blocks import map_spans, unbroken_spans, windows
from analysis.paths.cleaning import lasting
from analysis.paths.detections import (
    doppler_plane,
    exceeded,
    hann,
    join_windows,
    relative_threshold,
)
from analysis.paths.linking import Linker, is_steady, split_tracks
from analysis.paths.options import PathOptions
from analysis.paths.peaks import SURROUNDINGS, PeakFinder
from analysis.paths.record import Record, Windows, window_length
from analysis.paths.tables import Trace, Tracking
from sounder.errors import InsufficientDataError

_DOPPLER_SNAPSHOTS = 16
"""The shortest window that is given a Doppler axis."""

_FEWEST_WINDOWS = 8
_LONGEST_WINDOW = 1024
_AVERAGED = 3
"""Snapshots in a window without Doppler: they tame the noise, and a path drifts little."""

_MOST_DELAY_WINDOWS = 1000
_PROBES = 8
_PROBED_TAPS = 64
_INCOHERENT = 0.25
"""Share of a tap's signal that may be spread evenly over Doppler before that axis is given up."""

_TREND = 0.3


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
    if (fixed or longest) < _DOPPLER_SNAPSHOTS:
        if doppler:
            raise InsufficientDataError(
                f"a Doppler shift needs windows of {_DOPPLER_SNAPSHOTS} evenly spaced snapshots, "
                f"and these hold {fixed or longest}"
            )
        doppler = False
    elif doppler is None:
        doppler = bool(h.attrs.get("time_known", True)) and _coherent(h, pdp)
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
    rows = _link(join_windows(grid.map(finder, "Paths")), record, grid, doppler, options)
    traces = [Trace(part) for part in split_tracks(rows) if is_steady(part, fewest)]
    return Tracking("delay-doppler" if doppler else "delay", grid, traces)


def _default_length(snapshots: int, stationary: int | None, doppler: bool) -> int:
    """The stationarity window, cut so that there are enough windows to track across."""
    fitting = snapshots // _FEWEST_WINDOWS
    if doppler:
        return max(min(stationary or snapshots, fitting, _LONGEST_WINDOW), _DOPPLER_SNAPSHOTS)
    wanted = max(_AVERAGED, snapshots // _MOST_DELAY_WINDOWS)
    return max(min(stationary or snapshots, fitting, wanted), 1)


def _coherent(h: xr.DataArray, pdp: xr.Dataset) -> bool:
    """Whether the strong taps turn smoothly from snapshot to snapshot all through the record.

    If they do not, their power lies evenly over Doppler, as noise does.
    """
    spans = windows(h, _DOPPLER_SNAPSHOTS)
    probes = [spans[i] for i in np.unique(np.linspace(0, len(spans) - 1, _PROBES).astype(int))]
    noise = float(pdp["noise_floor"]) * float(np.sum(hann(_DOPPLER_SNAPSHOTS) ** 2))
    shares = []
    for mean, median in map_spans(_doppler_levels, h, probes, "Coherence"):
        strong = np.argsort(-mean)[:_PROBED_TAPS]
        strong = strong[mean[strong] > max(5 * noise, 0.01 * mean.max())]
        if strong.size:
            even = median[strong] / exceeded(0.5) - noise
            shares.append(np.median(even / (mean[strong] - noise)))
    return not shares or bool(np.percentile(shares, 75) < _INCOHERENT)


def _doppler_levels(block: np.ndarray, span: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    plane = doppler_plane(block, len(block))
    return plane.mean(axis=0), np.median(plane, axis=0)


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


def _link(
    rows: np.ndarray, record: Record, grid: Windows, doppler: bool, options: PathOptions
) -> np.ndarray:
    """The rows that survive the cleaning, each with its track."""
    axes = {"delay": record.bandwidth} | ({"doppler": grid.duration} if doppler else {})
    position = np.stack([rows[name] * scale for name, scale in axes.items()], axis=1)
    error = np.stack([rows[f"{name}_error"] * scale for name, scale in axes.items()], axis=1)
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
    rows = rows[keep]
    periods = (record.period and record.period * record.bandwidth, grid.length)[: len(axes)]
    linker = Linker(options.max_drift, options.max_gap, trend=_TREND, periods=periods)
    window = rows["window"]
    rows["track"] = linker(window, grid.stretch[window], position[keep], error[keep], rate[keep])
    return rows
