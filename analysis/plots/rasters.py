"""Reducing long arrays to what an axis can show, without losing a peak."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from matplotlib.axes import Axes

_GAP_STEPS = 1.5
_LEAST_COVERED = 0.5

_HALF = 0.499
"""Rounds to the nearest step. Exactly 0.5 would scatter slices that lie half a step off."""

_ROOM_FOR_MAP = 0.85
"""The share of an axis that is left once a colour bar and a layout engine have had theirs."""


def pixels(axis: Axes) -> tuple[int, int]:
    """Columns and rows that get a pixel each at the figure's resolution."""
    width, height = (max(int(side * _ROOM_FOR_MAP), 1) for side in axis.bbox.size)
    return width, height


def pool_size(count: int, most: int) -> int:
    """How many neighbours must share a cell so that there are no more than `most` cells."""
    return max(-(-count // most), 1)


def pooled(values: np.ndarray, size: int, axis: int = -1) -> np.ndarray:
    """The largest of each `size` neighbours along an axis; NaN only where all of them are."""
    starts = np.arange(0, values.shape[axis], size)
    return values if size == 1 else np.fmax.reduceat(values, starts, axis)


def pooled_extent(start: float, step: float, count: int, size: int) -> tuple[float, float]:
    """The outer edges of `count` points from `start` on, once each `size` of them are a cell."""
    return start - step / 2, start + step * (-(-count // size) * size - 0.5)


def extremes(values: np.ndarray, most: int) -> np.ndarray:
    """Indices, in order, of the least and the greatest value in each of up to `most` cells."""
    size = pool_size(len(values), most)
    cells = np.pad(values, (0, -len(values) % size), mode="edge").reshape(-1, size)
    starts = np.arange(0, len(values), size)
    return np.union1d(starts + cells.argmin(axis=1), starts + cells.argmax(axis=1))


@dataclass(frozen=True, eq=False)
class Timeline:
    """Where slices of a record, such as snapshots or windows, go on a horizontal axis.

    They stand at their times, and breaks stay blank. Bursts that cover little of their span would
    shrink to lines, so those are set side by side.
    """

    time: np.ndarray
    step: float
    position: np.ndarray
    closed: bool
    """Whether the breaks are closed up."""
    size: int
    """Steps in a column."""

    @classmethod
    def of(cls, time: np.ndarray, step: float, columns: int) -> Self:
        """For slices at `time`, usually `step` apart, in no more than `columns` columns."""
        steps = int((time[-1] - time[0]) / step + _HALF) + 1
        closed = len(time) < _LEAST_COVERED * steps or bool((np.diff(time) < 0).any())
        position = time[0] + step * np.arange(len(time)) if closed else time
        return cls(time, step, position, closed, pool_size(len(time) if closed else steps, columns))

    @property
    def column(self) -> np.ndarray:
        """The column of each slice."""
        return ((self.position - self.position[0]) / self.step + _HALF).astype(int) // self.size

    @property
    def limits(self) -> tuple[float, float]:
        """The start of the first slice and the end of the last."""
        return self.position[0] - self.step / 2, self.position[-1] + self.step / 2

    @property
    def extent(self) -> tuple[float, float]:
        """The outer edges of the columns."""
        return self.limits[0], self.limits[0] + (self.column[-1] + 1) * self.size * self.step

    @property
    def after_break(self) -> np.ndarray:
        """Indices of the slices that follow a break."""
        return np.flatnonzero(np.abs(np.diff(self.time)) > _GAP_STEPS * self.step) + 1

    def place(self, time: np.ndarray) -> np.ndarray:
        """The positions of other times."""
        if not self.closed:
            return time
        order = np.argsort(self.time)
        nearest = order[np.searchsorted((self.time[order[1:]] + self.time[order[:-1]]) / 2, time)]
        offset = np.clip(time - self.time[nearest], -self.step / 2, self.step / 2)
        return self.position[nearest] + offset

    def hold(self, values: np.ndarray) -> np.ndarray:
        """The largest of `values` (slice, row) in each column, as (column, row); NaN in breaks."""
        columns, held = hold_columns(values, self.column)
        image = np.full((columns[-1] + 1, values.shape[1]), np.nan, np.float32)
        image[columns] = held
        return image


def subdivided(
    time: np.ndarray, step: float, values: np.ndarray, columns: int
) -> tuple[np.ndarray, float, np.ndarray]:
    """Cut a few long slices into short ones, so that those after a break start where they do."""
    even = np.allclose(np.diff(time), step, rtol=0.01, atol=0)
    parts = 1 if even else max(columns // (2 * len(time)), 1)
    offsets = (np.arange(parts) - (parts - 1) / 2) * step / parts
    return (time[:, None] + offsets).ravel(), step / parts, values.repeat(parts, axis=0)


def hold_columns(values: np.ndarray, column: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The columns that occur in the sorted `column`, and the largest of `values` in each."""
    columns, starts = np.unique(column, return_index=True)
    # Whole rows at a time: reduceat walks down each column of `values`, several times slower.
    return columns, np.array([np.fmax.reduce(part) for part in np.split(values, starts[1:])])
