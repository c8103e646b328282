"""h(t, tau) as the extraction sees it: its taps, and the windows it is cut into."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Self, TypeVar

import numpy as np
import xarray as xr

from analysis.blocks import snapshot_interval, unbroken_spans, windows
from sounder.errors import InsufficientDataError, SounderError
from sounder.execution import map_tasks
from sounder.snapshots import Snapshots, as_snapshots

Result = TypeVar("Result")

_TASK_SNAPSHOTS = 2048
"""Short windows are handed out in batches of about this many snapshots."""


@dataclass(frozen=True, eq=False)
class Record:
    """The snapshots and their axes. It is small and picklable, so each task gets one."""

    source: Snapshots
    interval: float
    """Seconds between snapshots."""
    first_delay: float
    step: float
    """Seconds between taps."""
    bandwidth: float
    taper: str | None
    """None when it is not known."""
    period: float | None
    carrier_frequency: float | None
    spur_level_db: float | None

    @classmethod
    def of(cls, h: xr.DataArray) -> Self:
        source, delay = as_snapshots(h), h["delay"].values
        if delay.size < 2:
            raise InsufficientDataError("a single tap has no paths to tell apart")
        step = float(delay[-1] - delay[0]) / (delay.size - 1)
        if step <= 0 or np.abs(np.diff(delay) - step).max() > 0.05 * step:
            raise InsufficientDataError("the taps are not evenly spaced in rising delay")
        taper = h.attrs.get("taper", "unknown")
        return cls(
            source,
            snapshot_interval(h),
            float(delay[0]),
            step,
            min(h.attrs.get("bandwidth", np.inf), 1 / step),
            None if taper == "unknown" else taper,
            h.attrs.get("delay_period"),
            h.attrs.get("carrier_frequency"),
            h.attrs.get("spur_level_db"),
        )

    @property
    def taps(self) -> int:
        return self.source.shape[1]

    @property
    def spacing(self) -> float:
        """Resolution cells from one tap to the next."""
        return self.step * self.bandwidth

    @property
    def wraps(self) -> bool:
        """Whether the first tap follows the last."""
        return self.period is not None and round(self.period / self.step) == self.taps

    def between(self, low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
        """Indices and unwrapped delays of the stored taps from delay `low` to `high`."""
        first = int(np.ceil((low - self.first_delay) / self.step))
        count = int((high - low) / self.step) + 1
        if self.period is None:
            place = index = np.arange(max(first, 0), min(first + count, self.taps))
        else:
            cycle = round(self.period / self.step)
            place = first + np.arange(min(count, cycle))
            index = place % cycle
        stored = index < self.taps
        return index[stored], self.first_delay + place[stored] * self.step

    def wrap(self, delay: np.ndarray) -> np.ndarray:
        """The place of an unwrapped delay on the stored axis."""
        if self.period is None:
            return delay
        edge = self.first_delay - self.step / 2
        return (delay - edge) % self.period + edge


@dataclass(frozen=True, eq=False)
class Windows:
    """Windows of equal length that do not overlap."""

    length: int
    """Snapshots in each."""
    duration: float
    start: np.ndarray
    """First snapshot of each."""
    time: np.ndarray
    """Middle of each in s."""
    stretch: np.ndarray
    """Rises at each pause that is too long for a track to cross."""

    @classmethod
    def of(cls, h: xr.DataArray, length: int, max_gap: int) -> Self:
        start = np.array([first for first, _ in windows(h, length)])
        clock = h["time"].values
        time = (clock[start] + clock[start + length - 1]) / 2
        steps = np.diff(time)
        broken = steps > (max_gap + 1.5) * (np.median(steps) if steps.size else 0)
        if "segment" in h.coords and not h.attrs.get("time_known", True):
            broken |= np.diff(h["segment"].values[start]) != 0
        stretch = np.concatenate([[0], np.cumsum(broken)])
        return cls(length, length * snapshot_interval(h), start, time, stretch)

    def __len__(self) -> int:
        return len(self.start)

    def fewest(self, wanted: int) -> int:
        """Windows that a track must last: `wanted`, unless no stretch has as many."""
        return min(wanted, int(np.bincount(self.stretch).max()))

    def map(
        self,
        kernel: Callable[[int, float], Result],
        label: str,
        which: np.ndarray | None = None,
    ) -> list[Result]:
        """``kernel(first snapshot, middle time)`` for every window, or for those in `which`."""
        chosen = slice(None) if which is None else which
        pending = list(zip(self.start[chosen].tolist(), self.time[chosen].tolist(), strict=True))
        size = max(_TASK_SNAPSHOTS // self.length, 1)
        batches = [pending[first : first + size] for first in range(0, len(pending), size)]
        done = map_tasks(partial(_run_batch, kernel), batches, label)
        return [result for batch in done for result in batch]


def window_length(h: xr.DataArray, duration: float) -> int:
    """Snapshots in a window of `duration` seconds that the user asked for."""
    interval = snapshot_interval(h)
    length, longest = round(duration / interval), max(b - a for a, b in unbroken_spans(h))
    if not 1 <= length <= longest:
        raise SounderError(
            f"A path window of {duration:g} s does not fit the record. Choose one from "
            f"{interval:g} s, a snapshot, to {longest * interval:g} s, the longest unbroken run."
        )
    return length


def _run_batch(kernel: Callable[[int, float], Any], batch: list[tuple[int, float]]) -> list[Any]:
    return [kernel(start, time) for start, time in batch]


def around(difference: Any, period: Any) -> Any:
    """The shorter way round an axis that repeats after `period`; None for one that does not."""
    return difference if period is None else difference - period * np.round(difference / period)
