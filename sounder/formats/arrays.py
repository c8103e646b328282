"""Numeric arrays in containers (HDF5, MATLAB, NumPy), and how one becomes a capture."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from sounder.capture import Capture, Reader, Segment
from sounder.formats.capture_file import CaptureFile, Channels, rounding
from sounder.formats.readers import StridedReader, join
from sounder.formats.sample_types import SampleType

MAX_TEXT = 256
"""Longest string variable that is kept, as an attribute of the arrays beside it."""

_MAX_COLUMNS = 8
_SHORT_ROW = 256
_MIN_SAMPLES = 16
_RATE_NAMES = ("sample_rate", "samplerate", "sampling_rate", "fs", "rxrate")
CARRIER_NAMES = ("carrier_frequency", "center_frequency", "fc", "rxfreq")


@dataclass(frozen=True, kw_only=True)
class StoredArray:
    """An array that has been found but not read."""

    shape: tuple[int, ...]
    """As the program that wrote it shows it."""
    type: SampleType
    values: Reader
    """Reads its values in the order in which they are stored."""
    column_major: bool = False
    read_size: int = 0
    """See `Capture.read_size`."""
    present: int | None = None
    """How many values a truncated file still holds; None for all."""
    attrs: Mapping[str, Any] = field(default_factory=dict)
    """Its own attributes, over those of the groups above it."""
    dims: tuple[str, ...] = ()
    """Names of its axes, where the container keeps them."""

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def stored_shape(self) -> tuple[int, ...]:
        """The shape with the slowest axis first."""
        return self.shape[::-1] if self.column_major else self.shape

    def usable(self, file: CaptureFile) -> int:
        return file.usable(self.size, self.size if self.present is None else self.present)

    def load(self) -> np.ndarray:
        values = self.values.read(0, self.size)
        return values.reshape(self.shape, order="F" if self.column_major else "C")

    def __str__(self) -> str:
        return f"{self.type.dtype} ({', '.join(map(str, self.shape))})"


Arrays = dict[str, StoredArray]
"""By path; a slash separates groups, and a struct from its fields."""


def simple_attributes(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """The attributes that are one number or one string."""
    found = {}
    for key in attrs:
        try:
            value = np.asarray(attrs[key])
        except (OSError, TypeError):
            continue
        item = value.item() if value.size == 1 else None
        if isinstance(item, bytes | str | int | float):
            found[str(key)] = item.decode("latin-1") if isinstance(item, bytes) else item
    return found


def scalar(arrays: Arrays, name: str) -> float | None:
    """The value of a variable that holds one real number."""
    array = arrays.get(name)
    if array is None or array.size != 1 or array.type.is_complex or array.present == 0:
        return None
    return float(array.load().item())


def stated_number(arrays: Arrays, path: str, names: tuple[str, ...]) -> float | None:
    """A positive number under one of `names`, as an attribute of an array or a variable by it."""
    folder = path[: path.rfind("/") + 1]
    attrs = {key.lower(): value for key, value in arrays[path].attrs.items()}
    variables = {name.lower(): name for name in arrays}
    for name in names:
        value = attrs.get(name)
        for place in (folder.lower() + name, name):
            if value is None and place in variables:
                value = scalar(arrays, variables[place])
        if isinstance(value, int | float) and 0 < value < 1e18:
            return float(value)
    return None


def array_channels(file: CaptureFile, arrays: Arrays, label: str) -> Channels:
    """Every vector or matrix that is long enough to be a capture, by its path."""
    found: Channels = {}
    longest = max((array.size for array in arrays.values()), default=0)
    for path, array in arrays.items():
        lengths = [length for length in array.shape if length != 1]
        if len(lengths) not in (1, 2) or array.size < min(_MIN_SAMPLES, longest):
            continue
        opener = partial(_open, file, arrays, path, label)
        if len(lengths) == 2 and lengths[1] <= _MAX_COLUMNS < lengths[0]:
            for column in range(lengths[1]):
                found[f"{path}:{column}" if path else str(column)] = partial(opener, column)
        else:
            found[path or "0"] = partial(opener, None)
    if not found:
        held = (
            ", ".join(f"{path} {array}".strip() for path, array in arrays.items()) or "no numbers"
        )
        raise file.error(
            f"it holds no vector or matrix of samples, only {held}. For impulse responses or "
            "transfer functions use 'sounder import'."
        )
    return found


def array_capture(
    file: CaptureFile, array: StoredArray, label: str, column: int | None = None
) -> Capture:
    """A vector as one record; a matrix as a segment for each row, or as one of its columns."""
    present, values = array.usable(file), array.values
    lengths = [length for length in array.stored_shape if length != 1]
    reader, size, segments = values, present, tuple[Segment, ...]()
    if len(lengths) == 2 and present:
        outer, inner = lengths
        along_inner = inner >= min(outer, _SHORT_ROW) if column is None else inner > outer
        rows = range(outer if along_inner else inner) if column is None else [column]
        reader, size, segments = join(
            [
                (StridedReader(values, row * inner, 1), _clip(present - row * inner, inner), None)
                if along_inner
                else (StridedReader(values, row, inner), present // inner, None)
                for row in rows[: present // inner + 1 if along_inner else None]
            ]
        )
    return Capture(
        reader=reader,
        size=size,
        stored_dtype=array.type.dtype,
        name=file.name,
        format=label,
        limits=array.type.limits,
        segments=segments,
        read_size=array.read_size,
    )


def _clip(count: int, most: int) -> int:
    return min(max(count, 0), most)


def _open(file: CaptureFile, arrays: Arrays, path: str, label: str, column: int | None) -> Capture:
    rate = stated_number(arrays, path, _RATE_NAMES)
    return replace(
        array_capture(file, arrays[path], label, column),
        sample_rate=rate,
        rate_tolerance=rounding(rate) if rate else Capture.rate_tolerance,
        carrier_frequency=stated_number(arrays, path, CARRIER_NAMES),
    )
