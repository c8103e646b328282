"""Snapshots read from a stored array, block by block."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft

from sounder.errors import SounderError
from sounder.formats.containers.boxes import Box, read_box, row_major_boxes
from sounder.formats.containers.hdf5 import SlicedReader
from sounder.formats.containers.stored_array import StoredArray
from sounder.snapshots import ALL_TAPS, Snapshots, Taps


@dataclass(frozen=True, eq=False)
class StoredRows:
    """An array with any axes, seen as one row of complex values for each snapshot."""

    origin: str
    """What messages call it."""
    parts: tuple[StoredArray, ...]
    """The array, or its real and its imaginary part."""
    roles: tuple[str, ...]

    @property
    def shape(self) -> tuple[int, int]:
        return math.prod(self._lengths("time")), self._lengths("delay", "frequency")[0]

    def read(self, start: int, stop: int) -> np.ndarray:
        times = self._lengths("time")
        rows = np.concatenate([self._rows(box) for box in row_major_boxes(times, start, stop)])
        if not (sound := np.isfinite(rows).all(axis=1)).all():
            raise SounderError(
                f"{self.origin} has a NaN, infinite or missing value in snapshot "
                f"{start + np.argmin(sound):,}. Remove that snapshot or fill the value in."
            )
        return rows

    def _lengths(self, *roles: str) -> tuple[int, ...]:
        pairs = zip(self.roles, self.parts[0].shape, strict=True)
        return tuple(length for role, length in pairs if role in roles)

    def _rows(self, snapshots: Box) -> np.ndarray:
        picked = iter(snapshots)
        box = tuple(
            slice(int(role), int(role) + 1)
            if role.isdecimal()
            else next(picked, slice(0, length))
            if role == "time"
            else slice(0, length)
            for role, length in zip(self.roles, self.parts[0].shape, strict=True)
        )
        rank = {"iq": 0, "delay": 2, "frequency": 2}
        order = np.argsort([rank.get(role, 1) for role in self.roles], kind="stable")
        blocks = [_values(part, box).transpose(order) for part in self.parts]
        real, *imaginary = blocks[0] if "iq" in self.roles else blocks
        with np.errstate(over="ignore", invalid="ignore"):
            rows = real.astype(np.complex64, order="C")
            if imaginary:
                rows.imag = imaginary[0]
        return rows.reshape(-1, self.shape[1])


def _values(array: StoredArray, box: Box) -> np.ndarray:
    """A box of an array, with netCDF's packing undone."""
    stored = box[::-1] if array.column_major else box
    if isinstance(array.values, SlicedReader):
        values = array.values.read_box(stored).reshape([part.stop - part.start for part in stored])
    else:
        values = read_box(array.values, array.stored_shape, stored)
    if isinstance(fill := array.attrs.get("_FillValue"), int | float) and math.isfinite(fill):
        values = np.where(values == fill, np.nan, values)
    if "scale_factor" in array.attrs or "add_offset" in array.attrs:
        values = values * array.attrs.get("scale_factor", 1.0) + array.attrs.get("add_offset", 0.0)
    return values.T if array.column_major else values


@dataclass(frozen=True, eq=False)
class MeasuredSnapshots(Snapshots):
    """Impulse responses as they were measured, or from transfer functions.

    With `weights` w, the N values H of a row become

        h[k] = sum_n w[n] H[n] exp(j 2 pi (n - N // 2) k / N) / sum_n w[n],

    so that a path of gain a at an on-grid delay gives h = a, with its phase at point N // 2.
    """

    rows: StoredRows
    order: np.ndarray
    """The columns by rising delay or frequency."""
    taps: int
    weights: np.ndarray | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows.shape[0], self.taps

    @property
    def block_size(self) -> int:
        """Whole rows are read, however few of their taps are kept."""
        return max(super().block_size >> (self.rows.shape[1] // self.taps).bit_length() - 1, 1)

    def read(self, start: int, stop: int, taps: Taps = ALL_TAPS) -> np.ndarray:
        if start == stop:
            return np.empty((0, self.taps), self.dtype)[:, taps]
        block = self.rows.read(start, stop).take(self.order, axis=1)
        if self.weights is not None:
            block *= (self.weights / self.weights.sum()).astype(np.float32)
            block = scipy.fft.ifft(scipy.fft.ifftshift(block, axes=1), norm="forward")
        return block[:, : self.taps][:, taps]
