"""Reading a record in blocks, on its true times."""

from collections.abc import Callable, Iterable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self, TypeVar

import numpy as np
import xarray as xr
from dask.base import is_dask_collection
from scipy import fft

from analysis.record.axes import DelayAxis, in_time_order
from analysis.record.views import Filled, Held
from sounder import timing
from sounder.errors import InsufficientDataError
from sounder.execution import computing, local_workers, map_tasks
from sounder.snapshots import (
    ALL_TAPS,
    ArraySnapshots,
    Snapshots,
    Taps,
    as_snapshots,
    has_interval,
    power_sum,
)
from sounder.timing import Span

Item = TypeVar("Item")
Result = TypeVar("Result")

_TASKS_AT_ONCE = 256
_HELD_CELLS = 1 << 22
_SHIFT_MARGIN = 12
"""Taps read on either side of those that are moved by a fraction of a tap."""


@dataclass(frozen=True, eq=False)
class Reader:
    """Snapshots and their axes. It is picklable, so each task reads for itself."""

    source: Snapshots
    time: np.ndarray
    """Of each snapshot, in s, rising."""
    timed: bool
    """False if the times only order the snapshots."""
    stretches: list[Span]
    """The parts without a break. No transform over time may cross their ends."""
    axis: DelayAxis
    local: bool
    """Whether the snapshots are in this process's memory, and so stay off a cluster."""

    @classmethod
    def plain(cls, h: xr.DataArray) -> "Reader":
        """The reader of h (time, delay) as it is, for what needs no more than its values."""
        h = in_time_order(h)
        source, axis, time = as_snapshots(h), DelayAxis.of(h), h["time"].values
        local = isinstance(source, ArraySnapshots)
        if isinstance(source, ArraySnapshots) and is_dask_collection(source.data):
            from analysis.record.spooling import spooled

            source = ArraySnapshots(spooled(source.data))
        stretches = timing.stretches(time, h["segment"].values if "segment" in h.coords else None)
        source = source if axis.is_given else Filled(source, axis)
        return Reader(source, time, has_interval(h), stretches, axis, local)

    @property
    def snapshots(self) -> int:
        return len(self.time)

    @property
    def taps(self) -> int:
        return self.axis.taps

    @property
    def longest(self) -> int:
        """Snapshots in the longest stretch."""
        return max(stop - start for start, stop in self.stretches)

    @cached_property
    def interval(self) -> float:
        """The usual time between snapshots, in s."""
        if self.snapshots < 2:
            raise InsufficientDataError("there is only one snapshot")
        return timing.usual_step(self.time)

    def middle(self, span: Span) -> float:
        """The time halfway through some snapshots."""
        return float(self.time[span[0]] + self.time[span[1] - 1]) / 2

    def windows(self, length: int, step: int | None = None) -> list[Span]:
        """Every whole window of `length` snapshots, `step` apart, within the stretches."""
        return [
            (start, start + length)
            for first, last in self.stretches
            for start in range(first, last - length + 1, step or length)
        ]

    def probes(self, length: int, most: int) -> list[Span]:
        """Up to `most` windows of `length` snapshots, spread evenly over the record."""
        whole = self.windows(min(length, self.longest))
        chosen = np.linspace(0, len(whole) - 1, min(len(whole), most)).round().astype(int)
        return [whole[index] for index in chosen]

    def blocks(self, span: Span | None = None) -> list[Span]:
        """Some snapshots, by default all, in pieces that suit one task."""
        first, last = span or (0, self.snapshots)
        size = self.source.block_size
        return [(start, min(start + size, last)) for start in range(first, last, size)]

    def read(self, span: Span, taps: Taps = ALL_TAPS) -> np.ndarray:
        """A block (time, delay, ...antennas) of complex64. The caller does not modify it."""
        return self.source.read(*span, taps)

    def shifted(self, span: Span, taps: np.ndarray, shift: np.ndarray | None) -> np.ndarray:
        """A block at `taps` + `shift`, where `shift` is a fractional tap for each snapshot.

        The taps rise, and may run past the ends of the axis, which then wraps round.
        """
        if shift is None:
            return self.read(span, taps % self.taps)
        whole = np.round(shift).astype(int)
        size = fft.next_fast_len(int(taps[-1] - taps[0]) + 1 + 2 * _SHIFT_MARGIN)
        first = int(taps[0]) - _SHIFT_MARGIN
        wide = self.read(
            span, np.arange(first + whole.min(), first + whole.max() + size) % self.taps
        )
        block = np.empty((len(wide), size), wide.dtype)
        for offset in np.unique(whole):
            rows = whole == offset
            block[rows] = wide[rows, offset - whole.min() : offset - whole.min() + size]
        angle = np.outer((shift - whole).astype("f4"), 2 * np.pi * fft.fftfreq(size).astype("f4"))
        spectrum = fft.fft(block, axis=1, overwrite_x=True)
        spectrum *= np.cos(angle) + 1j * np.sin(angle)
        return fft.ifft(spectrum, axis=1, overwrite_x=True)[:, taps - first]

    def held(self, span: Span) -> Self:
        """This reader with a short `span` in memory, for several passes over it."""
        if (span[1] - span[0]) * self.taps > _HELD_CELLS:
            return self
        return replace(self, source=Held(self.source, span[0], self.read(span)), local=True)

    def map(
        self, function: Callable[[Self, Item], Result], items: Iterable[Item], label: str
    ) -> list[Result]:
        """``function(self, item)`` for each item, each as a task.

        A task costs about a millisecond, so it should read some hundred thousand values or more.
        """
        with computing(local_workers()) if self.local else nullcontext():
            return map_tasks(partial(function, self), items, label)

    def map_blocks(
        self,
        kernel: Callable[[np.ndarray, Span], Result],
        spans: Iterable[Span],
        label: str,
        taps: Taps = ALL_TAPS,
    ) -> list[Result]:
        """``kernel(block, span)`` for the block of each span."""
        return self.map(partial(_on_block, kernel, taps), spans, label)

    def sum(self, function: Callable[[Self, Span], Any], spans: list[Span], label: str) -> Any:
        """The sum of what `map` gives; in rounds, so that its terms are never all in memory."""
        rounds = (spans[at : at + _TASKS_AT_ONCE] for at in range(0, len(spans), _TASKS_AT_ONCE))
        return sum(sum(self.map(function, some, label)) for some in rounds)

    def mean_power(self, span: Span | None = None) -> np.ndarray:
        """The mean of |h|^2 over some snapshots, by default all, for each tap."""
        blocks = self.blocks(span)
        return self.sum(_block_power, blocks, "Delay profile") / (blocks[-1][1] - blocks[0][0])


def _on_block(
    kernel: Callable[[np.ndarray, Span], Any], taps: Taps, reader: Reader, span: Span
) -> Any:
    return kernel(reader.read(span, taps), span)


def _block_power(reader: Reader, span: Span) -> np.ndarray:
    return power_sum(reader.read(span))
