"""The ways in which samples lie in a file, each a `sounder.capture.Reader`."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from sounder.capture import Reader, Segment
from sounder.formats.access.byte_sources import ByteSource
from sounder.formats.access.sample_types import SampleType

_STRIDED_VALUES = 1 << 22


@dataclass(frozen=True)
class PlainReader:
    """Samples one after another from byte `start` on: one read and no copy."""

    source: ByteSource
    start: int
    type: SampleType

    def read(self, offset: int, count: int) -> np.ndarray:
        width = self.type.itemsize
        return self.type.decode(self.source.read(self.start + offset * width, count * width))


@dataclass(frozen=True)
class StridedReader:
    """Every `step`-th value from `first` on: one of several interleaved channels."""

    values: Reader
    first: int
    step: int

    def read(self, offset: int, count: int) -> np.ndarray:
        if count == 0 or self.step == 1:
            return self.values.read(self.first + offset, count)
        most = max(_STRIDED_VALUES // self.step, 1)
        pieces = []
        for start in range(offset, offset + count, most):
            span = (min(most, offset + count - start) - 1) * self.step + 1
            values = self.values.read(self.first + start * self.step, span)
            pieces.append(values[:: self.step].copy())
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)


@dataclass(frozen=True)
class JoinedReader:
    """Several readers numbered through; `bounds` are their first samples, then the total."""

    parts: tuple[Reader, ...]
    bounds: tuple[int, ...]

    def read(self, offset: int, count: int) -> np.ndarray:
        if count == 0:
            return self.parts[0].read(0, 0)
        pieces = []
        stop = offset + count
        while offset < stop:
            index = bisect_right(self.bounds, offset) - 1
            size = min(stop, self.bounds[index + 1]) - offset
            pieces.append(self.parts[index].read(offset - self.bounds[index], size))
            offset += size
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)


@dataclass(frozen=True)
class PairedReader:
    """A real part and, if there is one, an imaginary part that lies elsewhere, as `dtype`."""

    parts: tuple[Reader, ...]
    dtype: np.dtype

    def read(self, offset: int, count: int) -> np.ndarray:
        out = self.parts[0].read(offset, count).astype(self.dtype, copy=False)
        if len(self.parts) == 2:
            out.imag = self.parts[1].read(offset, count)
        return out


def channel_reader(values: Reader, index: int, count: int) -> Reader:
    """Channel `index` of `count` interleaved ones."""
    return values if count == 1 else StridedReader(values, index, count)


def join(
    parts: Sequence[tuple[Reader, int, float | None]],
) -> tuple[Reader, int, tuple[Segment, ...]]:
    """One reader, the total size and the segments, from each part's reader, size and time.

    Times that do not rise are taken as unknown: a file that keeps none fills the field with zeros.
    """
    readers, sizes, times = zip(*([part for part in parts if part[1]] or parts[:1]), strict=True)
    if len(readers) == 1:
        return readers[0], sizes[0], ()
    stamps = np.array(times, float)
    known = np.isfinite(stamps).all() and (stamps[1:] > stamps[:-1]).all()
    bounds = (0, *accumulate(sizes))
    segments = tuple(
        Segment(start, size, float(time - times[0]) if known else None)
        for start, size, time in zip(bounds, sizes, times, strict=False)
    )
    return JoinedReader(readers, bounds), bounds[-1], segments
