"""The numeric variables of a classic MATLAB file (versions 5 to 7).

`scipy.io.loadmat` reads a variable whole. This only finds where its values lie, so that a record
of gigabytes is read piece by piece.
"""

import math
import struct
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from sounder.capture import Reader
from sounder.formats.access.byte_sources import ByteSource, Unpacked, inflate
from sounder.formats.access.capture_file import CaptureFile
from sounder.formats.access.sample_readers import PairedReader, PlainReader
from sounder.formats.access.sample_types import SampleType
from sounder.formats.containers.matlab import MAX_ELEMENTS, stacked, too_many_elements
from sounder.formats.containers.stored_array import (
    MAX_DEPTH,
    MAX_TEXT,
    Arrays,
    StoredArray,
    Variables,
    labelled,
    too_deep,
)

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _TEXT = 1, 2, 4
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200
_MAX_HEADER_FIELD = 1 << 20
_PAGE_BYTES = 1 << 14
_EXPORT_TEXT = "metadata"
"""The one long text that is kept: in it, ``sounder export`` describes a run."""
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
    """Every numeric array, with the fields of structs as ``name/field`` and cells stacked."""
    walker = _Walker(file, file.source, file.size, "<" if file.head[126:128] == b"IM" else ">")
    found: Variables = {}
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
            inner = replace(walker, source=source, size=source.size, page=_Page())
            found.update(inner.variables(inner.element(0)))
    return labelled(found)


@dataclass
class _Page:
    """The bytes read last; a struct array has thousands of small headers in a row."""

    start: int = 0
    data: bytes = b""


@dataclass(frozen=True)
class _Walker:
    file: CaptureFile
    source: ByteSource
    size: int
    order: str
    page: _Page = field(default_factory=_Page)
    elements_left: list[int] = field(default_factory=lambda: [MAX_ELEMENTS])

    def bytes(self, start: int, length: int) -> bytes:
        if start + length > self.size or length > _MAX_HEADER_FIELD:
            raise self.file.damaged("the header of a variable is cut short")
        page = self.page
        if not page.start <= start <= page.start + len(page.data) - length:
            count = min(max(length, _PAGE_BYTES), self.size - start)
            page.start, page.data = start, self.source.read(start, count).tobytes()
        return page.data[start - page.start : start - page.start + length]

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

    def variables(self, matrix: _Element, depth: int = 0) -> Variables:
        """What a matrix holds: under its name at the top of the file, and else under none."""
        if depth > MAX_DEPTH:
            raise too_deep(self.file)
        if matrix.length == 0:
            return {}
        first = self.element(matrix.start)
        flags = self.integers(first)[0]
        kind = flags & 0xFF
        if kind not in (_CELL, _STRUCT, _TEXT, *_CLASSES) or flags & _LOGICAL_FLAG:
            return {}
        dims = self.element(first.next)
        label = self.element(dims.next)
        shape = tuple(self.integers(dims))
        size = math.prod(shape)
        name = "" if depth else self.bytes(label.start, label.length).decode("latin-1")
        if not size or not (depth or name):
            return {}
        if kind in _CLASSES:
            return {name: self._numbers(label.next, name or "a cell or field", shape, flags)}
        if kind == _TEXT:
            if size > (_MAX_HEADER_FIELD // 2 if name == _EXPORT_TEXT else MAX_TEXT):
                return {}
            text = self.element(label.next)
            return {name: self.bytes(text.start, text.length).replace(b"\0", b"").decode("latin-1")}
        fields, position = self._fields(label.next) if kind == _STRUCT else ([""], label.next)
        self.elements_left[0] -= size * max(len(fields), 1)
        if self.elements_left[0] < 0:
            raise too_many_elements(self.file)
        elements: list[Variables] = [{} for _ in range(size)]
        for element, suffix in product(elements, fields):
            inner = self.element(position)
            position = inner.next
            element |= {suffix + k: v for k, v in self.variables(inner, depth + 1).items()}
        found = stacked(shape, elements) if size > 1 else elements[0]
        return {name + path: value for path, value in found.items()}

    def _fields(self, position: int) -> tuple[list[str], int]:
        """The names of a struct's fields, each after a slash, and where their values start."""
        first = self.element(position)
        width = max(self.integers(first)[0], 1)
        table = self.element(first.next)
        raw = self.bytes(table.start, table.length)
        names = [raw[at : at + width].partition(b"\0")[0] for at in range(0, len(raw), width)]
        return [f"/{name.decode('latin-1')}" for name in names], table.next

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
