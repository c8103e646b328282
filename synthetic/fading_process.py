"""Complex Gaussian processes with a given Doppler spectrum, which may change with time."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Self

import numpy as np
from scipy import fft

from analysis.models.doppler import doppler_bin_power, doppler_support
from synthetic.lagrange import interpolate_rows
from synthetic.noise import complex_noise

_FRAME = 8192
_HOP = _FRAME // 2
_OVERSAMPLING = 3
_POINTS = 8
"""With that oversampling, interpolation is 55 dB down at the spectrum's edge and less within."""

_SHORT = 1024
_WHITE = 1e-5
"""The power added to each sample, so that rounding leaves their covariance positive."""


@dataclass(frozen=True, eq=False)
class FadingProcess:
    """Independent unit-power processes, which can be evaluated at any time in any order.

    Each frame is keyed noise shaped in frequency, and half-overlapping frames are joined under
    sine windows. A changing spectrum is a row of spectra that shape the same noise, with the
    process blended between neighbours.
    """

    key: np.uint64
    count: int
    rate: float
    """Samples per second within a frame."""
    centre: float
    """The frequency that the spectra are taken about, in Hz."""
    amplitudes: np.ndarray
    """(spectrum, bin), in FFT order; each row has unit power."""
    schedule: Callable[[np.ndarray], np.ndarray] | None
    """The fractional index of the spectrum in force at each time."""
    start: np.ndarray | None = None
    """The Cholesky factor of the covariance of the first samples. With it a short record is drawn
    from the same law without whole frames, and it stands still beyond its ends."""

    @classmethod
    def shaped(
        cls,
        key: np.uint64,
        count: int,
        support: tuple[float, float],
        bin_power: Callable[[np.ndarray], np.ndarray],
        schedule: Callable[[np.ndarray], np.ndarray] | None = None,
    ) -> Self:
        """`count` processes; ``bin_power(edges)`` gives one or more spectra within `support`."""
        centre, rate = sum(support) / 2, _OVERSAMPLING * (support[1] - support[0])
        edges = centre + rate * ((np.arange(_FRAME + 1) - 0.5) / _FRAME - 0.5)
        power = fft.ifftshift(np.atleast_2d(bin_power(edges)), axes=-1)
        amplitudes = np.sqrt(power / power.sum(axis=-1, keepdims=True)).astype(np.float32)
        return cls(key, count, rate, centre, amplitudes, schedule)

    @classmethod
    def jakes(cls, key: np.uint64, f_max: float) -> Self:
        """One process with the spectrum of a receiver that moves through waves from all round."""
        support = doppler_support("jakes", f_max)
        return cls.shaped(key, 1, support, lambda edges: doppler_bin_power("jakes", edges, f_max))

    def __call__(self, time: np.ndarray) -> np.ndarray:
        """The processes at `time` in s, as complex64 (time, count)."""
        if self.start is not None:
            time = time.clip(0, (len(self.start) - 2 * _POINTS + 1) / self.rate)
        hops, within = np.divmod(time * self.rate, _HOP)
        values = np.empty((len(time), self.count), np.complex64)
        for hop in np.unique(hops):
            here = hops == hop
            rows = interpolate_rows(self.samples(int(hop)), within[here] + _POINTS, _POINTS)
            values[here] = rows.view(np.complex64)
        if self.centre:
            values *= np.exp(2j * np.pi * self.centre * time)[:, None]
        return values

    def samples(self, hop: int) -> np.ndarray:
        """One hop of the processes with a margin each side, as float32 (sample, 2 count)."""
        return _samples(self, hop) if self.start is None else self._drawn

    @cached_property
    def _drawn(self) -> np.ndarray:
        assert self.start is not None
        white = complex_noise(self.key, np.arange(len(self.start)) * self.count, self.count)
        return (self.start @ white).view(np.float32)

    def factor(self, duration: float) -> np.ndarray | None:
        """The `start` for a record of that many seconds; None if it is too long to gain by one."""
        if (count := int(duration * self.rate)) > _SHORT:
            return None
        n = np.arange(-_POINTS, count + _POINTS)
        index = self.schedule(n / self.rate) if self.schedule else np.zeros(len(n))
        bins = np.flatnonzero(self.amplitudes.any(axis=0))
        shares = np.maximum(1 - np.abs(index[:, None] - np.arange(len(self.amplitudes))), 0)
        blend = shares.astype(np.float32) @ self.amplitudes[:, bins]
        blend /= np.linalg.norm(blend, axis=1, keepdims=True)
        turns = np.exp(2j * np.pi * np.arange(_FRAME) / _FRAME).astype(np.complex64)
        waves = blend * turns.take(np.outer(n, bins) % _FRAME)
        # The cosine is what the sine windows of two frames leave of a correlation.
        covariance = waves @ waves.conj().T * np.cos(np.pi * (n[:, None] - n) / _FRAME)
        return np.linalg.cholesky(covariance + _WHITE * np.eye(len(n))).astype(np.complex64)

    def noise(self, frame: int) -> np.ndarray:
        """The white spectrum of a frame, (count, bin)."""
        starts = (frame * self.count + np.arange(self.count)) * _FRAME
        return complex_noise(self.key, starts, _FRAME)


@lru_cache(maxsize=16)
def _samples(process: FadingProcess, hop: int) -> np.ndarray:
    n = np.arange(-_POINTS, _HOP + _POINTS)
    time = (hop * _HOP + n) / process.rate
    index = process.schedule(time) if process.schedule else np.zeros(len(n))
    # A frame is periodic, so both of them continue smoothly into the margins.
    rising, falling = process.noise(hop + 1), process.noise(hop)
    turn = np.pi * n / _FRAME
    total = np.zeros((process.count, len(n)), np.complex64)
    amplitudes = process.amplitudes
    for number in range(int(index.min()), int(np.ceil(index.max())) + 1):
        here = np.flatnonzero(np.abs(index - number) < 1)
        if here.size:
            share = 1 - np.abs(index[here] - number)
            for noise, window, start in ((rising, np.sin, 0), (falling, np.cos, _HOP)):
                frame = fft.ifft(noise * amplitudes[number], norm="forward", overwrite_x=True)
                weight = (share * window(turn[here])).astype(np.float32)
                total[:, here] += frame.take(start + n[here], axis=1, mode="wrap") * weight
    # Neighbouring spectra overlap only in part, so a blend of them would lose a little power.
    overlap = np.append((amplitudes[:-1] * amplitudes[1:]).sum(axis=-1), 1)[index.astype(int)]
    blend = index % 1
    total /= np.sqrt(1 - 2 * blend * (1 - blend) * (1 - overlap))
    return np.ascontiguousarray(total.T).view(np.float32)
