"""The datasets of an HDF5 file, which MATLAB 7.3 and netCDF-4 files also are.

h5py runs one call at a time and inflates a whole chunk for any part of it. So it only finds the
datasets: their bytes are read directly unless they lie in many chunks.
"""

import io
import math
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import IO, Any

import numpy as np

from sounder.capture import Reader
from sounder.errors import SounderError
from sounder.files import is_url, open_binary
from sounder.formats.access.byte_sources import ByteSource, FileBytes, Unpacked, inflate
from sounder.formats.access.capture_file import CaptureFile
from sounder.formats.access.sample_readers import PlainReader
from sounder.formats.access.sample_types import SampleType
from sounder.formats.containers.boxes import Box, row_major_boxes
from sounder.formats.containers.matlab import MAX_ELEMENTS, stacked, too_many_elements
from sounder.formats.containers.stored_array import (
    MAX_DEPTH,
    MAX_TEXT,
    Arrays,
    StoredArray,
    Variables,
    simple_attributes,
    too_deep,
)

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_DEFLATE, _SHUFFLE = 1, 2
_LARGE_CHUNK_BYTES = 1 << 20
_PIECE_BYTES = 1 << 22
_MANY_DATASETS = 32
_SLICED_READ = 1 << 22


def recognises(file: CaptureFile) -> bool:
    return any(file.head.startswith(_SIGNATURE, at) for at in (0, 512, 1024, 2048, 4096))


def find_arrays(file: CaptureFile) -> Arrays:
    """Every numeric dataset."""
    import h5py

    found: Arrays = {}
    length = _stated_length(file)
    inherited: dict[str, dict[str, Any]] = {}
    elements = 0

    def visit(path: str | bytes, node: Any) -> None:
        if isinstance(path, bytes) or path.startswith("#"):
            return
        if path.count("/") > MAX_DEPTH:
            raise too_deep(file)
        attrs = {**inherited.get(path.rpartition("/")[0], {}), **simple_attributes(node.attrs)}
        if isinstance(node, h5py.Group):
            inherited[path] = attrs | (_matlab_texts(node) if "MATLAB_class" in attrs else {})
        elif isinstance(node, h5py.Dataset) and (node.dtype != object or "MATLAB_class" in attrs):
            for inner, array in contents(node, attrs, path.count("/")).items():
                if isinstance(array, StoredArray):
                    found[path + inner] = replace(array, attrs=attrs)

    def contents(node: Any, attrs: dict[str, Any], depth: int) -> Variables:
        """A dataset, or what MATLAB's cells and struct arrays refer to."""
        nonlocal elements
        if depth > MAX_DEPTH:
            raise too_deep(file)
        is_group = isinstance(node, h5py.Group)
        if not is_group and h5py.check_ref_dtype(node.dtype) is None:
            array = _array(file, node, attrs, length)
            return {"": array} if array else {}
        elements += len(node) if is_group else node.size
        if elements > MAX_ELEMENTS:
            raise too_many_elements(file)
        members = node.values() if is_group else (node.file[at] for at in np.ravel(node[()]))
        inner = [contents(each, simple_attributes(each.attrs), depth + 1) for each in members]
        if not is_group:
            return stacked(node.shape[::-1], inner)
        fields = zip(node, inner, strict=True)
        return {f"/{name}{path}": value for name, held in fields for path, value in held.items()}

    with _opened(file.path, length) as root:
        inherited[""] = simple_attributes(root.attrs)
        root.visititems(visit)
    return found


def _matlab_texts(struct: Any) -> dict[str, str]:
    """The short strings among the fields of a struct."""
    return {
        name: "".join(map(chr, field[()].ravel()))
        for name, field in struct.items()
        if field.attrs.get("MATLAB_class") == b"char" and field.size <= MAX_TEXT
    }


def _stated_length(file: CaptureFile) -> int | None:
    """The length that a truncated file should have; None for a whole one."""
    try:
        with _opened(file.path):
            return None
    except SounderError as error:
        match = re.search(r"truncated file.*stored_eof = (\d+)", str(error))
        if match is None:
            raise
    file.truncated(
        f"the header promises {int(match[1]):,} bytes but the file ends after {file.size:,}"
    )
    return int(match[1]) + file.head.index(_SIGNATURE)


@contextmanager
def _opened(path: str, length: int | None = None) -> Iterator[Any]:
    import h5py

    try:
        with ExitStack() as stack:
            target: Any = path
            if length or is_url(path):
                raw = stack.enter_context(open_binary(path))
                target = _Padded(raw, length) if length else raw
            yield stack.enter_context(h5py.File(target, "r"))
    except SounderError:
        raise
    except (OSError, KeyError, RuntimeError, ValueError, TypeError, OverflowError) as error:
        if length:
            raise SounderError(
                f"{path}: the file is truncated, and the part that describes its data is lost, so "
                "even --allow-truncated cannot read it. Copy it again."
            ) from error
        raise SounderError(
            f"{path}: this HDF5 file cannot be read ({error}). Close any program that is writing "
            "it, or copy it again."
        ) from error


class _Padded(io.RawIOBase):
    """A truncated file with zeros up to its stated length, without which HDF5 will not open it."""

    def __init__(self, raw: IO[bytes], length: int) -> None:
        self._raw, self._length, self._position = raw, length, 0

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._length)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        self._raw.seek(self._position)
        view = memoryview(buffer).cast("B")
        view[:] = self._raw.read(len(view)).ljust(len(view), b"\0")
        self._position += len(view)
        return len(view)


def _array(
    file: CaptureFile, node: Any, attrs: dict[str, Any], length: int | None
) -> StoredArray | None:
    kind = SampleType.of(node.dtype)
    matlab = attrs.get("MATLAB_class")
    placeholder = "MATLAB_empty" in attrs or "not a netCDF variable" in str(attrs.get("NAME"))
    if kind is None or not node.size or placeholder or matlab in ("char", "logical"):
        return None
    plist = node.id.get_create_plist()
    filters = [plist.get_filter(index)[0] for index in range(plist.get_nfilters())]
    reader, present = _reader(file, node, kind, filters, length)
    return StoredArray(
        shape=node.shape[::-1] if matlab else node.shape,
        type=kind,
        values=reader,
        column_major=bool(matlab),
        read_size=_SLICED_READ if isinstance(reader, SlicedReader) else 0,
        present=present if length else None,
        attrs=attrs,
        dims=_dimension_names(node),
    )


def _dimension_names(node: Any) -> tuple[str, ...]:
    if "DIMENSION_LIST" not in node.attrs:
        return ()
    return tuple(axis[0].name.rpartition("/")[2] if len(axis) else "" for axis in node.dims)


def _reader(
    file: CaptureFile, node: Any, kind: SampleType, filters: list[int], length: int | None
) -> tuple[Reader, int]:
    """The best reader for a dataset's layout, and how many values a truncated file holds."""
    import h5py

    sliced = SlicedReader(file.path, length, node.name, node.shape, kind)
    # NumPy's type may be wider than the file's, as for 12-bit integers; HDF5 converts those.
    as_stored = node.id.get_type() == h5py.h5t.py_create(node.dtype)
    start = node.id.get_offset() if node.id.get_storage_size() else None
    chunks = node.chunks
    # Unpacked copies of thousands of short segments would add up, in memory or in open files.
    if filters and node.nbytes <= _PIECE_BYTES and len(node.parent) > _MANY_DATASETS:
        return sliced, _values_in_whole_chunks(file, node) if length else node.size
    if chunks and chunks[1:] == node.shape[1:] and chunks[0] >= node.shape[0] and as_stored:
        chunk = node.id.get_chunk_info(0) if node.id.get_num_chunks() else None
        if chunk and not filters:
            start = _chunk_start(file, chunk)
        elif chunk and not chunk.filter_mask and filters in ([_DEFLATE], [_SHUFFLE, _DEFLATE]):
            first = _chunk_start(file, chunk)
            source: ByteSource = Unpacked(
                file.name, partial(inflate, file.source, first, chunk.size)
            )
            if _SHUFFLE in filters:
                source = _Unshuffled(source, math.prod(chunks), kind.itemsize)
            return PlainReader(source, 0, kind), node.size * (first + chunk.size <= file.size)
    if start is not None and as_stored:
        present = (file.size - start) // kind.itemsize
        return PlainReader(FileBytes(file.path), start, kind), present
    present = _values_in_whole_chunks(file, node) if length else node.size
    if filters and math.prod(chunks) * kind.itemsize > _LARGE_CHUNK_BYTES:
        unpacked = Unpacked(file.name, partial(sliced.pieces, chunks, present))
        return PlainReader(unpacked, 0, kind), present
    return sliced, present


def _chunk_start(file: CaptureFile, chunk: Any) -> int:
    """Before 1.14.3, HDF5 counted a chunk's address from its signature, not from the first byte."""
    import h5py

    old = h5py.version.hdf5_version_tuple < (1, 14, 3)
    return int(chunk.byte_offset) + (file.head.index(_SIGNATURE) if old else 0)


def _values_in_whole_chunks(file: CaptureFile, node: Any) -> int:
    if not node.chunks:
        return node.size if node.id.get_offset() is None else 0
    chunks: list[Any] = []
    node.id.chunk_iter(chunks.append)
    lost = [c.chunk_offset for c in chunks if _chunk_start(file, c) + c.size > file.size]
    return min((int(np.ravel_multi_index(at, node.shape)) for at in lost), default=node.size)


@dataclass(frozen=True)
class _Unshuffled:
    """Undoes the shuffle filter, which stores the first byte of every value, then the second."""

    planes: ByteSource
    values: int
    width: int

    def read(self, offset: int, count: int) -> np.ndarray:
        out = np.empty((count // self.width, self.width), np.uint8)
        for plane in range(self.width):
            out[:, plane] = self.planes.read(plane * self.values + offset // self.width, len(out))
        return out.ravel()


@dataclass(frozen=True)
class SlicedReader:
    """A dataset that h5py reads."""

    path: str
    padded_length: int | None
    dataset: str
    shape: tuple[int, ...]
    type: SampleType

    def read(self, offset: int, count: int) -> np.ndarray:
        return self.type.decode(
            self._stored(list(row_major_boxes(self.shape, offset, offset + count)))
        )

    def read_box(self, box: Box) -> np.ndarray:
        """The values within one slice of each axis, flattened."""
        return self.type.decode(self._stored([box]))

    def pieces(self, chunks: tuple[int, ...], total: int) -> Iterator[np.ndarray]:
        """The stored bytes of the first `total` values, cut so that no chunk is inflated twice."""
        axis = next((i for i, length in enumerate(self.shape) if length > 1), 0)
        step = chunks[axis] * math.prod(self.shape[axis + 1 :])
        for start in range(0, total, step):
            raw = self._stored(list(row_major_boxes(self.shape, start, min(start + step, total))))
            for at in range(0, raw.size, _PIECE_BYTES):
                yield raw[at : at + _PIECE_BYTES]

    def _stored(self, boxes: list[Box]) -> np.ndarray:
        with _opened(self.path, self.padded_length) as root:
            dataset = root[self.dataset]
            parts = [np.ravel(dataset[box]).view(np.uint8) for box in boxes]
        return parts[0] if len(parts) == 1 else np.concatenate([np.empty(0, np.uint8), *parts])
