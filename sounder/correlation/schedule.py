"""Where in a capture each snapshot's periods lie."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sounder.capture import Segment

_SLACK = 1e-6
"""Samples by which rounding may push a period past the end of its segment."""


class Bursts(NamedTuple):
    periods: int
    interval: float
    """From one burst's start to the next, in periods."""
    offsets: tuple[float, ...]
    """For each segment, the sample at which one of its bursts starts."""


class Stretches(NamedTuple):
    """Runs of periods that follow each other without a gap. Samples count within the segment."""

    segment: np.ndarray
    first: np.ndarray
    """Where the first period starts."""
    origin: np.ndarray
    """Where a path of delay 0 starts its sequence."""
    edges: np.ndarray
    """Each stretch's first snapshot, and then the number of snapshots."""


@dataclass(frozen=True, eq=False)
class Schedule:
    """The timing of a capture, in its own samples."""

    segments: tuple[Segment, ...]
    sample_rate: float
    period: float
    """Samples in a period; need not be whole."""
    carrier: float
    """Cycles per sample."""
    average: int = 1
    bursts: Bursts | None = None
    origins: tuple[float, ...] | None = None
    """For each segment, the samples by which its delay 0 is put later."""
    elapsed: tuple[int, ...] = ()
    """See `Capture.elapsed`."""

    @cached_property
    def stretches(self) -> Stretches:
        rows = [
            (
                index,
                first,
                origin + (self.origins[index] if self.origins else 0),
                periods // self.average,
            )
            for index in range(len(self.segments))
            for first, origin, periods in self._runs(index)
            if periods >= self.average
        ]
        table = np.array(rows, float).reshape(-1, 4)
        edges = np.concatenate([[0], np.cumsum(table[:, 3])]).astype(int)
        return Stretches(table[:, 0].astype(int), table[:, 1], table[:, 2], edges)

    def _runs(self, index: int) -> list[tuple[float, float, int]]:
        size = self.segments[index].size + _SLACK
        elapsed = self.elapsed[index] if self.elapsed else 0
        if self.bursts is None:
            first = -elapsed % self.period
            return [(first, first, int((size - first) // self.period))]
        interval = self.bursts.interval * self.period
        bursts = self._bursts(index)
        # After a counted loss, the bursts are numbered on from where the count began.
        begun = next(at for at in range(index, -1, -1) if not elapsed or not self.elapsed[at])
        earliest = (self._bursts(begun) or [(self.bursts.offsets[begun], 0, 0)])[0][0]
        return [
            (
                start + skipped * self.period,
                round((start + elapsed - earliest) / interval) * interval - elapsed,
                periods,
            )
            for start, skipped, periods in bursts
        ]

    def _bursts(self, index: int) -> list[tuple[float, int, int]]:
        """Each burst's start, its periods before the segment, and its whole periods within."""
        assert self.bursts is not None
        size, interval = self.segments[index].size + _SLACK, self.bursts.interval * self.period
        found = []
        for start in np.arange(self.bursts.offsets[index] % interval - interval, size, interval):
            skipped = max(int(np.ceil(-start / self.period)), 0)
            periods = min(int((size - start) // self.period), self.bursts.periods) - skipped
            if periods > 0:
                found.append((start, skipped, periods))
        return found

    @property
    def count(self) -> int:
        """Snapshots."""
        return int(self.stretches.edges[-1])

    def locate(self, snapshots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The stretch of each snapshot, and the sample of its segment at which it starts."""
        stretch = np.searchsorted(self.stretches.edges, snapshots, side="right") - 1
        periods = (snapshots - self.stretches.edges[stretch]) * self.average
        return stretch, self.stretches.first[stretch] + periods * self.period

    def snapshot_at(self, segment: int, start: float) -> int:
        """The snapshot that begins at sample `start` of a segment; the inverse of `locate`."""
        stretches = self.stretches
        stretch = np.flatnonzero((stretches.segment == segment) & (stretches.first <= start))[-1]
        steps = (start - stretches.first[stretch]) / (self.period * self.average)
        return int(stretches.edges[stretch] + round(steps))

    def times(self) -> np.ndarray:
        """Seconds from the first sample to the middle of each snapshot.

        A segment whose time is unknown is put where it lies in the file.
        """
        stretch, start = self.locate(np.arange(self.count))
        begins = np.array(
            [s.start / self.sample_rate if s.time is None else s.time for s in self.segments]
        )
        middle = (start + self.average * self.period / 2) / self.sample_rate
        return begins[self.stretches.segment[stretch]] + middle

    @property
    def is_aligned(self) -> bool:
        """Whether every period is the same whole number of samples and of carrier cycles."""
        moved = self.bursts is not None or self.origins is not None
        return not moved and self.is_whole(self.period) and self.is_whole(self.cycles)

    @property
    def cycles(self) -> float:
        """Carrier cycles in a period."""
        return self.carrier * self.period

    @staticmethod
    def is_whole(number: float) -> bool:
        """To within rounding, which is too little to add up over any record."""
        return abs(number - round(number)) <= 1e-14 * max(abs(number), 1)
