"""The windows that a record is cut into."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Self, TypeVar

import numpy as np

from analysis.record.record import Record
from sounder.errors import SounderError
from sounder.timing import Span

Result = TypeVar("Result")

_TASK_SNAPSHOTS = 2048
_TASK_WINDOWS = 32
"""Short windows are handed out in batches, of at most so many snapshots and windows."""


@dataclass(frozen=True, eq=False)
class Windows:
    """Windows of equal length that do not overlap."""

    record: Record
    length: int
    """Snapshots in each."""
    start: np.ndarray
    """First snapshot of each."""
    time: np.ndarray
    """Middle of each in s."""
    stretch: np.ndarray
    """Rises at each pause that is too long for a track to cross."""

    @classmethod
    def of(cls, record: Record, length: int, max_gap: int) -> Self:
        start = np.array([first for first, _ in record.windows(length)])
        time = (record.time[start] + record.time[start + length - 1]) / 2
        steps = np.diff(time)
        broken = steps > (max_gap + 1.5) * (np.median(steps) if steps.size else 0)
        if not record.attrs.get("time_known", True):
            ends = [stop for _, stop in record.stretches]
            broken |= np.diff(np.searchsorted(ends, start, "right")) != 0
        return cls(record, length, start, time, np.concatenate([[0], np.cumsum(broken)]))

    def __len__(self) -> int:
        return len(self.start)

    @property
    def duration(self) -> float:
        """Of each, in s; 0 for a single sweep."""
        return self.length * self.record.interval if self.record.snapshots > 1 else 0.0

    def span(self, window: int) -> Span:
        return int(self.start[window]), int(self.start[window]) + self.length

    def fewest(self, wanted: int) -> int:
        """Windows that a track must last: `wanted`, unless no stretch has as many."""
        return min(wanted, int(np.bincount(self.stretch).max()))

    def spread(self, most: int) -> np.ndarray:
        """Up to `most` windows from all over the record."""
        return np.unique(np.linspace(0, len(self) - 1, most).round().astype(int))

    def map(
        self,
        kernel: Callable[[Record, Span], Result],
        label: str,
        which: np.ndarray | None = None,
    ) -> list[Result]:
        """``kernel(record, span)`` for every window, or for those in `which`."""
        spans = [self.span(n) for n in (range(len(self)) if which is None else which)]
        size = int(np.clip(_TASK_SNAPSHOTS // self.length, 1, _TASK_WINDOWS))
        batches = [spans[first : first + size] for first in range(0, len(spans), size)]
        done = self.record.map(partial(_run_batch, kernel), batches, label)
        return [result for batch in done for result in batch]


def window_length(record: Record, duration: float) -> int:
    """Snapshots in a window of `duration` seconds that the user asked for."""
    if record.snapshots == 1:
        return 1
    interval = record.interval
    length = round(duration / interval)
    if not 1 <= length <= record.longest:
        raise SounderError(
            f"A path window of {duration:g} s does not fit the record. Choose one from "
            f"{interval:g} s, a snapshot, to {record.longest * interval:g} s, the longest unbroken "
            "run."
        )
    return length


def _run_batch(
    kernel: Callable[[Record, Span], Any], record: Record, batch: list[Span]
) -> list[Any]:
    return [kernel(record, span) for span in batch]


def around(difference: Any, period: Any) -> Any:
    """The shorter way round an axis that repeats after `period`; None for one that does not."""
    return difference if period is None else difference - period * np.round(difference / period)


def delay_period(record: Record) -> float | None:
    """Seconds after which delay repeats: the stated period, or the axis if it is circular."""
    return record.period or (record.taps * record.axis.step if record.circular else None)
