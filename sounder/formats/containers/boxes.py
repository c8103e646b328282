"""Between runs of values in storage order and rectangular parts of an array."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import as_strided

from sounder.capture import Reader

Box = tuple[slice, ...]
"""A slice with a start and a stop for each of the leading axes."""

_SMALL_ARRAY = 1 << 20
_SMALL_READ = 1 << 12
_MOST_WASTE = 4


def row_major_boxes(shape: tuple[int, ...], start: int, stop: int) -> Iterator[Box]:
    """The fewest boxes that cover the values from `start` to `stop` in row-major order."""
    if not shape:
        yield from [()] * (stop - start)
        return
    row = math.prod(shape[1:])
    while start < stop:
        index, inside = divmod(start, row)
        if inside == 0 and stop - start >= row:
            yield (slice(index, stop // row),)
            start = stop // row * row
        else:
            end = min(stop - index * row, row)
            for rest in row_major_boxes(shape[1:], inside, end):
                yield (slice(index, index + 1), *rest)
            start = index * row + end


def read_box(values: Reader, shape: tuple[int, ...], box: Box) -> np.ndarray:
    """A box of a row-major array, with a slice for every axis, in as few reads as is thrifty."""
    lengths = [part.stop - part.start for part in box]
    steps = [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
    first = sum(part.start * step for part, step in zip(box, steps, strict=True))
    span = sum((length - 1) * step for length, step in zip(lengths, steps, strict=True)) + 1
    axis = next((axis for axis, length in enumerate(lengths) if length > 1), -1)
    if span <= _MOST_WASTE * math.prod(lengths) or (
        span <= _SMALL_ARRAY and (steps[axis] <= _SMALL_READ or math.prod(shape) <= _SMALL_ARRAY)
    ):
        run = values.read(first, span)
        return as_strided(run, lengths, [step * run.strides[0] for step in steps], writeable=False)
    # Passing over a short stretch costs less than another read.
    together = _SMALL_ARRAY // steps[axis] if steps[axis] <= _SMALL_READ else 1
    start, stop = box[axis].start, box[axis].stop
    parts = (slice(index, min(index + together, stop)) for index in range(start, stop, together))
    slabs = [
        read_box(values, shape, (*box[:axis], part, *box[axis + 1 :])).copy() for part in parts
    ]
    return np.concatenate(slabs, axis)
