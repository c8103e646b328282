"""Numeric arrays in containers (HDF5, MATLAB, netCDF, NumPy), found but not yet read."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import accumulate, pairwise
from posixpath import basename, dirname
from typing import Any

import numpy as np

from sounder.capture import ArrayReader, Reader
from sounder.formats.access.capture_file import CaptureFile
from sounder.formats.access.sample_types import SampleType
from sounder.text import read_text

MAX_TEXT = 256
"""Longest string variable that is kept, as an attribute of the arrays beside it."""

MAX_DEPTH = 32
"""Levels of groups, structs and cells within one another."""

_MAX_TEXT_FILE = 1 << 28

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
    stacked: tuple[int, ...] = ()
    """For cells within cells, the number of leading axes that each level adds. A level's axes are
    column-major, and slower than all that follow."""
    is_time: bool = False
    """Whether the numbers are dates or durations, in the attribute ``units``."""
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
    def stored_axes(self) -> tuple[int, ...]:
        """The axes from the slowest to the fastest."""
        axes = range(len(self.shape))
        if not self.column_major:
            return tuple(axes)
        levels = pairwise([0, *accumulate(self.stacked), len(axes)])
        return tuple(axis for start, stop in levels for axis in reversed(axes[start:stop]))

    @property
    def stored_shape(self) -> tuple[int, ...]:
        """The shape with the slowest axis first."""
        return tuple(self.shape[axis] for axis in self.stored_axes)

    def usable(self, file: CaptureFile) -> int:
        return file.usable(self.size, self.size if self.present is None else self.present)

    def load(self) -> np.ndarray:
        values = self.values.read(0, self.size)
        return values.reshape(self.stored_shape).transpose(np.argsort(self.stored_axes))

    def __str__(self) -> str:
        return f"{self.type.dtype} ({', '.join(map(str, self.shape))})"


Arrays = dict[str, StoredArray]
"""By path; a slash separates groups, and a struct from its fields."""

Variables = dict[str, StoredArray | str]
"""Arrays and texts by path. That of something inside a variable starts with a slash or is empty."""


def labelled(found: Variables) -> Arrays:
    """The arrays, each with the texts beside it as attributes."""
    texts: dict[str, dict[str, str]] = {}
    for path, value in found.items():
        if isinstance(value, str):
            texts.setdefault(dirname(path), {})[basename(path)] = value
    return {
        path: replace(value, attrs={**texts.get(dirname(path), {}), **value.attrs})
        for path, value in found.items()
        if isinstance(value, StoredArray)
    }


def held(values: np.ndarray, dims: tuple[str, ...] = (), **attrs: Any) -> StoredArray:
    """Numbers that are in memory already."""
    kind = SampleType.of(values.dtype)
    assert kind is not None
    reader = ArrayReader(np.array(values, order="C").ravel())
    return StoredArray(shape=values.shape, type=kind, values=reader, attrs=attrs, dims=dims)


def whole_text(file: CaptureFile) -> str:
    """The text of a file that is parsed in memory."""
    if file.size > _MAX_TEXT_FILE:
        raise file.error(
            f"a sweep in text may take {_MAX_TEXT_FILE >> 20} MiB, and this is larger. Save the "
            "values as .npz, .mat or HDF5."
        )
    return read_text(file.path)


def too_deep(file: CaptureFile) -> Exception:
    return file.error(
        f"its groups, structs or cells are nested more than {MAX_DEPTH} deep. Save the array "
        "nearer the top of a file."
    )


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
