"""The chunks of ``cir/h``.

They are stored uncompressed, since noise does not compress, so each is plain little-endian rows.
Tasks read and write them directly: Zarr's own calls pass every chunk through one event loop and
several copies, which costs more than the correlation does.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sounder.errors import SounderError
from sounder.snapshots import ALL_TAPS, Snapshots, Taps
from sounder.store.folders import Folder
from sounder.store.gathering import Content
from sounder.store.metadata import DOCUMENT, DamagedError, read_document
from sounder.store.variables import chunk_places, chunk_shape, codec_names

CHUNK_TAPS = 512
"""Chunks are split in delay so that an analysis reads only the delays that hold signal."""

_READ_CELLS = 1 << 20
_STORED = np.dtype("<c8")


def replaced_error(run: str) -> SounderError:
    """The error for a reader whose run another command has changed."""
    return SounderError(
        f"{run} was replaced while it was being read, so nothing was made of it. Try again once "
        "the other command has ended."
    )


@dataclass(frozen=True, eq=False)
class StoredSnapshots(Snapshots):
    """The ``h`` of the run at `root`."""

    root: Folder
    size: tuple[int, int]
    chunk: tuple[int, ...]
    dims: tuple[str, ...]
    attrs: dict[str, Any]
    plain: bool
    """False once another tool has compressed or re-keyed the array; Zarr then reads it."""
    stamp: str | None
    """That of the group's metadata when it was opened, which is the first file to be replaced."""

    @classmethod
    def open(cls, root: Folder, stamp: str | None = None) -> "StoredSnapshots":
        document = read_document(root.below("cir/h"))
        if document is None:
            raise DamagedError.at(f"{root.path}/cir", "the variable 'h' is missing")
        try:
            plain = codec_names(document) == ["bytes"] and document["data_type"] == "complex64"
            size, dims = tuple(document["shape"]), tuple(document["dimension_names"])
            chunk = chunk_shape(document)
        except (KeyError, TypeError, ValueError) as error:
            raise DamagedError.at(f"{root.path}/cir/h", f"its metadata lacks {error}") from error
        return cls(root, size, chunk, dims, document["attributes"], plain, stamp)

    @property
    def path(self) -> str:
        return f"{self.root.path}/cir/h"

    @property
    def shape(self) -> tuple[int, int]:
        return self.size

    @property
    def block_size(self) -> int:
        return self.chunk[0]

    @property
    def columns(self) -> int:
        """Chunks across the delay axis."""
        return -(-self.size[1] // self.chunk[1])

    def taps_per_read(self, snapshots: int) -> int:
        return max(_READ_CELLS // snapshots, self.chunk[1]) if self.plain else self.size[1]

    def read(self, start: int, stop: int, taps: Taps = ALL_TAPS) -> np.ndarray:
        try:
            return self._read(start, stop, np.arange(self.size[1])[taps])
        finally:
            self._refuse_replacement()

    def _refuse_replacement(self) -> None:
        if self.stamp is not None and self.root.stamp(f"cir/{DOCUMENT}") != self.stamp:
            raise replaced_error(self.root.path)

    def _read(self, start: int, stop: int, wanted: np.ndarray) -> np.ndarray:
        if not self.plain:
            return self._read_with_zarr(start, stop, wanted)
        height, width = self.chunk
        out = np.empty((stop - start, wanted.size), self.dtype)
        for column in np.unique(wanted // width):
            places = np.flatnonzero(wanted // width == column)
            target, inside = _as_slice(places), _as_slice(wanted[places] % width)
            for row in range(start // height, -(-stop // height)):
                first, last = max(start, row * height), min(stop, (row + 1) * height)
                rows = self._read_rows(row, column, first - row * height, last - first)
                out[first - start : last - start, target] = rows[:, inside]
        return out

    def _read_with_zarr(self, start: int, stop: int, wanted: np.ndarray) -> np.ndarray:
        import zarr

        try:
            stored = np.asarray(zarr.open_array(self.path, mode="r").oindex[start:stop, wanted])
        except (ValueError, RuntimeError) as error:
            raise DamagedError.at(self.path, f"it cannot be decoded ({error})") from error
        if np.isnan(stored).any():
            raise DamagedError.at(self.path, "a chunk is missing")
        return stored.astype(self.dtype, copy=False)

    def _read_rows(self, row: int, column: int, skip: int, count: int) -> np.ndarray:
        row_bytes = self.chunk[1] * _STORED.itemsize
        raw = self.root.read(f"cir/h/c/{row}/{column}", skip * row_bytes, count * row_bytes)
        if raw is None or len(raw) != count * row_bytes:
            raise self._lost(f"c/{row}/{column}")
        return np.frombuffer(raw, _STORED).reshape(count, self.chunk[1])

    def _lost(self, key: str) -> DamagedError:
        return DamagedError.at(self.path, f"chunk {key.removeprefix('c/')} is missing or cut short")

    def write_row(self, row: int, block: np.ndarray) -> None:
        """Store the snapshots of one whole row of chunks."""
        height, width = self.chunk
        content = np.ascontiguousarray(block, _STORED).data.cast("B")
        row_bytes, piece_bytes = self.size[1] * _STORED.itemsize, width * _STORED.itemsize
        missing_rows = bytes((height - len(block)) * piece_bytes)
        # Slices of the block are handed to the system as they lie, which saves a copy.
        for column, first in enumerate(range(0, row_bytes, piece_bytes)):
            count = min(piece_bytes, row_bytes - first)
            starts = range(first, len(content), row_bytes)
            pieces: list[Content] = [content]
            if piece_bytes != row_bytes:
                pieces = [content[start : start + count] for start in starts]
            if padding := bytes(piece_bytes - count):
                pieces = [part for piece in pieces for part in (piece, padding)]
            self.root.write(f"cir/h/c/{row}/{column}", [*pieces, missing_rows])

    def lost_chunks(self) -> list[str]:
        """The keys of the chunks that are not there at their full length."""
        sizes = self.root.below("cir/h/c").sizes()
        full = math.prod(self.chunk) * _STORED.itemsize
        keys = (key for key, _ in chunk_places(self.size, self.chunk))
        return [key for key in keys if sizes.get(key.removeprefix("c/")) != full]

    def refuse_lost_chunks(self) -> None:
        """Find damage at once, and also where no snapshot would have been read."""
        if self.plain and (lost := self.lost_chunks()):
            self._refuse_replacement()
            raise self._lost(lost[0])


def _as_slice(indices: np.ndarray) -> Taps:
    """Consecutive indices as a slice, which NumPy copies several times faster."""
    if np.all(np.diff(indices) == 1):
        return slice(int(indices[0]), int(indices[-1]) + 1)
    return indices
