"""The shape that one path leaves along an axis, in resolution cells."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from sounder.tapers import band_taper, delay_response

_STEPS = 512
"""Table entries in a cell; the nearest entry is then within -60 dB of the pulse."""

_SPAN = 128
"""Cells tabulated on either side; an untapered pulse is below -52 dB there."""


@dataclass(frozen=True)
class Pulse:
    """The response of a taper; a cell is 1/bandwidth in delay and 1/window in Doppler."""

    taper: str

    def sample(self, offset: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The pulse and its slope, as float32, `offset` cells after the path."""
        shape, slope, _ = _tables(self.taper)
        index = _index(offset)
        return shape.take(index, mode="clip"), slope.take(index, mode="clip")

    def envelope(self, offset: np.ndarray) -> np.ndarray:
        """The largest amplitude that the pulse reaches at `offset` cells or beyond."""
        return _tables(self.taper)[2].take(_index(np.abs(offset)), mode="clip")

    def locate(self, ratio: np.ndarray, spacing: float) -> np.ndarray:
        """Samples from a peak to the path, given the amplitude of the larger neighbour over it.

        Samples lie `spacing` cells apart. This inverts p((1 - d) spacing) / p(d spacing).
        """
        shift = np.linspace(0, 0.5, 65)
        near, far = (delay_response(self.taper, x * spacing) for x in (shift, 1 - shift))
        return np.interp(ratio, np.abs(far) / near, shift)

    def noise_gains(self) -> tuple[float, float]:
        """Variance of a fitted delay and Doppler shift in tapered noise, over that in white."""
        position = np.linspace(-0.5, 0.5, 257)
        power = band_taper(self.taper, position) ** 2
        density = power / power.mean()
        return (
            float(np.average(density, weights=power * position**2)),
            float(np.average(density, weights=power)),
        )


def _index(offset: np.ndarray) -> np.ndarray:
    return ((offset + _SPAN) * _STEPS + 0.5).astype(np.intp)


@cache
def _tables(taper: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    half = delay_response(taper, np.arange(_SPAN * _STEPS + 1) / _STEPS)
    shape = np.concatenate([half[:0:-1], half])
    slope = np.gradient(shape, 1 / _STEPS)
    # Far tails would make products subnormal, which is slow; the ends serve all that lies beyond.
    for table in (shape, slope):
        table[np.abs(table) < 1e-6] = 0
        table[[0, -1]] = 0
    envelope = np.maximum.accumulate(np.abs(shape)[::-1])[::-1]
    return shape.astype(np.float32), slope.astype(np.float32), envelope
