"""Fourier sums of any length, at any frequencies, from one transform of a convenient size.

The values are padded to half as many again, so that their spectrum is oversampled. Each wanted
frequency is then a weighted sum of the few nearest bins, with the weights of a Kaiser-Bessel
kernel. Smoothing a spectrum tapers the values, so they are divided by that taper beforehand.
This takes the place of a mixer, of a resampler, and of special transforms for large primes.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sounder.correlation.simd.factors import fast_size, is_smooth

_OVERSAMPLING = 1.45
_WIDTH = 8
_TABLE_STEPS = 2048


@dataclass(frozen=True)
class Grid:
    """For the sum of ``v[n] exp(-j 2 pi f n)``, where n runs from ``-(count // 2)`` upwards."""

    count: int
    size: int
    """Points of the transform."""
    width: int
    """Bins that are read for each frequency."""

    @classmethod
    def choose(cls, count: int, natural: int | None) -> "Grid":
        """`natural` is a size on whose bins all the wanted frequencies lie, if there is one."""
        if natural is not None and is_smooth(natural):
            return cls(count, natural, 1)
        return cls(count, fast_size(math.ceil(max(count, _WIDTH) * _OVERSAMPLING)), _WIDTH)

    @property
    def slots(self) -> np.ndarray:
        """The input of the transform that each value goes to."""
        return np.r_[self.size - self.count // 2 : self.size, : self.count - self.count // 2]

    @property
    def gains(self) -> np.ndarray:
        """What each value is multiplied by first."""
        if self.width == 1:
            return np.ones(self.count)
        n = np.arange(self.count) - self.count // 2
        root = np.sqrt(self._shape**2 - (np.pi * self.width / self.size * n) ** 2)
        return root / (self.width * np.sinh(root)) * np.i0(self._shape)

    def reading(self, frequencies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each frequency, in cycles a value, the first bin to read and the bins' shares."""
        bins = frequencies * self.size
        if self.width == 1:
            return np.rint(bins).astype(np.int64), np.ones((1, 1))
        below = np.floor(bins)
        steps = (bins - below) * _TABLE_STEPS
        rows = steps.astype(np.int64)
        table, slopes = _kernel_table(self._shape, self.width)
        shares = table.take(rows, axis=0) + slopes.take(rows, axis=0) * (steps - rows)[:, None]
        return below.astype(np.int64) - (self.width // 2 - 1), shares

    @property
    def _shape(self) -> float:
        """The kernel's beta: its taper ends about where the first alias of the values begins."""
        clear = self.width * (1 - max(self.count / self.size, 0.5) / 2)
        return round(math.pi * math.sqrt(clear**2 - 0.5), 2)


@lru_cache(maxsize=8)
def _kernel_table(shape: float, width: int) -> tuple[np.ndarray, np.ndarray]:
    """The shares at even steps from one bin to the next, and their changes from step to step."""
    distances = (
        np.arange(_TABLE_STEPS + 1)[:, None] / _TABLE_STEPS + width // 2 - 1 - np.arange(width)
    )
    table = np.i0(shape * np.sqrt(1 - (2 * distances / width) ** 2)) / np.i0(shape)
    return table, np.diff(table, axis=0, append=table[-1:])
