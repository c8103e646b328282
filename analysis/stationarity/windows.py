"""The delay profile, Doppler spectrum, spreads and K-factor of each WSS window."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.fft
import xarray as xr

from analysis.blocks import Span, snapshot_interval, windows
from analysis.measures.circle import is_circular, unwrap_order
from analysis.measures.moments import mean_and_spread
from analysis.stationarity.thresholds import local_floor, tap_threshold, threshold
from sounder.execution import map_tasks
from sounder.snapshots import Snapshots, as_snapshots, power_sum
from sounder.tapers import band_taper

_LONGEST_SEGMENT = 1024
"""A longer window is averaged over segments, which bounds its memory and its Doppler bins."""

_TASK_CELLS = 1 << 21
_TAPS_AT_ONCE = 128

_TAPS_PER_LOOK = 2
"""A taper across the band makes neighbouring taps share their noise."""


class _Segment(NamedTuple):
    """Means over the snapshots of one segment."""

    snapshots: int
    power: np.ndarray
    """|h|^2 of every tap."""
    taps: np.ndarray
    """Those above the threshold."""
    squared_power: np.ndarray
    """|h|^4 of those taps."""
    spectrum: np.ndarray
    """The sum of their periodograms."""


@dataclass(frozen=True)
class _SegmentReader:
    source: Snapshots
    bins: int
    noise_floor: float
    dynamic_range_db: float

    def __call__(self, spans: list[Span]) -> list[_Segment]:
        return [self._measure(self.source.read(*span)) for span in spans]

    def _measure(self, block: np.ndarray) -> _Segment:
        count = len(block)
        power = power_sum(block) / count
        level = tap_threshold(power, self.noise_floor, count, self.dynamic_range_db)
        taps = np.flatnonzero(power > level)
        taper = band_taper("hann", (np.arange(count) + 0.5) / count - 0.5)
        taper = (taper / np.sqrt(self.bins * (taper @ taper))).astype(np.float32)[:, None]
        squared, spectrum = np.empty(taps.size), np.zeros(self.bins)
        for start in range(0, taps.size, _TAPS_AT_ONCE):
            part = slice(start, start + _TAPS_AT_ONCE)
            series = np.take(block, taps[part], axis=1)
            squares = series.real**2 + series.imag**2
            squared[part] = np.einsum("ij,ij->j", squares, squares, dtype=float) / count
            spectra = scipy.fft.fft(series * taper, self.bins, axis=0, overwrite_x=True)
            spectrum += np.vecdot(spectra, spectra).real
        return _Segment(count, power.astype(np.float32), taps, squared, np.fft.fftshift(spectrum))


def window_statistics(
    h: xr.DataArray, length: int, noise_floor: float, dynamic_range_db: float
) -> dict[str, Any]:
    """The variables of the ``stationarity`` group for whole windows of `length` snapshots."""
    starts = np.array([start for start, _ in windows(h, length)])
    per_window = -(-length // _LONGEST_SEGMENT)
    edges = np.arange(per_window + 1) * length // per_window
    bins = int(np.diff(edges).max())
    spans = [(int(s + edges[i]), int(s + edges[i + 1])) for s in starts for i in range(per_window)]
    per_task = max(_TASK_CELLS // (bins * h.sizes["delay"]), 1)
    tasks = [spans[first : first + per_task] for first in range(0, len(spans), per_task)]
    reader = _SegmentReader(as_snapshots(h), bins, noise_floor, dynamic_range_db)
    segments = [segment for task in map_tasks(reader, tasks, "WSS windows") for segment in task]

    interval, time, delay = snapshot_interval(h), h["time"].values, h["delay"].values
    frequency = np.fft.fftshift(np.fft.fftfreq(bins, interval))
    rows = []
    while segments:
        # Taken off the end, so that each profile is freed as its window's is made.
        parts = [segments.pop() for _ in range(per_window)]
        rows.append(_window(parts, reader, delay, frequency, h.attrs.get("delay_period")))
    return {
        **{name: np.array([row[name] for row in reversed(rows)]) for name in rows[0]},
        "window": length * interval,
        "window_snapshots": length,
        "time": (time[starts] + time[starts + length - 1]) / 2,
        "first_snapshot": starts,
        "delay": delay,
        "frequency": frequency,
    }


def _window(
    parts: list[_Segment],
    reader: _SegmentReader,
    delay: np.ndarray,
    frequency: np.ndarray,
    period: float | None,
) -> dict[str, Any]:
    count = sum(part.snapshots for part in parts)
    power, squared_power, spectrum = (
        np.zeros(delay.size),
        np.zeros(delay.size),
        np.zeros(reader.bins),
    )
    for part in parts:
        share = part.snapshots / count
        power += share * part.power
        squared_power[part.taps] += share * part.squared_power
        spectrum += share * part.spectrum

    tap_level = tap_threshold(power, reader.noise_floor, count, reader.dynamic_range_db)
    significant = power > tap_level
    periodograms = sum(part.taps.size for part in parts)
    noise = local_floor(power, reader.noise_floor) * periodograms / (len(parts) * reader.bins)
    looks = max(periodograms / _TAPS_PER_LOOK, 1)
    bin_level = threshold(spectrum, noise, looks, reader.dynamic_range_db)
    mean_doppler, doppler_spread = mean_and_spread(spectrum * (spectrum > bin_level), frequency)
    mean_delay = delay_spread = k_factor = np.nan
    if significant.any():
        first, excess = excess_delays(delay, significant, period)
        mean, delay_spread = map(float, mean_and_spread(power[significant], excess))
        mean_delay = first + mean
        if period and mean_delay >= delay[0] + period:
            mean_delay -= period
        k_factor = moment_k_factor(power.max(), squared_power[power.argmax()])
    return {
        "local_pdp": power.astype(np.float32),
        "local_doppler_spectrum": spectrum.astype(np.float32),
        "delay_threshold": tap_level,
        "doppler_threshold": bin_level,
        "mean_delay": mean_delay,
        "rms_delay_spread": delay_spread,
        "mean_doppler": mean_doppler,
        "rms_doppler_spread": doppler_spread,
        "k_factor": k_factor,
    }


def excess_delays(
    delay: np.ndarray, significant: np.ndarray, period: float | None
) -> tuple[float, np.ndarray]:
    """The delay at which a profile starts, and that of each significant tap after it.

    A circular profile starts after its widest gap.
    """
    order = unwrap_order(significant) if is_circular(delay, period) else np.arange(delay.size)
    first = float(delay[order[significant[order].argmax()]])
    excess = delay[significant] - first
    return first, excess % period if period else excess


def moment_k_factor(power: float, squared_power: float) -> float:
    """The Rice K-factor (linear) from the means of |h|^2 and |h|^4.

    K = s / (1 - s), where s = sqrt(2 - <|h|^4> / <|h|^2>^2) is the steady share of the power.
    Fading as deep as Rayleigh's or deeper gives 0; none at all gives about 1e7, the precision of h.
    """
    steady = np.sqrt(np.clip(2 - squared_power / power**2, 0, 1))
    return float(steady / max(1 - steady, float(np.finfo(np.float32).eps)))
