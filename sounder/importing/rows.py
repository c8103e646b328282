"""Stored arrays with any axes, as one row of complex values for each snapshot."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from sounder.formats.access.byte_sources import Unpacked
from sounder.formats.containers.boxes import Box, read_box, row_major_boxes
from sounder.formats.containers.hdf5 import SlicedReader
from sounder.formats.containers.stored_array import StoredArray
from sounder.snapshots import Snapshots

_TILE_CELLS = 1 << 21
_FEW_BLOCKS = 4
_CELL_BYTES = 8


@dataclass(frozen=True, eq=False)
class StoredRows:
    """The rows of one array."""

    origin: str
    """What messages call it."""
    parts: tuple[StoredArray, ...]
    """The array, or its real and its imaginary part."""
    roles: tuple[str, ...]
    tiles: Unpacked | None = None
    """A temporary copy in strips of columns, each stored row by row."""

    @classmethod
    def of(cls, origin: str, parts: tuple[StoredArray, ...], roles: tuple[str, ...]) -> Self:
        """With `tiles` if the array lies column by column, since each block would cross it."""
        rows, array = cls(origin, parts, roles), parts[0]
        stored = [roles[axis] for axis in array.stored_axes if array.shape[axis] > 1]
        slowest = next((role for role in stored if role in ("time", "delay", "frequency")), "time")
        count, width = rows.shape
        if slowest == "time" or count <= _FEW_BLOCKS * Snapshots.fitting_block(max(width, 256)):
            return rows
        return replace(rows, tiles=Unpacked(origin, rows._strips))

    @property
    def shape(self) -> tuple[int, int]:
        return math.prod(self._lengths("time")), self._lengths("delay", "frequency")[0]

    def read(self, start: int, stop: int) -> np.ndarray:
        if self.tiles is None:
            return self._block(start, stop, slice(0, self.shape[1]))
        out = np.empty((stop - start, self.shape[1]), np.complex64)
        for columns in self._strip_columns():
            target = out[:, columns]
            first = columns.start * self.shape[0] + start * target.shape[1]
            raw = self.tiles.read(first * _CELL_BYTES, target.size * _CELL_BYTES)
            target[:] = raw.view(np.complex64).reshape(target.shape)
        return out

    def _strip_columns(self) -> Iterator[slice]:
        count, width = self.shape
        step = max(_TILE_CELLS // count, 1)
        return (slice(first, min(first + step, width)) for first in range(0, width, step))

    def _strips(self) -> Iterator[np.ndarray]:
        return (self._block(0, self.shape[0], columns) for columns in self._strip_columns())

    def _lengths(self, *roles: str) -> tuple[int, ...]:
        pairs = zip(self.roles, self.parts[0].shape, strict=True)
        return tuple(length for role, length in pairs if role in roles)

    def _block(self, start: int, stop: int, columns: slice) -> np.ndarray:
        boxes = row_major_boxes(self._lengths("time"), start, stop)
        return _joined([self._rows(box, columns) for box in boxes])

    def _rows(self, snapshots: Box, columns: slice) -> np.ndarray:
        picked = iter(snapshots)

        def span(role: str, length: int) -> slice:
            if role.isdecimal():
                return slice(int(role), int(role) + 1)
            if role == "time":
                return next(picked, slice(0, length))
            return slice(0, length) if role == "iq" else columns

        box = tuple(map(span, self.roles, self.parts[0].shape))
        rank = {"iq": 0, "delay": 2, "frequency": 2}
        order = np.argsort([rank.get(role, 1) for role in self.roles], kind="stable")
        blocks = [_values(part, box).transpose(order) for part in self.parts]
        real, *imaginary = blocks[0] if "iq" in self.roles else blocks
        with np.errstate(over="ignore", invalid="ignore"):
            rows = real.astype(np.complex64, order="C")
            if imaginary:
                rows.imag = imaginary[0]
        return rows.reshape(-1, columns.stop - columns.start)


@dataclass(frozen=True, eq=False)
class Rows:
    """The rows of several arrays of one width, numbered through."""

    parts: tuple[StoredRows, ...]

    @cached_property
    def starts(self) -> np.ndarray:
        """Each part's first row, and then the number of rows."""
        return np.cumsum([0, *(part.shape[0] for part in self.parts)])

    @property
    def shape(self) -> tuple[int, int]:
        return int(self.starts[-1]), self.parts[0].shape[1]

    def place(self, row: int) -> tuple[StoredRows, int]:
        """The part that holds a row, and the row's number there."""
        index = int(np.searchsorted(self.starts, row, "right")) - 1
        return self.parts[index], int(row - self.starts[index])

    def read(self, start: int, stop: int) -> np.ndarray:
        pieces = []
        while start < stop:
            part, first = self.place(start)
            pieces.append(part.read(first, min(first + stop - start, part.shape[0])))
            start += len(pieces[-1])
        return _joined(pieces)

    def take(self, rows: np.ndarray) -> np.ndarray:
        """Those rows, whose numbers rise."""
        pieces = []
        for run in np.split(rows, np.flatnonzero(np.diff(rows) > 4) + 1):
            block = self.read(int(run[0]), int(run[-1]) + 1)
            pieces.append(block if len(block) == len(run) else block[run - run[0]])
        return _joined(pieces)


def unpacked(array: StoredArray, values: np.ndarray) -> np.ndarray:
    """Some of an array's values, with netCDF's packing undone."""
    fill = array.attrs.get("_FillValue")
    if isinstance(fill, int | float) and (missing := values == fill).any():
        values = np.where(missing, np.nan, values)
    scale, offset = array.attrs.get("scale_factor", 1), array.attrs.get("add_offset", 0)
    return values if (scale, offset) == (1, 0) else values * np.float64(scale) + offset


def _values(array: StoredArray, box: Box) -> np.ndarray:
    stored = tuple(box[axis] for axis in array.stored_axes)
    if isinstance(array.values, SlicedReader):
        values = array.values.read_box(stored).reshape([part.stop - part.start for part in stored])
    else:
        values = read_box(array.values, array.stored_shape, stored)
    return unpacked(array, values).transpose(np.argsort(array.stored_axes))


def _joined(pieces: list[np.ndarray]) -> np.ndarray:
    return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
