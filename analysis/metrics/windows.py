"""Everything that is measured in one stationary window."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from analysis.delay.options import DelayOptions
from analysis.delay.statistics import DelayStatistics, delay_statistics
from analysis.doppler.statistics import (
    LONGEST_SEGMENT,
    doppler_statistics,
    segment_spectra,
    signal_taps,
)
from analysis.measures.envelope import PARTS
from analysis.measures.estimate import Measured
from analysis.measures.support import Noise
from analysis.metrics.fading import fade_statistics, k_factors
from analysis.record.record import Record
from sounder.timing import Span

_FEW_WINDOWS = 4
"""Fewer windows than this are measured one by one, each in tasks of its own."""

_MANY_WINDOWS, _FEWER_PARTS = 32, 8
"""With this many windows their own errors matter less, and are found from fewer parts."""

_TASK_SNAPSHOTS = 1024


@dataclass(frozen=True, eq=False)
class Window:
    """What is kept of one window. Powers are linear."""

    span: Span
    """Its stored snapshots."""
    time: float
    values: dict[str, Measured]
    """By the names of the ``metrics`` group, and ``mean_delay``."""
    threshold: float
    """The power above the floor from which a tap counts, over that of the strongest."""
    power: np.ndarray
    """The mean of |h|^2 by tap, as stored."""
    tap_threshold: float
    """The level in `power` from which a tap is a path's."""
    spectrum: np.ndarray
    """By rising frequency, summed over the taps with signal."""
    bin_threshold: float


def measure_windows(
    record: Record, spans: list[Span], options: DelayOptions, whole: DelayStatistics | None = None
) -> list[Window]:
    """Measure `spans` of ``record.evenly``. `whole` is of all snapshots, if that is known."""
    if len(spans) < _FEW_WINDOWS:
        return [_measure(options, PARTS, whole, record, span) for span in spans]
    parts = PARTS if len(spans) < _MANY_WINDOWS else _FEWER_PARTS
    together = max(
        min(_TASK_SNAPSHOTS // (spans[0][1] - spans[0][0]), len(spans) // _FEW_WINDOWS), 1
    )
    batches = [spans[first : first + together] for first in range(0, len(spans), together)]
    done = record.map(partial(_measure_some, options, parts), batches, "Windows")
    return [window for batch in done for window in batch]


def spectrum_bins(length: int) -> int:
    """Doppler bins of the spectrum of a window with that many snapshots."""
    return length // -(-length // LONGEST_SEGMENT)


def _measure_some(
    options: DelayOptions, parts: int, record: Record, spans: list[Span]
) -> list[Window]:
    return [_measure(options, parts, None, record, span) for span in spans]


def _measure(
    options: DelayOptions, parts: int, whole: DelayStatistics | None, record: Record, on_grid: Span
) -> Window:
    span = record.between(record.evenly, on_grid)
    even = record.evenly
    if even is record:
        even = record = record.held(span)
    else:
        even = even.held(on_grid)
    is_whole = span == (0, record.snapshots)
    delay = whole if whole and is_whole else delay_statistics(record, span, options, parts)
    doppler = doppler_statistics(even, on_grid, delay, options.range_db)
    values = (
        delay.values
        | doppler.values
        | k_factors(record, span, delay)
        | fade_statistics(even, on_grid, delay, doppler)
    )
    taps = delay.taps
    if record.tapered is record and record.survey.drift is None:
        power = taps.power * record.axis.measured
    else:
        power = record.power if is_whole and record.power is not None else record.mean_power(span)
    floor = taps.noise.mean / record.taper_noise_gain
    spectrum, bin_threshold = _spectrum(even, on_grid, delay, options.range_db)
    return Window(
        span,
        even.middle(on_grid),
        values,
        delay.threshold / (taps.power.max() - taps.noise.mean) if taps.signal.any() else np.nan,
        power.astype(np.float32),
        floor + max(delay.threshold, floor),
        spectrum.astype(np.float32),
        bin_threshold,
    )


def _spectrum(
    even: Record, span: Span, delay: DelayStatistics, range_db: float | None
) -> tuple[np.ndarray, float]:
    """At the finest resolution that the window allows, and the level that noise reaches in it."""
    bins = spectrum_bins(span[1] - span[0])
    if not delay.taps.signal.any() or not even.timed or bins < 2:
        return np.zeros(bins), 0.0
    taps = signal_taps(delay.taps, range_db)
    starts = np.arange(span[0], span[1] - bins + 1, bins)
    spectrum = segment_spectra(even, taps, delay.origin, bins, starts, bins).mean(axis=0)
    floor = delay.taps.noise.mean / even.taper_noise_gain * taps.size / bins
    noise = Noise(floor, len(starts) * max(taps.size * even.spacing / 2, 1))
    return spectrum, float(max(floor + max(noise.margin(bins), floor), 1e-6 * spectrum.max()))
