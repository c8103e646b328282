"""NumPy's ``.npy`` and ``.npz``."""

import io
import math
import struct
import tokenize
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO, Any

import numpy as np

from sounder.errors import SounderError
from sounder.files import open_binary
from sounder.formats.access.byte_sources import ByteSource, Unpacked
from sounder.formats.access.capture_file import CaptureFile
from sounder.formats.access.sample_readers import PlainReader
from sounder.formats.access.sample_types import SampleType
from sounder.formats.containers.stored_array import (
    MAX_TEXT,
    Arrays,
    StoredArray,
    Variables,
    labelled,
)

_PIECE_BYTES = 1 << 22
_ZIP_HEADER = struct.Struct("<26xHH")


def recognises(file: CaptureFile) -> bool:
    return file.head.startswith(np.lib.format.MAGIC_PREFIX)


def recognises_archive(file: CaptureFile) -> bool:
    return file.head.startswith(b"PK\x03\x04") and b".npy" in file.head[:512]


def find_array(file: CaptureFile) -> Arrays:
    """The one array of a ``.npy`` file, under an empty name."""
    array = _array(file, io.BytesIO(file.head), file.source, 0, file.size)
    return {"": array} if isinstance(array, StoredArray) else {}


def find_arrays(file: CaptureFile) -> Arrays:
    """The numeric arrays of a ``.npz`` file. Pickled objects are never loaded."""
    found: Variables = {}
    with _archive(file.path) as archive:
        for member in archive.infolist():
            if not member.filename.endswith(".npy"):
                continue
            with archive.open(member) as stream:
                source: ByteSource = Unpacked(
                    file.name, partial(_unzip, file.path, member.filename)
                )
                start = 0
                if member.compress_type == zipfile.ZIP_STORED:
                    lengths = _ZIP_HEADER.unpack(
                        file.header(member.header_offset, _ZIP_HEADER.size)
                    )
                    start = member.header_offset + _ZIP_HEADER.size + sum(lengths)
                    source = file.source
                if array := _array(file, stream, source, start, member.file_size):
                    found[member.filename.removesuffix(".npy")] = array
    return labelled(found)


def _array(
    file: CaptureFile, stream: IO[bytes], source: ByteSource, start: int, length: int
) -> StoredArray | str | None:
    try:
        with warnings.catch_warnings(action="ignore"):
            if np.lib.format.read_magic(stream) == (1, 0):
                shape, column_major, dtype = np.lib.format.read_array_header_1_0(stream)
            else:
                shape, column_major, dtype = np.lib.format.read_array_header_2_0(stream)
    except (ValueError, SyntaxError, TypeError, tokenize.TokenError) as error:
        raise file.damaged("the header of an array cannot be read") from error
    if dtype.kind == "U" and not shape and dtype.itemsize <= 4 * MAX_TEXT:
        encoding = "utf-32-be" if dtype.str[0] == ">" else "utf-32-le"
        return stream.read(dtype.itemsize).decode(encoding, "replace").rstrip("\0")
    is_time = dtype.kind in "mM"
    kind = SampleType.of(f"{dtype.str[0]}i8" if is_time else dtype)
    if kind is None or min(shape, default=1) < 1:
        return None
    payload = length - stream.tell()
    if payload > math.prod(shape) * kind.itemsize:
        raise file.error(
            f"more bytes follow the header than an array of shape {shape} needs, so it is damaged "
            "or several arrays were saved into one file. Save each to its own."
        )
    reader = PlainReader(source, start + stream.tell(), kind)
    return StoredArray(
        shape=shape,
        type=kind,
        values=reader,
        column_major=column_major,
        present=payload // kind.itemsize,
        is_time=is_time,
        attrs=_time_attributes(dtype) if is_time else {},
    )


def _time_attributes(dtype: np.dtype) -> dict[str, Any]:
    """NumPy's dates and durations, described as netCDF describes them."""
    unit, count = np.datetime_data(dtype)
    name = {"m": "minutes", "D": "days"}.get(unit, unit)
    since = " since 1970-01-01" if dtype.kind == "M" else ""
    return {"units": name + since, "scale_factor": count, "_FillValue": np.iinfo(np.int64).min}


@contextmanager
def _archive(path: str) -> Iterator[zipfile.ZipFile]:
    try:
        with open_binary(path) as raw, zipfile.ZipFile(raw) as archive:
            yield archive
    except SounderError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError) as error:
        raise SounderError(
            f"{path}: this .npz file is damaged or truncated ({error}). Copy or save it again."
        ) from error


def _unzip(path: str, member: str) -> Iterator[bytes]:
    with _archive(path) as archive, archive.open(member) as stream:
        yield from iter(partial(stream.read, _PIECE_BYTES), b"")
