"""Variables as Zarr arrays.

The few kinds of array that a run holds are written and read here directly. Going through xarray
and Zarr costs most of a second of imports, and dozens of requests a variable in an object store.
An array that another tool has stored in another way is left to Zarr.
"""

import itertools
import json
import math
import zlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sounder.store.folders import Content, Folder
from sounder.store.metadata import DOCUMENT, plain

_CHUNK_BYTES = 1 << 21
_KEYS = {"name": "default", "configuration": {"separator": "/"}}
_BYTES = {"name": "bytes", "configuration": {"endian": "little"}}
_TEXT = {"name": "vlen-utf8", "configuration": {}}
_ZSTD = {"name": "zstd", "configuration": {"level": 0, "checksum": False}}
_FILL: dict[str, Any] = {"b": False, "i": 0, "u": 0, "f": "NaN", "c": ["NaN", "NaN"], "T": ""}


class Variable(NamedTuple):
    """As xarray's constructors take it."""

    dims: tuple[str, ...]
    values: np.ndarray
    attrs: dict[str, Any]


def _storable(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind in "OUT":
        # Fixed-width text has no type in the Zarr 3 specification.
        return values.astype(np.dtypes.StringDType())
    return values.astype(values.dtype.newbyteorder("<"), copy=False)


def checksum(values: np.ndarray) -> int:
    """CRC-32 of the values alone, so that it survives another tool's chunks and compression."""
    values = _storable(values)
    if values.dtype.kind == "T":
        return zlib.crc32(json.dumps(values.tolist()).encode())
    return zlib.crc32(np.ascontiguousarray(values).reshape(-1).view(np.uint8).data)


def array_document(variable: Variable, chunk: Sequence[int], compress: bool) -> bytes:
    """The ``zarr.json`` of an array."""
    kind = variable.values.dtype.kind
    document = {
        "zarr_format": 3,
        "node_type": "array",
        "shape": variable.values.shape,
        "data_type": "string" if kind == "T" else variable.values.dtype.name,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": chunk}},
        "chunk_key_encoding": _KEYS,
        "fill_value": _FILL[kind],
        "codecs": [_TEXT if kind == "T" else _BYTES, *[_ZSTD] * compress],
        "attributes": variable.attrs,
        "dimension_names": variable.dims,
    }
    return json.dumps(plain(document), indent=2).encode()


def chunk_shape(document: Mapping[str, Any]) -> tuple[int, ...]:
    """The shape of each chunk of an array."""
    return tuple(document["chunk_grid"]["configuration"]["chunk_shape"])


def chunk_places(shape: Sequence[int], chunk: Sequence[int]) -> Iterator[tuple[str, Any]]:
    """The key of each chunk, and the index of the array's part in it."""
    counts = (range(-(-size // step)) for size, step in zip(shape, chunk, strict=True))
    for place in itertools.product(*counts):
        parts = (slice(i * step, (i + 1) * step) for i, step in zip(place, chunk, strict=True))
        yield "/".join(["c", *map(str, place)]), (*parts, ...)


def codec_names(document: Mapping[str, Any]) -> list[str] | None:
    """The codecs of an array that is stored in our way, else None."""
    first, *rest = document["codecs"]
    ours = (
        first in (_BYTES, _TEXT, {"name": "bytes"})
        and [codec["name"] for codec in rest] in ([], ["zstd"])
        and document["chunk_key_encoding"] == _KEYS
    )
    return [codec["name"] for codec in document["codecs"]] if ours else None


def write_variable(array: Folder, variable: Variable, compress: bool) -> None:
    """Write an array in chunks of whole rows."""
    values = _storable(variable.values)
    chunk = [max(size, 1) for size in values.shape]
    if values.nbytes > _CHUNK_BYTES:
        chunk[0] = max(chunk[0] * _CHUNK_BYTES // values.nbytes, 1)
    for key, index in chunk_places(values.shape, chunk):
        part = values[index]
        if list(part.shape) != chunk:
            rest = np.zeros((chunk[0] - len(part), *chunk[1:]), part.dtype)
            part = np.concatenate([part, rest])
        array.write(key, [_encode(part, compress)])
    array.write(DOCUMENT, [array_document(variable._replace(values=values), chunk, compress)])


def _encode(part: np.ndarray, compress: bool) -> Content:
    if part.dtype.kind == "T":
        from numcodecs import VLenUTF8

        content = bytes(VLenUTF8().encode(part.astype(object).reshape(-1)))
    else:
        content = part.tobytes()
    if not compress:
        return content
    from numcodecs import Zstd

    return Zstd().encode(content)


def read_values(array: Folder, document: Mapping[str, Any]) -> tuple[np.ndarray, list[str]]:
    """The values of an array, and the keys of its absent chunks, which hold the fill value."""
    if (codecs := codec_names(document)) is None:
        import zarr

        return np.asarray(zarr.open_array(array.path, mode="r")[...]), []
    is_text = document["data_type"] == "string"
    kind: Any = np.dtypes.StringDType() if is_text else np.dtype(document["data_type"])
    values, chunk, absent = np.empty(document["shape"], kind), chunk_shape(document), []
    for key, index in chunk_places(values.shape, chunk):
        if (content := array.read(key)) is None:
            fill = document["fill_value"]
            values[index] = complex(*map(float, fill)) if kind.kind == "c" else fill
            absent.append(key)
        else:
            part = _decode(content, codecs, kind, math.prod(chunk)).reshape(chunk)
            inside: Any = (*map(slice, values[index].shape), ...)
            values[index] = part[inside]
    return values, absent


def _decode(content: Any, codecs: list[str], kind: np.dtype, count: int) -> np.ndarray:
    if codecs == ["bytes"]:
        return np.frombuffer(content, kind.newbyteorder("<"))
    from numcodecs import VLenUTF8, Zstd

    if kind.kind == "T":
        return VLenUTF8().decode(Zstd().decode(content) if "zstd" in codecs else content)
    # Given room of the right size, a damaged header cannot ask for more.
    room = np.empty(count, kind.newbyteorder("<"))
    Zstd().decode(content, room.view(np.uint8))
    return room
