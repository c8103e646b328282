"""From h(t, tau) to the ``stationarity`` group."""

from typing import Any

import numpy as np
import xarray as xr
from scipy import fft

from analysis.delay.statistics import DelayStatistics
from analysis.metrics.stage import window_options
from analysis.metrics.windows import Window, measure_windows, spectrum_bins
from analysis.record.record import Record
from analysis.record.surveying import describe
from analysis.stationarity.options import SHORTEST_FRAME, StationarityOptions
from analysis.stationarity.scattering import ScatteringEstimator
from analysis.stationarity.spans import stationary_spans
from sounder import schema
from sounder.errors import InsufficientDataError, SounderError
from sounder.timing import Span

_DEFAULTS = StationarityOptions()

_USUAL_FRAME = 128
_FRAMES_WANTED = 32
"""A short record gets shorter frames, until it has this many."""

_LONGEST_LAG = 128
"""Frames to either side for which the collinearity is stored."""

_SHORTEST_WINDOW = 4
_STATISTICS = ("mean_delay", "rms_delay_spread", "mean_doppler", "rms_doppler_spread", "k_factor")


def stationarity_windows(
    h: xr.DataArray, pdp: xr.Dataset, options: StationarityOptions = _DEFAULTS
) -> xr.Dataset:
    """Find how long the channel stays stationary, and describe it over windows of that length.

    Each frame gives a multitaper local scattering function C_k(tau, nu). Its stationarity time is
    the span around it over which the collinearity <C_k, C_l> / (|C_k| |C_l|), corrected for the
    variance of the estimates, stays above the threshold. The WSS window is the shortest of these
    times, unless `options` say otherwise.

    Parameters
    ----------
    h
        Impulse responses (time, delay). No frame, span or window crosses a break in time.
    pdp
        The record's delay profile, for its noise floor and thresholds.
    options
        Tapers, thresholds and the choice of window.

    Returns
    -------
    xarray.Dataset
        The ``stationarity`` group: ``stationarity_time`` (frame) and ``window`` in s,
        ``collinearity`` (frame, lag), and along ``wss`` each window's ``local_pdp``,
        ``local_doppler_spectrum``, spreads in s and Hz, and linear ``k_factor``.

    Raises
    ------
    InsufficientDataError
        If the snapshots have no times, or no unbroken stretch holds two frames.
    """
    return record_windows(describe(h, pdp), pdp, options)[0]


def record_windows(
    record: Record,
    pdp: xr.Dataset,
    options: StationarityOptions,
    whole: DelayStatistics | None = None,
) -> tuple[xr.Dataset, list[Window]]:
    """`stationarity_windows` of a record that is described already, and the windows' measures.

    `whole` are the delay statistics of all snapshots, if they are known.
    """
    if not record.timed:
        raise InsufficientDataError("the time between snapshots is not known")
    even = record.evenly
    interval = even.interval
    length = _fixed_length(options.window, interval, even.longest) if options.window else None
    frame = None
    frames: dict[str, Any] = {}
    if options.collinearity:
        frame = _frame_length(options.frame_snapshots, even.longest)
        frames, bounds = _compare_frames(even, frame, float(pdp["noise_floor"]), options)
        length = length or round(np.percentile(bounds, options.percentile, method="lower"))
    assert length is not None
    thresholds = window_options(pdp, options.dynamic_range_db)
    whole = None if options.dynamic_range_db else whole
    windows = measure_windows(record, even.windows(length), thresholds, whole)
    values = {
        **frames,
        **_of_windows(record, windows),
        "window": length * interval,
        "window_snapshots": length,
        "delay": record.axis.values[record.axis.given],
        "frequency": fft.fftshift(fft.fftfreq(spectrum_bins(length), interval)),
    }
    attrs = {
        "parameters": options.as_dict(),
        "frame_snapshots": frame,
        "snapshot_interval": interval,
        **record.description(),
    }
    return schema.dataset("stationarity", values, attrs, signal_units=record.units), windows


def _of_windows(record: Record, windows: list[Window]) -> dict[str, np.ndarray]:
    """The group's variables along ``wss``."""
    rows = [
        {
            "time": each.time,
            "first_snapshot": each.span[0],
            "local_pdp": each.power[record.axis.given],
            "local_doppler_spectrum": each.spectrum,
            "delay_threshold": each.tap_threshold,
            "doppler_threshold": each.bin_threshold,
            **{name: each.values[name].best() for name in _STATISTICS},
        }
        for each in windows
    ]
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def _fixed_length(window: float, interval: float, longest: int) -> int:
    length = round(window / interval)
    if longest < _SHORTEST_WINDOW:
        raise InsufficientDataError(f"the longest unbroken stretch has only {longest} snapshots")
    if not _SHORTEST_WINDOW <= length <= longest:
        raise SounderError(
            f"A window of {window:g} s does not suit this record. Choose one from "
            f"{_SHORTEST_WINDOW * interval:.3g} s ({_SHORTEST_WINDOW} snapshots) to "
            f"{longest * interval:.6g} s (its longest unbroken stretch)."
        )
    return length


def _frame_length(asked: int | None, longest: int) -> int:
    frame = asked or _USUAL_FRAME
    while not asked and frame > SHORTEST_FRAME and longest < _FRAMES_WANTED * frame:
        frame //= 2
    if longest < 2 * frame:
        raise InsufficientDataError(
            f"stationarity needs two frames of {frame} snapshots in a row, and the longest "
            f"unbroken stretch has {longest} snapshots"
        )
    return frame


def _compare_frames(
    even: Record, frame: int, noise_floor: float, options: StationarityOptions
) -> tuple[dict[str, Any], np.ndarray]:
    """The group's variables along ``frame``, and the longest window that each frame allows."""
    stretches = [(start, stop) for start, stop in even.stretches if stop - start >= frame]
    lengths = np.array([stop - start for start, stop in stretches])
    counts = lengths // frame
    starts = np.concatenate([np.arange(a, b - frame + 1, frame) for a, b in stretches])
    estimator = ScatteringEstimator.of(even, noise_floor, frame, options)
    folded, norms = _folded_frames(even, stretches, frame, estimator)
    runs = map(slice, np.cumsum(counts) - counts, np.cumsum(counts))
    reach = min(int(counts.max()) - 1, _LONGEST_LAG)
    results = [
        stationary_spans(folded[run], norms[run], length / frame, reach, options)
        for run, length in zip(runs, lengths, strict=True)
    ]
    snapshots = np.round(frame * np.concatenate([spans for spans, _ in results]))
    interval, time = even.interval, even.time
    values = {
        "frame_time": (time[starts] + time[starts + frame - 1]) / 2,
        "lag": np.arange(-reach, reach + 1) * frame * interval,
        "collinearity": np.concatenate([band for _, band in results]),
        "stationarity_time": snapshots * interval,
    }
    # A short stretch that is stationary throughout says nothing against a longer window.
    available = np.repeat(lengths, counts)
    usual = np.percentile(available, 50, method="lower")
    return values, np.where(snapshots == available, np.maximum(snapshots, usual), snapshots)


def _folded_frames(
    even: Record, stretches: list[Span], frame: int, estimator: ScatteringEstimator
) -> tuple[np.ndarray, np.ndarray]:
    step = max(even.source.block_size // frame, 1) * frame
    blocks = [
        (start, start + min(step, (stop - start) // frame * frame))
        for first, stop in stretches
        for start in range(first, stop - frame + 1, step)
    ]
    folded, norms = zip(*even.map_blocks(estimator, blocks, "Stationarity"), strict=True)
    return np.concatenate(folded), np.concatenate(norms)
