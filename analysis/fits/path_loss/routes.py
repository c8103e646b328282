"""Levels along a route: their local means, and the stretch in which they stand above the noise."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from analysis.fits.inputs.levels import Level
from sounder.errors import InsufficientDataError
from sounder.units import from_db, to_db

_FEWEST_IN_WINDOW = 10
_DETECTABLE = 2.5
"""A level is measured if it exceeds the noise by this many of the noise's standard deviations."""
_MOST_LOST = 0.05
"""The share of levels at a distance that may lie below that, as the shadowing has it."""
_SHADOWING_MARGIN = 1.645
_ROUNDS = 4


@dataclass(frozen=True)
class Route:
    """Levels in dB, with their noise, in the order in which they were measured."""

    distance: np.ndarray
    """Length of the link, in m."""
    level_db: np.ndarray
    travel: np.ndarray
    """The way travelled, in m; rising."""
    noise: np.ndarray | float = 0.0
    """The mean power of the noise, over that of the level."""
    scatter: np.ndarray | float = 0.0
    """Its standard deviation, likewise."""
    narrowband: Level | None = None
    """The power at the carrier, if the levels are means over a band in which fades even out."""

    @classmethod
    def of_rows(cls, distance: np.ndarray, level_db: np.ndarray) -> Self:
        """For a table, only the change of distance tells how far the receiver has moved."""
        return cls(distance, level_db, np.cumsum(np.abs(np.diff(distance, prepend=distance[:1]))))

    @classmethod
    def of_levels(
        cls, distance: np.ndarray, travel: np.ndarray, band: Level, narrowband: Level
    ) -> Self:
        """From a recording's received power."""
        shares = band.noise / band.power, band.scatter / band.power
        return cls(distance, to_db(band.power), travel, *shares, narrowband)

    def is_fine(self, length: float) -> bool:
        """Whether the rows follow a route in steps that put enough of them in a window."""
        steps = np.diff(self.travel)
        moving = steps[steps > 0]
        enough = len(moving) > len(steps) / 2
        return enough and np.quantile(moving, 0.9) <= length / _FEWEST_IN_WINDOW

    def envelope(self) -> Level:
        """What fades, given that the levels are losses."""
        return self.narrowband or Level.of(
            self.travel, from_db(self.level_db.min() - self.level_db)
        )

    def local_means(self, length: float) -> "Route":
        """Losses averaged in linear power, over windows of `length` that overlap by half."""
        halves = np.floor((self.travel - self.travel[0]) / (length / 2))
        labels, which, counts = np.unique(halves, return_inverse=True, return_counts=True)
        count = counts[:-1] + counts[1:]
        whole = (np.diff(labels) == 1) & (count >= _FEWEST_IN_WINDOW - 1)

        def mean(values: np.ndarray) -> np.ndarray:
            sums = np.bincount(which, values)
            return ((sums[:-1] + sums[1:]) / count)[whole]

        gain = from_db(-self.level_db)
        level = mean(gain)
        scatter = mean(gain * self.scatter) / np.sqrt(count[whole])
        shares = mean(gain * self.noise) / level, scatter / level
        return Route(mean(self.distance), -to_db(level), mean(self.travel), *shares)


def above_noise(routes: Sequence[Route], notes: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Distances and losses without the noise, where the fitted level stays clear of it.

    Points are chosen by their distance. Choosing them by their own level would keep only the
    strong ones far out, and so lower the exponent and the shadowing.
    """
    columns = [np.broadcast_arrays(r.distance, r.level_db, r.noise, r.scatter) for r in routes]
    distance, noisy, noise, scatter = np.concatenate(columns, axis=1)
    least = _DETECTABLE * scatter
    lost = 1 - noise < least
    loss = noisy - to_db(np.maximum(1 - noise, least / 2))
    if not lost.any():
        return distance, loss
    x, kept, limit = to_db(distance), ~lost, noisy - to_db(np.maximum(least, 1e-30))
    for _ in range(_ROUNDS):
        if kept.sum() < 3 or not np.ptp(x[kept]):
            break
        line = np.polyval(np.polyfit(x[kept], loss[kept], 1), x)
        kept = line + _SHADOWING_MARGIN * np.std((loss - line)[kept]) < limit
    if not kept.any() or lost[kept].mean() > 2 * _MOST_LOST:
        raise InsufficientDataError(
            "the level is too near the noise all along the route. Average more periods, or "
            "lengthen --wavelengths."
        )
    if not kept.all():
        notes.append(
            f"{np.mean(~kept):.0%} of the route, from {distance[~kept].min():.4g} m out, is too "
            "near the noise and was left out."
        )
    return distance[kept], loss[kept]
