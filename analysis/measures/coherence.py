"""Coherence bandwidth and coherence time: where a correlation first falls to a level."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import fft

from analysis.measures.estimate import Measured
from analysis.measures.smearing import Smearing

_OVERSAMPLING = 16
"""The correlation is sampled this many times finer than the profile's length calls for."""

_USABLE = 0.1
"""A correlation is read only while the taper leaves this much of it; for Hann, 0.55 of the band."""

_SIGMAS = 2.2
_LOPSIDED, _CLOSE = 2.5, 0.1
"""A crossing is no single place if its interval reaches this many times further to one side, and
more than this share of its value."""


class Correlation(NamedTuple):
    """The magnitude of a channel's correlation (..., separation), 1 at separation 0."""

    magnitude: np.ndarray
    step: float
    """Between separations."""

    @classmethod
    def of(cls, power: np.ndarray, step: float, smearing: Smearing, length: float) -> "Correlation":
        """The Fourier transform of profiles, divided by that of the taper's lobe.

        The profiles (..., point) have no noise, and points at most half a cell apart, `step`.
        `length` is the band or the duration that was tapered.
        """
        size = fft.next_fast_len(_OVERSAMPLING * max(power.shape[-1], 64), real=True)
        left = smearing.correlation(np.arange(int(size * step)) / (size * step))
        left = left[left >= _USABLE]
        scaled = power / (np.abs(power).max(initial=0) or 1)
        magnitude = np.abs(fft.rfft(scaled.astype(np.float32), size)[..., : left.size]) / left
        with np.errstate(invalid="ignore", divide="ignore"):
            return cls(magnitude / magnitude[..., :1], length / (size * step))

    def fall(self, level: float) -> np.ndarray:
        """The separation at which it first falls to `level`; NaN if not within the usable ones."""
        below = self.magnitude <= level
        index = np.maximum(below.argmax(axis=-1), 1)[..., None]
        before, after = (np.take_along_axis(self.magnitude, index - n, -1)[..., 0] for n in (1, 0))
        with np.errstate(invalid="ignore", divide="ignore"):
            # Next to separation 0 a correlation is a parabola, so the square is interpolated.
            late = index[..., 0]
            crossing = np.sqrt(late**2 - (2 * late - 1) * (level - after) / (before - after))
        return np.where(below.any(axis=-1), crossing * self.step, np.nan)

    def measured(self, level: float, usable: str) -> Measured:
        """`fall` of the first row, whose error the further ones give by a jackknife.

        It is a lower bound if the correlation stays above the level within the `usable` part, or
        only grazes it.
        """
        first, rest = self.magnitude[0], self.magnitude[1:]
        margin = _SIGMAS * np.sqrt((len(rest) - 1) * rest.var(axis=0))
        band = Correlation(np.array([first, first - margin, first + margin]), self.step)
        value, low, high = band.fall(level)
        sides = sorted([value - low, high - value])
        positive = partial(max, 0.0)
        if np.isfinite(high) and sides[1] <= max(_LOPSIDED * sides[0], _CLOSE * value):
            rows = self.fall(level)
            return Measured.jackknife(value, rows[1:], allowance=2e-3 * value, scale=positive)
        reason = f"the correlation does not fall to {level:g} within the usable {usable}"
        if np.isfinite(value):
            reason = f"the correlation only grazes {level:g}"
        limit = (first.size - 1) * self.step
        return Measured(float(np.fmin(low, limit)), scale=positive).bounded("lower", reason)
