"""Snapshots made from stored rows, block by block."""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from sounder.importing.rows import Rows
from sounder.importing.tones import Filling
from sounder.snapshots import ALL_TAPS, Snapshots, Taps


@dataclass(frozen=True, eq=False)
class Transform:
    """From measured tones to taps. With the `weights` w, the N values H on the grid become

        h[k] = sum_n w[n] H[n] exp(j 2 pi (n - N // 2) k / N),

    so that a path of gain a at an on-grid delay gives h = a, with its phase at point N // 2.
    """

    correction: np.ndarray | None
    """Multiplies each measured tone."""
    filling: Filling | None
    weights: np.ndarray

    def apply(self, tones: np.ndarray) -> np.ndarray:
        """Works in place."""
        if self.correction is not None:
            tones *= self.correction.astype(np.complex64)
        if self.filling is not None:
            tones = self.filling.apply(tones)
        tones *= self.weights.astype(np.float32)
        return scipy.fft.ifft(scipy.fft.ifftshift(tones, axes=1), norm="forward")


@dataclass(frozen=True, eq=False)
class MeasuredSnapshots(Snapshots):
    """Impulse responses as they were measured, or from transfer functions."""

    rows: Rows
    kept: np.ndarray
    """The rows that hold a measurement."""
    columns: np.ndarray
    """The columns to use, by rising delay or frequency."""
    taps: int
    transform: Transform | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.kept), self.taps

    @property
    def block_size(self) -> int:
        """Whole rows are read, however few of their taps are kept."""
        unused = max(self.rows.shape[1] // self.taps, 1)
        return max(super().block_size >> unused.bit_length() - 1, 1)

    def read(self, start: int, stop: int, taps: Taps = ALL_TAPS) -> np.ndarray:
        if start == stop:
            return np.empty((0, self.taps), self.dtype)[:, taps]
        block = self.rows.take(self.kept[start:stop]).take(self.columns, axis=1)
        if self.transform is not None:
            block = self.transform.apply(block)
        return block[:, : self.taps][:, taps]
