"""The numeric variables of a level 4 MATLAB file, which PicoScope and older instruments write.

It has no signature: each matrix follows five integers (type, rows, columns, whether it is complex,
length of its name) and its name.
"""

import re
import struct
from typing import NamedTuple

import numpy as np

from sounder.formats.access.capture_file import CaptureFile
from sounder.formats.access.sample_readers import PairedReader, PlainReader
from sounder.formats.access.sample_types import SampleType
from sounder.formats.containers.stored_array import (
    MAX_TEXT,
    Arrays,
    StoredArray,
    Variables,
    labelled,
)

_FIELDS_BYTES, _LONGEST_NAME = 20, 64
_TYPES = "dfihHB"
_NUMBERS, _TEXT, _SPARSE = range(3)


class _Header(NamedTuple):
    name: str
    kind: int
    stored: np.dtype
    shape: tuple[int, int]
    parts: int
    size: int


def recognises(file: CaptureFile) -> bool:
    return _header(file.head) is not None


def find_arrays(file: CaptureFile) -> Arrays:
    found: Variables = {}
    position = 0
    while position < file.size:
        length = min(_FIELDS_BYTES + _LONGEST_NAME, file.size - position)
        header = _header(file.header(position, length))
        if header is None:
            raise file.damaged(f"there is no variable at byte {position:,}")
        count, width = header.shape[0] * header.shape[1], header.stored.itemsize
        starts = [position + header.size + part * count * width for part in range(header.parts)]
        position = starts[-1] + count * width
        if position > file.size:
            file.truncated(
                f"the header promises {position:,} bytes but the file ends after {file.size:,}"
            )
        kind = SampleType(header.stored, header.parts == 2)
        parts = tuple(PlainReader(file.source, at, SampleType(header.stored)) for at in starts)
        if header.kind == _NUMBERS and count:
            found[header.name] = StoredArray(
                shape=header.shape,
                type=kind,
                values=PairedReader(parts, kind.dtype),
                column_major=True,
                present=max(min(count, (file.size - starts[-1]) // width), 0),
            )
        elif header.kind == _TEXT and count <= MAX_TEXT and position <= file.size:
            codes = np.nan_to_num(parts[0].read(0, count)).clip(0, 255).astype(np.uint8)
            found[header.name] = codes.tobytes().decode("latin-1")
    return labelled(found)


def _header(raw: bytes) -> _Header | None:
    if len(raw) <= _FIELDS_BYTES:
        return None
    for machine, order in enumerate("<>"):
        code, rows, columns, imaginary, length = struct.unpack_from(f"{order}5I", raw)
        precision, kind = divmod(code - 1000 * machine, 10)
        name = raw[_FIELDS_BYTES : _FIELDS_BYTES + length]
        if (
            0 <= precision < len(_TYPES)
            and kind <= _SPARSE
            and imaginary <= 1
            and len(name) == length <= _LONGEST_NAME
            and re.fullmatch(rb"[A-Za-z][ -~]*\0+", name)
        ):
            stored = np.dtype(order + _TYPES[precision])
            label = name.rstrip(b"\0").decode()
            return _Header(
                label, kind, stored, (rows, columns), 1 + imaginary, _FIELDS_BYTES + length
            )
    return None
