"""The numeric variables of a classic MATLAB file (versions 5 to 7).

`scipy.io.loadmat` reads a variable whole. This only finds where its values lie, so that a record
of gigabytes is read piece by piece.
"""

import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from posixpath import basename, dirname
from typing import NamedTuple

import numpy as np

from sounder.capture import Reader
from sounder.formats.access.byte_sources import ByteSource, Unpacked, inflate
from sounder.formats.access.capture_file import CaptureFile
from sounder.formats.access.sample_readers import PairedReader, PlainReader
from sounder.formats.access.sample_types import SampleType
from sounder.formats.containers.stored_array import MAX_TEXT, Arrays, StoredArray

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_STRUCT, _TEXT = 2, 4
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200
_MAX_DEPTH = 16
_MAX_HEADER_FIELD = 1 << 16
_STORED_TYPES = dict(zip((1, 2, 3, 4, 5, 6, 7, 9, 12, 13), "bBhHiIfdqQ", strict=True))
_CLASSES = dict(zip(range(6, 16), "dfbBhHiIqQ", strict=True))


class _Element(NamedTuple):
    type: int
    start: int
    length: int
    next: int


def recognises(file: CaptureFile) -> bool:
    return file.head.startswith(b"MATLAB") and file.head[124:128] in (b"\0\1IM", b"\1\0MI")


def find_arrays(file: CaptureFile) -> Arrays:
    """Every numeric array, with the fields of single structs as ``name/field``."""
    walker = _Walker(file, file.source, file.size, "<" if file.head[126:128] == b"IM" else ">")
    found: dict[str, StoredArray | str] = {}
    position = _HEADER_BYTES
    while position < file.size:
        element = walker.element(position)
        position = element.start + element.length
        if position > file.size:
            file.truncated(
                f"the header promises {position:,} bytes but the file ends after {file.size:,}"
            )
        if element.type == _MATRIX:
            found.update(walker.variables(element))
        elif element.type != _COMPRESSED:
            raise file.damaged(f"there is no variable at byte {element.start - 8:,}")
        elif position <= file.size:
            source = Unpacked(file.name, partial(inflate, file.source, *element[1:3]))
            inner = replace(walker, source=source, size=source.size)
            found.update(inner.variables(inner.element(0)))
    texts: dict[str, dict[str, str]] = {}
    for path, value in found.items():
        if isinstance(value, str):
            texts.setdefault(dirname(path), {})[basename(path)] = value
    return {
        path: replace(value, attrs=texts.get(dirname(path), {}))
        for path, value in found.items()
        if isinstance(value, StoredArray)
    }


@dataclass(frozen=True)
class _Walker:
    file: CaptureFile
    source: ByteSource
    size: int
    order: str

    def bytes(self, start: int, length: int) -> bytes:
        if start + length > self.size or length > _MAX_HEADER_FIELD:
            raise self.file.damaged("the header of a variable is cut short")
        return self.source.read(start, length).tobytes()

    def element(self, position: int) -> _Element:
        kind, length = struct.unpack(f"{self.order}II", self.bytes(position, 8))
        if kind >> 16:
            return _Element(kind & 0xFFFF, position + 4, min(kind >> 16, 4), position + 8)
        return _Element(kind, position + 8, length, position + 8 + -(-length // 8) * 8)

    def integers(self, element: _Element) -> list[int]:
        raw = self.bytes(element.start, element.length // 4 * 4)
        if not raw:
            raise self.file.damaged("the header of a variable is empty")
        return np.frombuffer(raw, f"{self.order}u4").tolist()

    def variables(
        self, matrix: _Element, path: str | None = None
    ) -> Iterator[tuple[str, StoredArray | str]]:
        if matrix.length == 0 or (path or "").count("/") > _MAX_DEPTH:
            return
        first = self.element(matrix.start)
        flags = self.integers(first)[0]
        if flags & 0xFF not in (_STRUCT, _TEXT, *_CLASSES) or flags & _LOGICAL_FLAG:
            return
        dims = self.element(first.next)
        label = self.element(dims.next)
        shape = tuple(self.integers(dims))
        size = math.prod(shape)
        path = path or self.bytes(label.start, label.length).decode("latin-1")
        if flags & 0xFF == _STRUCT and size == 1:
            yield from self._fields(label.next, path)
        elif flags & 0xFF == _TEXT and 0 < size <= MAX_TEXT:
            text = self.element(label.next)
            yield path, self.bytes(text.start, text.length).replace(b"\0", b"").decode("latin-1")
        elif flags & 0xFF in _CLASSES and size and path:
            yield path, self._numbers(label.next, path, shape, flags)

    def _fields(self, position: int, path: str) -> Iterator[tuple[str, StoredArray | str]]:
        first = self.element(position)
        width = max(self.integers(first)[0], 1)
        field = self.element(first.next)
        names = self.bytes(field.start, field.length)
        for at in range(0, len(names), width):
            field = self.element(field.next)
            name = names[at : at + width].partition(b"\0")[0].decode("latin-1")
            yield from self.variables(field, f"{path}/{name}")

    def _numbers(self, position: int, path: str, shape: tuple[int, ...], flags: int) -> StoredArray:
        kind = SampleType(np.dtype(_CLASSES[flags & 0xFF]), bool(flags & _COMPLEX_FLAG))
        parts: list[Reader] = []
        present = math.prod(shape)
        for _ in range(2 if kind.is_complex else 1):
            if parts and position + 8 > self.size:
                present = 0
                break
            element = self.element(position)
            stored = np.dtype(self.order + _STORED_TYPES.get(element.type, "V0"))
            if element.length != math.prod(shape) * stored.itemsize or not element.length:
                raise self.file.damaged(f"the shape of '{path}' does not fit its length")
            parts.append(PlainReader(self.source, element.start, SampleType(stored)))
            present = min(present, (self.size - element.start) // stored.itemsize)
            position = element.next
        # Each part is kept in the narrowest type that holds it, whatever the class.
        reader = PairedReader(tuple(parts), kind.dtype)
        return StoredArray(
            shape=shape, type=kind, values=reader, column_major=True, present=present
        )
