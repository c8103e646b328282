"""How far one impulse response is delayed against another."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from sounder.correlation.band import Band
from sounder.correlation.correlator import Correlator
from sounder.noise import noise_floor

_NEWTON_STEPS = 3
_SETTLED_TAPS = 1e-3
"""A Newton step this short leaves an error of about its square."""


class Profiles:
    """Single snapshots of a correlator, each computed once.

    They are compared by their power profiles, which a change of phase does not disturb. Squaring
    doubles the bandwidth, so the profiles have at least two points for each tap.
    """

    def __init__(self, correlator: Correlator) -> None:
        taps = correlator.taps
        self._size = size = min(n << (-(-2 * taps // n) - 1).bit_length() for n in (2, 6, 10))
        self._fine = replace(correlator, band=Band(correlator.band.harmonics, size), taps=size)
        self._known: dict[int, tuple[np.ndarray, np.ndarray, np.ndarray]] = {}
        self._lags = np.fft.fftfreq(size) * taps
        self._slope = (2 * np.pi / taps * np.fft.fftfreq(size) * size).astype(np.float32)

    def load(self, snapshots: Iterable[int]) -> None:
        """Compute these together, which costs less than one by one."""
        new = sorted(set(snapshots) - set(self._known))
        for first in range(0, len(new), self._fine.block_size):
            batch = new[first : first + self._fine.block_size]
            h = self._fine.pick(np.array(batch))
            power = np.abs(h) ** 2
            peaks = power.max(axis=1, keepdims=True)
            spectra = np.fft.rfft(power / np.where(peaks > 0, peaks, 1), norm="ortho")
            self._known.update(zip(batch, zip(h, power, spectra, strict=True), strict=True))

    def _entry(self, snapshot: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Its finely spaced taps, their power, and the spectrum of that."""
        self.load([snapshot])
        return self._known[snapshot]

    def shift(self, earlier: int, later: int, reach: float = np.inf) -> float:
        """Taps by which `later` is delayed against `earlier`, looked for within +-`reach`."""
        self.load([earlier, later])
        cross = self._entry(later)[2] * self._entry(earlier)[2].conj()
        match = np.fft.irfft(cross, self._size)
        match[np.abs(self._lags) > reach] = -np.inf
        shift, slope = float(self._lags[match.argmax()]), np.abs(self._slope[: len(cross)])
        real, imaginary = slope * cross.real, slope * cross.imag
        for _ in range(_NEWTON_STEPS):
            angle = slope * np.float32(shift)
            cos, sin = np.cos(angle), np.sin(angle)
            curvature = np.sum(slope * (real * cos - imaginary * sin))
            if curvature <= 0:
                break
            step = float(-np.sum(real * sin + imaginary * cos) / curvature)
            shift += min(max(step, -0.5), 0.5)
            if abs(step) < _SETTLED_TAPS:
                break
        return shift

    def overlap(self, earlier: range, later: range, shift: float) -> float:
        """How alike the mean profiles of two runs are above the noise, from 0 to 1.

        The `later` one is moved back by `shift` taps.
        """
        old, new = self._paths(earlier), self._paths(later)
        moved = np.roll(new, -round(shift / self._lags[1]))
        return float(2 * old @ moved / (old @ old + new @ new or 1))

    def _paths(self, snapshots: range) -> np.ndarray:
        self.load(snapshots)
        power = np.mean([self._entry(snapshot)[1] for snapshot in snapshots], axis=0, dtype=float)
        floor, threshold = noise_floor(power)
        return np.where(power > threshold, power - floor, 0)

    def likeness(self, earlier: int, later: int, shift: float = 0.0) -> complex:
        """2 <b, a> / (|a|^2 + |b|^2) over the strong taps, with `later` moved back by `shift`.

        Its magnitude is 1 if the two differ only in phase, and its angle is that phase.
        """
        (a, power, _), (b, later_power, _) = self._entry(earlier), self._entry(later)
        if shift:
            angle, turn = self._slope * np.float32(shift), np.empty_like(b)
            turn.real, turn.imag = np.cos(angle), np.sin(angle)
            b = np.fft.ifft(np.fft.fft(b, norm="ortho") * turn, norm="ortho")
            later_power = np.abs(b) ** 2
        power = power + later_power
        strong = power >= 0.1 * power.max()
        return complex(2 * np.vdot(a[strong], b[strong]) / (power[strong].sum() or 1))
