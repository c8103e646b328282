"""Bytes at any offset, from a file or from a stream that is unpacked once."""

import mmap
import os
import tempfile
import threading
import uuid
import weakref
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Any, Protocol

import numpy as np

from sounder.errors import SounderError
from sounder.files import filesystem, is_url

_PIECE_BYTES = 1 << 22
_SPOOL_BYTES = 1 << 22
_MAPPED_BYTES = 1 << 20


class ByteSource(Protocol):
    """Picklable and without a read position."""

    def read(self, offset: int, count: int) -> np.ndarray:
        """Exactly `count` bytes, in a new uint8 array."""
        ...


@dataclass(frozen=True)
class FileBytes:
    """The file at an absolute path or URL."""

    path: str

    def read(self, offset: int, count: int) -> np.ndarray:
        try:
            out = self._read_url(offset, count) if is_url(self.path) else self._read(offset, count)
        except OSError as error:
            raise SounderError(
                f"{self.path}: cannot be read at byte {offset:,} ({error}). Check that the file is "
                "still there, and that every worker sees it under this name."
            ) from error
        if out.size != count:
            raise SounderError(
                f"{self.path}: the file ends before byte {offset + count:,}, so it was cut short "
                "or changed while being read. Copy it again."
            )
        return out

    def _read(self, offset: int, count: int) -> np.ndarray:
        with open(self.path, "rb", buffering=0) as file:
            if (
                count >= _MAPPED_BYTES
                and (mapped := _map(file.fileno(), offset, count)) is not None
            ):
                return mapped
            out, done = np.empty(count, np.uint8), 0
            file.seek(offset)
            # The system hands over at most 2 GiB a call.
            while done < count and (step := file.readinto(out.data[done:])):
                done += step
        return out[:done]

    def _read_url(self, offset: int, count: int) -> np.ndarray:
        fs, inner = filesystem(self.path)
        raw = fs.cat_file(inner, start=offset, end=offset + count) if count else b""
        return np.frombuffer(raw, np.uint8).copy()


def _map(descriptor: int, offset: int, count: int) -> np.ndarray | None:
    """The page cache itself, which saves a copy. The mapping ends with the array."""
    skip = offset % mmap.ALLOCATIONGRANULARITY
    try:
        pages = mmap.mmap(descriptor, skip + count, access=mmap.ACCESS_COPY, offset=offset - skip)
    except (OSError, ValueError):
        # The file is too short, or its file system cannot map; reading tells which.
        return None
    return np.frombuffer(pages, np.uint8, count, skip)


@dataclass(frozen=True, eq=False)
class _Gathered:
    """Many pieces of a file as one run of bytes; `bounds` are their places in the run."""

    file: ByteSource
    starts: np.ndarray
    bounds: np.ndarray

    def read(self, offset: int, count: int) -> np.ndarray:
        if count == 0:
            return np.empty(0, np.uint8)
        first, last = np.searchsorted(self.bounds, [offset, offset + count - 1], side="right") - 1
        edges = self.bounds[first : last + 2].clip(offset, offset + count)
        starts = self.starts[first : last + 1] + edges[:-1] - self.bounds[first : last + 1]
        stops = starts + np.diff(edges)
        span = self.file.read(int(starts[0]), int(stops[-1] - starts[0]))
        pieces = zip(starts - starts[0], stops - starts[0], strict=True)
        return np.concatenate([span[start:stop] for start, stop in pieces])


def gathered(file: ByteSource, pieces: Sequence[tuple[int, int]]) -> tuple[ByteSource, int]:
    """A source in which pieces, each a start and a length, follow each other; and from where."""
    if all(start + length == following for (start, length), (following, _) in pairwise(pieces)):
        return file, pieces[0][0]
    starts, lengths = np.array(pieces, np.int64).T
    return _Gathered(file, starts, np.concatenate([[0], np.cumsum(lengths)])), 0


class Unpacked:
    """A stream that can only be read from its start, such as a compressed record.

    The first read in a process unpacks all of it into a temporary file, so every later read is
    direct, memory stays bounded, and a checksum at the end is verified before any value is used.
    `pieces` must be picklable.
    """

    def __init__(self, name: str, pieces: Callable[[], Iterable[Any]]) -> None:
        self._name, self._pieces = name, pieces
        self._token = uuid.uuid4().hex
        self._own: _Spool | None = _Spool()

    def __getstate__(self) -> tuple[Any, ...]:
        return self._name, self._pieces, self._token

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._name, self._pieces, self._token = state
        self._own = None

    @property
    def _spool(self) -> "_Spool":
        with _SPOOLS_LOCK:
            self._own = self._own or _shared_spool(self._token)
        return self._own

    @property
    def size(self) -> int:
        """Unpacked length in bytes."""
        with self._spool.lock:
            return self._filled().seek(0, os.SEEK_END)

    def read(self, offset: int, count: int) -> np.ndarray:
        with self._spool.lock:
            file = self._filled()
            if offset + count > file.seek(0, os.SEEK_END):
                raise SounderError(
                    f"{self._name}: a compressed record holds less than its header promises. "
                    "Copy the file again."
                )
            out = np.empty(count, np.uint8)
            file.seek(offset)
            file.readinto(out.data)
        return out

    def _filled(self) -> Any:
        spool = self._spool
        if not spool.whole:
            spool.file.seek(0)
            for piece in self._pieces():
                try:
                    spool.file.write(piece)
                except OSError as error:
                    raise SounderError(
                        f"{self._name}: no room to unpack it in {tempfile.gettempdir()} ({error}). "
                        "Set TMPDIR to a folder with more space."
                    ) from error
            spool.whole = True
        return spool.file


class _Spool:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.file = tempfile.SpooledTemporaryFile(_SPOOL_BYTES)  # noqa: SIM115
        self.whole = False
        weakref.finalize(self, self.file.close)


_SPOOLS_LOCK = threading.Lock()


@lru_cache(maxsize=2)
def _shared_spool(token: str) -> _Spool:
    """A cluster's worker unpickles a reader anew for each task, so the spool must outlive it."""
    return _Spool()


def inflate(file: FileBytes, start: int, length: int) -> Iterator[bytes]:
    """The pieces of a zlib stream that lies in a file."""
    stream = zlib.decompressobj()
    try:
        for offset in range(start, start + length, _PIECE_BYTES):
            pending = file.read(offset, min(_PIECE_BYTES, start + length - offset)).tobytes()
            while pending and not stream.eof:
                yield stream.decompress(pending, _PIECE_BYTES)
                pending = stream.unconsumed_tail
        yield stream.flush()
        if not stream.eof:
            raise zlib.error("it ends early")
    except zlib.error as error:
        raise SounderError(
            f"{file.path}: the compressed record at byte {start:,} is damaged ({error}). Copy the "
            "file again."
        ) from error
