"""Which births of a pass the tracker could see, so that their rate allows for the others."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analysis.models.decay import free_space_amplitude
from analysis.models.train import GeometryFactors, Reflection, along_track, path_delay, path_doppler
from sounder.setup import Geometry
from sounder.units import SPEED_OF_LIGHT, from_db

MOST_PATHS = 32

_TIMES = 200
_FACTORS = (np.arange(100) + 0.5) / 100
"""Quantiles of the law of geometry factors, each of which stands for as many births."""


@dataclass(frozen=True)
class Limits:
    """What the tracker needs to find a reflection, as the attributes of ``tracks`` state it."""

    shortest_track: float = 0.0
    """In s."""
    least_separation: float = 0.0
    """From any other path at its birth, in s of delay."""
    least_power: float = 0.0


@dataclass(frozen=True, eq=False)
class Sight:
    """The reflections that were found in one pass, and the limits of that search. Times in s."""

    geometry: Geometry
    limits: Limits
    watched: np.ndarray
    """The start and end of each recorded stretch, shape (stretch, 2)."""
    birth: np.ndarray
    death: np.ndarray
    factor: np.ndarray
    born: np.ndarray
    """Whether each one's birth was seen."""
    f_max: float = np.nan
    direct_gain: float = np.nan
    """The direct path's power over that of free space at 1 Hz."""

    def lowest_factor(self, time: np.ndarray) -> np.ndarray:
        """The least geometry factor that stands apart from the direct path at those times."""
        dx = along_track(time, self.geometry.start_distance, self.geometry.speed)
        direct = np.hypot(dx, self.geometry.los_offset)
        return np.sqrt((direct + SPEED_OF_LIGHT * self.limits.least_separation) ** 2 - dx**2)

    def births(self, reflection: Reflection) -> np.ndarray:
        """The births within the limits, by the number of paths alive just before."""
        birth, factor = self.birth[self.born], self.factor[self.born]
        counted = self._visible(birth, factor[:, None], reflection)[:, 0] | np.isnan(factor)
        counted &= self._in_time(birth)
        counted &= (self.death - self.birth)[self.born] >= self.limits.shortest_track
        return np.bincount(self._paths(birth[counted]), minlength=MOST_PATHS)

    def exposure(self, factors: GeometryFactors, reflection: Reflection) -> np.ndarray:
        """The time spent with each number of paths, shape (2, paths).

        The first row is all of it. In the second, each moment counts by the share of births that
        would have been within the limits of separation and power.
        """
        time, duration = self._cells
        dy = factors.quantile(_FACTORS, self.geometry.los_offset)
        share = self._visible(time, dy[None], reflection).mean(axis=1)
        paths = self._paths(time)
        return np.array([np.bincount(paths, duration * w, MOST_PATHS) for w in (1, share)])

    @cached_property
    def _cells(self) -> tuple[np.ndarray, np.ndarray]:
        """The middle and length of short spans within which no path comes or goes."""
        last = self.watched[:, 1] - self.limits.shortest_track
        even = np.linspace(self.watched.min(), self.watched.max(), _TIMES)
        edges = np.unique(np.r_[even, self.watched[:, 0], last, self.birth, self.death])
        middles = (edges[1:] + edges[:-1]) / 2
        return middles, np.diff(edges) * self._in_time(middles)

    def _in_time(self, time: np.ndarray) -> np.ndarray:
        """Whether the recording goes on for long enough to show a birth at each time."""
        start, end = self.watched.T[:, :, None]
        return ((start <= time) & (time <= end - self.limits.shortest_track)).any(axis=0)

    def _alive(self, time: np.ndarray) -> np.ndarray:
        return (self.birth[:, None] < time) & (self.death[:, None] >= time)

    def _paths(self, time: np.ndarray) -> np.ndarray:
        return np.minimum(1 + self._alive(time).sum(axis=0), MOST_PATHS - 1)

    def _visible(self, time: np.ndarray, dy: np.ndarray, reflection: Reflection) -> np.ndarray:
        """Whether a reflection born at `time` with the factors `dy` (time or 1, any) is found."""
        dx = along_track(time, self.geometry.start_distance, self.geometry.speed)[:, None]
        delay, apart = path_delay(dx, dy), self.limits.least_separation
        hidden = np.abs(delay - path_delay(dx, self.geometry.los_offset)) < apart
        for alive, factor in zip(self._alive(time), self.factor, strict=True):
            hidden[alive] |= np.abs(delay[alive] - path_delay(dx[alive], factor)) < apart
        gain = from_db(reflection.gain_db(path_doppler(dx, dy, self.f_max), dy))
        power = self.direct_gain * gain * free_space_amplitude(delay, 1.0) ** 2
        return ~hidden & ~(power < self.limits.least_power)
