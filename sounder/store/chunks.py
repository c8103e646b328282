"""The chunks of ``cir/h``.

They are stored uncompressed, since noise does not compress, so each is plain little-endian rows.
Tasks read and write them directly: Zarr's own calls pass every chunk through one event loop and
several copies, which costs more than the correlation does.
"""

import json
from dataclasses import dataclass

import numpy as np
import zarr

from sounder.errors import SounderError
from sounder.files import filesystem, is_url, open_binary
from sounder.snapshots import ALL_TAPS, Snapshots, Taps

CHUNK_TAPS = 512
"""Chunks are split in delay so that an analysis reads only the delays that hold signal."""

_READ_CELLS = 1 << 20
_STORED = np.dtype("<c8")
_PIECE_BYTES = 1 << 17
"""Written at a time, so that the copy stays in the cache and needs no long run of free pages."""
_PLAIN_CODECS = [{"name": "bytes", "configuration": {"endian": "little"}}]


@dataclass(frozen=True, eq=False)
class StoredSnapshots(Snapshots):
    """The array at `path`."""

    path: str
    size: tuple[int, int]
    chunk: tuple[int, int]
    plain: bool = True
    """False once another tool has compressed or re-keyed the array; Zarr then reads it."""

    @classmethod
    def open(cls, path: str) -> "StoredSnapshots":
        with open_binary(f"{path}/zarr.json") as file:
            metadata = json.load(file)
        keys = metadata["chunk_key_encoding"]
        plain = (
            metadata["codecs"] == _PLAIN_CODECS
            and metadata["data_type"] == "complex64"
            and keys == {"name": "default", "configuration": {"separator": "/"}}
        )
        chunk = metadata["chunk_grid"]["configuration"]["chunk_shape"]
        return cls(path, tuple(metadata["shape"]), tuple(chunk), plain)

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
        wanted = np.arange(self.size[1])[taps]
        if not self.plain:
            stored = zarr.open_array(self.path, mode="r").oindex[start:stop, wanted]
            return np.asarray(stored, self.dtype)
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

    def _read_rows(self, row: int, column: int, skip: int, count: int) -> np.ndarray:
        fs, inner = filesystem(self.path)
        row_bytes = self.chunk[1] * _STORED.itemsize
        try:
            raw = fs.cat_file(
                f"{inner}/c/{row}/{column}", start=skip * row_bytes, end=(skip + count) * row_bytes
            )
        except FileNotFoundError:
            raw = b""
        if len(raw) != count * row_bytes:
            raise SounderError(
                f"{self.path}: chunk {row}/{column} is missing or cut short. Copy the store "
                "again, or redo the run with --overwrite."
            )
        return np.frombuffer(raw, _STORED).reshape(count, self.chunk[1])

    def write_row(self, row: int, block: np.ndarray) -> None:
        """Store the snapshots of one whole row of chunks."""
        fs, inner = filesystem(self.path)
        fs.makedirs(f"{inner}/c/{row}", exist_ok=True)
        opener = fs.open if is_url(self.path) else open
        height, width = self.chunk
        buffer = np.empty((max(_PIECE_BYTES // (width * _STORED.itemsize), 1), width), _STORED)
        for column in range(self.columns):
            with opener(f"{inner}/c/{row}/{column}", "wb") as file:
                for first in range(0, height, len(buffer)):
                    piece = buffer[: height - first]
                    part = block[first : first + len(piece), column * width : (column + 1) * width]
                    piece[: part.shape[0], : part.shape[1]] = part
                    if part.shape != piece.shape:
                        piece[part.shape[0] :] = piece[:, part.shape[1] :] = 0
                    file.write(piece.data.cast("B"))

    def has_row(self, row: int) -> bool:
        """Whether every chunk of a row is there at its full length."""
        fs, inner = filesystem(self.path)
        full = self.chunk[0] * self.chunk[1] * _STORED.itemsize
        try:
            return all(fs.size(f"{inner}/c/{row}/{c}") == full for c in range(self.columns))
        except FileNotFoundError:
            return False


def _as_slice(indices: np.ndarray) -> Taps:
    """Consecutive indices as a slice, which NumPy copies several times faster."""
    if np.all(np.diff(indices) == 1):
        return slice(int(indices[0]), int(indices[-1]) + 1)
    return indices
