"""How far one impulse response is delayed against another."""

import numpy as np
from scipy import fft

from sounder.correlation.correlator import Correlator
from sounder.noise import noise_floor

_NEWTON_STEPS = 3


class Profiles:
    """Single snapshots of a correlator, each computed once.

    They are compared by their power profiles, which a change of phase does not disturb.
    """

    def __init__(self, correlator: Correlator) -> None:
        self.correlator = correlator
        self._known: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self._size = fft.next_fast_len(2 * correlator.taps, real=True)
        self._lags = fft.fftfreq(self._size) * correlator.taps
        self._slope = (2 * np.pi / correlator.taps * np.arange(self._size // 2 + 1)).astype("f4")

    def _entry(self, snapshot: int) -> tuple[np.ndarray, np.ndarray]:
        if snapshot not in self._known:
            h = self.correlator.read(snapshot, snapshot + 1)[0]
            power = np.abs(self._oversampled(h, self._size)) ** 2
            self._known[snapshot] = h, fft.rfft(power / (power.max() or 1))
        return self._known[snapshot]

    def h(self, snapshot: int) -> np.ndarray:
        return self._entry(snapshot)[0]

    def shift(self, earlier: int, later: int, reach: float = np.inf) -> float:
        """Taps by which `later` is delayed against `earlier`, looked for within +-`reach`."""
        cross = self._entry(later)[1] * self._entry(earlier)[1].conj()
        match = fft.irfft(cross, self._size)
        match[np.abs(self._lags) > reach] = -np.inf
        shift, slope = float(self._lags[match.argmax()]), self._slope
        real, imaginary = slope * cross.real, slope * cross.imag
        for _ in range(_NEWTON_STEPS):
            angle = slope * np.float32(shift)
            cos, sin = np.cos(angle), np.sin(angle)
            curvature = np.sum(slope * (real * cos - imaginary * sin))
            if curvature <= 0:
                break
            gradient = -np.sum(real * sin + imaginary * cos)
            shift += min(max(float(gradient / curvature), -0.5), 0.5)
        return shift

    def paths(self, snapshots: range) -> np.ndarray:
        """Their mean power profile at half-tap steps, where it stands above the noise."""
        h = np.array([self.h(snapshot) for snapshot in snapshots])
        power = np.mean(np.abs(self._oversampled(h, 2 * h.shape[1])) ** 2, axis=0)
        floor, threshold = noise_floor(power)
        return np.where(power > threshold, power - floor, 0)

    def _oversampled(self, h: np.ndarray, size: int) -> np.ndarray:
        """Squaring doubles the bandwidth, so a power profile needs twice the taps."""
        offsets = self.correlator.band.offsets
        padded = np.zeros((*h.shape[:-1], size), np.complex64)
        padded[..., offsets] = fft.fft(h)[..., offsets]
        return fft.ifft(padded)

    def likeness(self, earlier: int, later: int, shift: float = 0.0) -> complex:
        """2 <b, a> / (|a|^2 + |b|^2) over the strong taps, with `later` moved back by `shift`.

        Its magnitude is 1 if the two differ only in phase, and its angle is that phase.
        """
        a, b = self.h(earlier), self.h(later)
        if shift:
            b = fft.ifft(fft.fft(b) * np.exp(2j * np.pi * fft.fftfreq(len(b)) * shift))
        power = np.abs(a) ** 2 + np.abs(b) ** 2
        strong = power >= 0.1 * power.max()
        return complex(2 * np.vdot(a[strong], b[strong]) / (power[strong].sum() or 1))
