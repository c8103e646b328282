"""The part of a delay or Doppler axis that holds the signal."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from analysis.measures.circle import is_circular, unwrap_order

_MARGIN = 0.08
_LEAST_MARGIN = 12
_MOST_OF_AXIS = 0.6

_LONE_STEP = 1e-9
"""The height given to the only tap of a narrowband record."""


def _around(significant: np.ndarray) -> slice:
    """From the first significant point to the last, with a margin; everything if there is none.

    A signal that fills most of the axis leaves no floor to tell it from, so all is shown then too.
    """
    points = np.flatnonzero(significant)
    if not points.size or np.ptp(points) > _MOST_OF_AXIS * len(significant):
        return slice(0, len(significant))
    margin = max(round(_MARGIN * (points[-1] - points[0])), _LEAST_MARGIN)
    return slice(max(points[0] - margin, 0), min(points[-1] + margin + 1, len(significant)))


@dataclass(frozen=True, eq=False)
class Zoom:
    """Consecutive points of an evenly spaced axis, which may run on past a circular axis's end."""

    index: np.ndarray
    """Of each point on the stored axis."""
    value: np.ndarray
    step: float
    period: float | None = None

    @classmethod
    def of(cls, axis: np.ndarray, significant: np.ndarray, period: float | None = None) -> Self:
        """Around the significant points of an axis, within its ends."""
        index = np.arange(len(axis))[_around(significant)]
        return cls(index, axis[index], _step(axis), period)

    @classmethod
    def on_delay(
        cls, delay: np.ndarray, significant: np.ndarray, strongest: int, period: float | None
    ) -> Self:
        """Around the significant taps. The `strongest` tap keeps its stored delay."""
        order, step = unwrap_order(significant), _step(delay)
        # A mere margin does not wrap, which saves reading the far end of the store.
        if not is_circular(delay, period) or np.all(np.diff(order[significant[order]]) > 0):
            return cls.of(delay, significant, period)
        value = delay[strongest] + step * (np.arange(len(delay)) - np.argmax(order == strongest))
        part = _around(significant[order])
        return cls(order[part], value[part], step, period)

    @classmethod
    def on_doppler(cls, frequency: np.ndarray, significant: np.ndarray) -> Self:
        """Around the significant bins; a shift past the spectrum's edge goes to its alias."""
        return cls.of(frequency, significant, _step(frequency) * len(frequency))

    @property
    def limits(self) -> tuple[float, float]:
        """The outer edges of the first and the last point."""
        return self.value[0] - self.step / 2, self.value[-1] + self.step / 2

    def place(self, value: np.ndarray) -> np.ndarray:
        """Values moved by whole periods to where they are nearest the middle of the zoom."""
        if self.period is None:
            return value
        return value - self.period * np.round((value - np.mean(self.limits)) / self.period)


def touched(axis: np.ndarray, value: np.ndarray, period: float | None) -> np.ndarray:
    """Which points of an evenly spaced axis are nearest to one of the values."""
    flags = np.zeros(len(axis), bool)
    offset = value[np.isfinite(value)] - axis[0]
    points = np.round((offset % period if period else offset) / _step(axis))
    flags[points[(points >= 0) & (points < len(axis))].astype(int)] = True
    return flags


def _step(axis: np.ndarray) -> float:
    return float(axis[-1] - axis[0]) / (len(axis) - 1) if len(axis) > 1 else _LONE_STEP
