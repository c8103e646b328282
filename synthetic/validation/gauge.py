"""What is read from each window of a recording and of a simulated record alike."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from analysis.delay.options import DelayOptions
from analysis.delay.profile import Taps
from analysis.doppler.statistics import Spectra, link_chirp, signal_taps
from analysis.measures.moments import mean_and_variance, spread_of
from analysis.measures.spectra import FINE, doppler_variance
from analysis.record.record import Record
from sounder.timing import Span
from sounder.units import from_db, to_db

FADING_PROBABILITIES = (np.arange(100) + 0.5) / 100

_STRONG_DB = 10.0
"""Profiles are laid over each other at their first peak that is within this of the strongest."""


class Shape(NamedTuple):
    """A window's power above the noise, by delay or by Doppler shift."""

    power: np.ndarray
    floor: float = 0.0
    """The level below which it says nothing."""
    spread: float = 0.0
    """In s or Hz."""


class Window(NamedTuple):
    """What is read from one window."""

    arrival: float
    """The fractional tap of the first strong peak; NaN without signal."""
    profile: Shape
    """Smoothed, with that peak in the middle."""
    spectrum: Shape
    strongest: np.ndarray
    """|h|^2 of the strongest tap in each snapshot."""
    chirp: float
    """The link's acceleration that was taken out, in cycles per snapshot squared."""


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
    """Reads windows of a tapered record in a way that no start delay and no gain changes."""

    thresholds: DelayOptions
    range_db: float
    cell: int
    """Taps in one resolution cell."""
    doppler: bool
    """Whether the windows can give a Doppler spectrum."""
    centred: bool
    """Whether Doppler shifts count from their mean, because the record does not hold that."""
    leeway_db: float = 0.0
    """Lowers the thresholds that are set relative to a peak."""

    def profile(self, taps: Taps) -> np.ndarray:
        """The signal's power in ``taps.order``, as a mean over three cells.

        That mean hardly depends on where a path lies between taps.
        """
        return _running_mean(_signal(taps).clip(0), 2 * self.cell + 1, "constant")

    def arrival(self, taps: Taps) -> float:
        """The first strong peak, numbered as in ``taps.order``; NaN without signal."""
        smooth = self.profile(taps)
        if not smooth.any():
            return np.nan
        first = np.argmax(smooth >= smooth.max() * from_db(-_STRONG_DB - self.leeway_db))
        peak = first + np.argmax(np.diff(smooth[first:], append=-np.inf) < 0)
        near = slice(max(peak - self.cell - 1, 0), peak + self.cell + 2)
        return float(mean_and_variance(_signal(taps)[near].clip(0), taps.order[near])[0])

    def window(
        self,
        view: Record,
        span: Span,
        origin: float,
        taps: Taps,
        accelerates: bool = True,
        noise_known: bool = False,
    ) -> Window:
        """Measure a `span` whose `taps` are numbered at the link's drift `origin`.

        Unless the link `accelerates`, that is not looked for. With `noise_known`, the floor of the
        Doppler spectrum is that of the taps, and is not measured.
        """
        count, arrival = span[1] - span[0], self.arrival(taps)
        strongest = taps.unwrapped(np.array([taps.power.argmax()]))
        levels = np.abs(view.followed(span, strongest, origin)[:, 0]) ** 2
        profile, spectrum = Shape(np.zeros(2 * view.taps + 1)), Shape(np.zeros(count))
        chirp = 0.0
        if np.isfinite(arrival):
            profile = self._delay(view, taps, arrival)
            if self.doppler:
                chirp = link_chirp(view, span, strongest, origin) if accelerates else 0.0
                spectrum = self._doppler(view, span, origin, taps, chirp, noise_known)
        return Window(arrival, profile, spectrum, levels, chirp)

    def curves(self, windows: Sequence[Window]) -> Curves:
        """Gather a record's windows. One without signal has spreads of 0."""
        _, profiles, spectra, strongest, _ = zip(*windows, strict=True)
        profile, spectrum = (np.sum([s.power for s in part], 0) for part in (profiles, spectra))
        if self.centred:
            turn = spectrum @ np.exp(2j * np.pi * np.arange(len(spectrum)) / len(spectrum))
            centre = round(float(np.angle(turn)) / (2 * np.pi) * len(spectrum))
            spectrum = np.roll(spectrum, len(spectrum) // 2 - centre)
        spectrum_db, spectrum_floor = self._below_peak(_running_mean(spectrum, 3, "wrap"), spectra)
        profile_db, profile_floor = self._below_peak(profile, profiles)
        levels = np.concatenate(strongest).astype(float)
        fading = np.quantile(levels, FADING_PROBABILITIES) / (levels.mean() or 1.0)
        return Curves(
            np.sort([each.spread for each in profiles]),
            np.sort([each.spread for each in spectra]),
            profile_db,
            spectrum_db,
            to_db(np.maximum(fading, np.finfo(np.float32).eps)),
            {"pdp": profile_floor, "doppler_spectrum": spectrum_floor},
        )

    @property
    def _depth(self) -> float:
        return float(from_db(-self.range_db - self.leeway_db))

    def _delay(self, view: Record, taps: Taps, arrival: float) -> Shape:
        profile = np.zeros(2 * view.taps + 1)
        profile[taps.order - round(arrival) + view.taps] = self.profile(taps)
        # Under a taper the taps alone give the variance, wherever a path lies between them.
        power = _signal(taps)
        counted = power * (power > power.max() * self._depth)
        variance = mean_and_variance(counted, taps.order * view.axis.step)[1]
        spread = float(spread_of(variance - view.pulse_variance))
        return Shape(profile, max(taps.least, float(taps.noise.mean)), spread)

    def _doppler(
        self, view: Record, span: Span, origin: float, taps: Taps, chirp: float, known: bool
    ) -> Shape:
        """From one segment as long as the window, which resolves the spectrum best."""
        count, summed = span[1] - span[0], signal_taps(taps, self.range_db + self.leeway_db)
        # The taps' noise was measured on even times, to which interpolation brings more or less.
        thermal = taps.noise.mean / view.noise_gain(span, np.ones(count)).mean()
        found = Spectra.of(view, span, summed, origin, thermal, count, chirp, self._depth, known)
        power = (found.power[0] - found.noise.mean) * found.signal
        spread = float(np.nan_to_num(spread_of(doppler_variance(power, view.interval))))
        floor = max(found.noise.margin(count), found.noise.mean)
        return Shape(power[count % FINE :: FINE], float(floor), spread)

    def _below_peak(self, power: np.ndarray, parts: Sequence[Shape]) -> tuple[np.ndarray, float]:
        """The sum of some `parts` in dB, and the level down to which it is compared."""
        if not (peak := power.max()) > 0:
            return to_db(power), 0.0
        floor = sum(each.floor for each in parts)
        return to_db(power / peak), max(float(to_db(floor / peak)), -self.range_db)


def _signal(taps: Taps) -> np.ndarray:
    """The power above the noise, in ``taps.order``."""
    return np.roll((taps.power - taps.noise.mean) * taps.signal, -taps.order[0])


def _running_mean(values: np.ndarray, length: int, mode: str) -> np.ndarray:
    # The filter's running sum can leave a rounding error below zero.
    return uniform_filter1d(values, length, mode=mode).clip(0)
