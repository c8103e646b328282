"""The one analysis that a recording and each simulated record go through."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from analysis.measures.circle import unwrap_order
from analysis.measures.moments import mean_and_spread, spread_of
from analysis.measures.spectra import FINE, doppler_moments, summed_periodogram
from analysis.measures.support import Noise
from sounder.noise import DEFAULT_MARGIN_DB, Floor
from sounder.tapers import delay_response
from sounder.units import from_db, to_db

FADING_PROBABILITIES = (np.arange(100) + 0.5) / 100

Read = Callable[[np.ndarray], np.ndarray]
"""Gives h (time, tap) of a window at the taps asked for."""

_STRONG_DB = 10.0
"""Delays count from the first peak that is within this of the strongest."""

_LEAD_SHARE = 8
"""One part in this many of a circular axis counts as lying before that peak."""


class Window(NamedTuple):
    """What is read from one window. Powers are linear."""

    arrival: float
    """The fractional tap of the first strong peak; NaN without signal."""
    profile: np.ndarray
    """Smoothed power against excess delay, which is 0 at index ``Gauge.taps``."""
    profile_floor: float
    """What noise and false taps can reach in it."""
    strongest: np.ndarray
    """|h|^2 of the strongest tap in each snapshot."""
    delay_spread: float = 0.0
    doppler_spread: float = 0.0
    spectrum: np.ndarray | None = None
    spectrum_floor: float = 0.0


class Curves(NamedTuple):
    """What is compared of one record: quantiles in s, Hz or dB, and shapes in dB below the peak."""

    rms_delay_spread: np.ndarray
    rms_doppler_spread: np.ndarray
    pdp: np.ndarray
    doppler_spectrum: np.ndarray
    fading: np.ndarray
    floors_db: dict[str, float]
    """The level below which `pdp` and `doppler_spectrum` say nothing."""


@dataclass(frozen=True)
class Gauge:
    """Reads windows in a way that no start delay and no gain changes."""

    taps: int
    spacing: float
    """Between taps, in s."""
    resolution: float
    """The inverse of the bandwidth, in s."""
    taper: str
    wraps: bool
    interval: float | None
    """Between snapshots, in s; None if the windows cannot give a Doppler spectrum."""
    spur_level_db: float
    centred: bool
    """Whether Doppler shifts count from their mean, because the carrier was not locked."""
    range_db: float
    leeway_db: float = 0.0
    """Lowers every threshold that is set relative to a peak."""

    @property
    def cell(self) -> int:
        """Taps in one resolution cell."""
        return max(round(self.resolution / self.spacing), 1)

    def smooth(self, power: np.ndarray) -> np.ndarray:
        """The mean over three cells, which hardly depends on where a path lies between taps."""
        return _running_mean(power, 2 * self.cell + 1, self.wraps)

    def arrival(self, power: np.ndarray, level: float, read: Read) -> float:
        """The fractional tap of the first strong peak with a tap above `level`, or NaN."""
        smooth = self.smooth(power)
        lowest = smooth.max() * from_db(-_STRONG_DB - self.leeway_db)
        strong = np.flatnonzero((smooth >= lowest) & (power > level))
        if not strong.size:
            return np.nan
        onward = np.arange(self._first(strong), self.taps * (1 + self.wraps))
        falls = np.diff(smooth[onward % self.taps], append=-np.inf) < 0
        peak = onward[falls.argmax()]
        near = self._around(peak, self.cell + 1)
        if self.taper != "none":
            return float(np.average(near, weights=power[near % self.taps]))
        # The centre of an untapered pulse's taps hardly follows it, so it is given a taper here.
        wide = self._around(peak, 4 * self.cell)
        pulse = delay_response("hann", (wide[:, None] - near) * self.spacing / self.resolution)
        tapered = np.abs(read(wide % self.taps) @ pulse) ** 2
        return float(np.average(near, weights=tapered.sum(axis=0)))

    def window(self, power: np.ndarray, noise: Floor, read: Read) -> Window:
        """Measure a window whose taps have the mean `power`."""
        peak, range_db = power.max(), self.range_db + self.leeway_db
        # Every path leaves false taps, and theirs add up.
        signal = np.sum(power[power > noise.threshold] - noise.mean)
        spurs = min(signal * from_db(self.spur_level_db + DEFAULT_MARGIN_DB), peak / 2)
        floor = max(noise.threshold, spurs)
        kept = np.flatnonzero(power >= min(max(floor, peak * from_db(-range_db)), peak))
        series = read(kept)
        strongest = np.abs(series[:, power[kept].argmax()]) ** 2
        profile = np.zeros(2 * self.taps + 1)
        if np.isnan(arrival := self.arrival(power, floor, read)):
            return Window(arrival, profile, 0.0, strongest)

        excess = np.arange(self.taps) - round(arrival)
        delay = kept - self._first(kept)
        if self.wraps:
            lead = self.taps // _LEAD_SHARE
            excess, delay = (excess + lead) % self.taps - lead, delay % self.taps
        profile[excess + self.taps] = self.smooth(power)
        spread = float(mean_and_spread(power[kept], delay * self.spacing)[1])
        if self.interval is None:
            return Window(arrival, profile, floor, strongest, spread)
        # Unlike noise, what folds into these taps comes as a mirrored copy of the spectrum.
        mirrored = kept.size * min(2 * noise.mean, spurs) / signal
        range_db = min(range_db, -to_db(min(mirrored, 0.5)))
        count = len(series)
        fine = summed_periodogram(series, FINE * count)
        bins = Noise(noise.mean * kept.size / count, max(kept.size / 2, 1))
        level = max(bins.mean + max(bins.margin(count), bins.mean), fine.max() * from_db(-range_db))
        moments = doppler_moments(fine * (fine > level), self.interval)
        doppler_spread = float(np.nan_to_num(spread_of(moments.variance)))
        spectrum = fine[count % FINE :: FINE]
        return Window(arrival, profile, floor, strongest, spread, doppler_spread, spectrum, level)

    def curves(self, windows: Sequence[Window]) -> Curves:
        """Gather a record's windows. One without signal has spreads of 0."""
        spectra = [window.spectrum for window in windows if window.spectrum is not None]
        spectrum = np.sum(spectra, axis=0, dtype=float) if spectra else np.zeros(1)
        if self.centred:
            turn = spectrum @ np.exp(2j * np.pi * np.arange(len(spectrum)) / len(spectrum))
            centre = round(float(np.angle(turn)) / (2 * np.pi) * len(spectrum))
            spectrum = np.roll(spectrum, len(spectrum) // 2 - centre)
        spectrum_db, spectrum_floor = self._below_peak(
            _running_mean(spectrum, 3, True), sum(window.spectrum_floor for window in windows)
        )
        profile_db, profile_floor = self._below_peak(
            np.sum([window.profile for window in windows], axis=0),
            sum(window.profile_floor for window in windows),
        )
        levels = np.concatenate([window.strongest for window in windows]).astype(float)
        fading = np.quantile(levels, FADING_PROBABILITIES) / (levels.mean() or 1.0)
        return Curves(
            np.sort([window.delay_spread for window in windows]),
            np.sort([window.doppler_spread for window in windows]),
            profile_db,
            spectrum_db,
            to_db(np.maximum(fading, np.finfo(np.float32).eps)),
            {"pdp": profile_floor, "doppler_spectrum": spectrum_floor},
        )

    def _around(self, tap: int, reach: int) -> np.ndarray:
        taps = tap + np.arange(-reach, reach + 1)
        return taps if self.wraps else taps[(taps >= 0) & (taps < self.taps)]

    def _first(self, taps: np.ndarray) -> int:
        """The earliest of these rising taps; on a circular axis, that after their widest gap."""
        if not self.wraps:
            return int(taps[0])
        among = np.bincount(taps, minlength=self.taps) > 0
        order = unwrap_order(among)
        return int(order[among[order].argmax()])

    def _below_peak(self, power: np.ndarray, floor: float) -> tuple[np.ndarray, float]:
        peak = power.max() or 1.0
        return to_db(power / peak), max(float(to_db(floor / peak)), -self.range_db)


def _running_mean(values: np.ndarray, length: int, wraps: bool) -> np.ndarray:
    # The filter's running sum can leave a rounding error below zero.
    return uniform_filter1d(values, length, mode="wrap" if wraps else "constant").clip(0)
