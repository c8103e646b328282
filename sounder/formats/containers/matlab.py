"""MATLAB's cells and struct arrays as stacks of arrays, in whichever format they were saved."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from sounder.capture import Reader
from sounder.formats.access.capture_file import CaptureFile
from sounder.formats.access.sample_types import SampleType
from sounder.formats.containers.stored_array import StoredArray, Variables

MAX_ELEMENTS = 1_000_000
"""Cells and fields that one file may hold."""


def too_many_elements(file: CaptureFile) -> Exception:
    return file.error(
        f"its cells and struct arrays hold more than {MAX_ELEMENTS:,} elements. Join the values "
        "into a plain array and save that."
    )


def stacked(shape: tuple[int, ...], elements: Iterable[Variables]) -> Variables:
    """What the elements of a cell or struct array hold, with the elements as the first axes.

    An empty element reads as NaN. Arrays of different shapes cannot be one, so each shape makes a
    stack of its own, named as in ``H{3x30}``.
    """
    found: Variables = {}
    by_path: dict[str, dict[int, StoredArray]] = {}
    for index, element in enumerate(elements):
        for path, value in element.items():
            if isinstance(value, str):
                found.setdefault(path, value)
            else:
                by_path.setdefault(path, {})[index] = value
    for path, arrays in by_path.items():
        by_shape: dict[tuple[int, ...], list[StoredArray | None]] = {}
        for array in arrays.values():
            by_shape.setdefault(array.shape, []).append(array)
        if len(by_shape) == 1:
            outer = tuple(length for length in shape if length > 1)
            found[path] = _stack(outer, [arrays.get(at) for at in range(math.prod(shape))])
        else:
            for inner, alike in by_shape.items():
                found[f"{path}{{{'x'.join(map(str, inner))}}}"] = _stack((len(alike),), alike)
    return found


def _stack(outer: tuple[int, ...], arrays: list[StoredArray | None]) -> StoredArray:
    there = [array for array in arrays if array is not None]
    first = there[0]
    types = {array.type.dtype for array in there}
    dtype = np.result_type(*types, *([np.float32] if len(there) < len(arrays) else []))
    kind = SampleType.of(dtype)
    assert kind is not None
    whole = all(array.present is None or array.present >= array.size for array in there)
    return StoredArray(
        shape=outer + first.shape,
        type=kind,
        values=_StackReader(
            tuple(each.values if each else None for each in arrays), first.size, dtype
        ),
        column_major=True,
        stacked=(len(outer), *first.stacked),
        present=None if whole else 0,
    )


@dataclass(frozen=True)
class _StackReader:
    parts: tuple[Reader | None, ...]
    part_size: int
    dtype: np.dtype

    def read(self, offset: int, count: int) -> np.ndarray:
        out, done = np.empty(count, self.dtype), 0
        while done < count:
            index, inside = divmod(offset + done, self.part_size)
            size, part = min(self.part_size - inside, count - done), self.parts[index]
            out[done : done + size] = np.nan if part is None else part.read(inside, size)
            done += size
        return out
