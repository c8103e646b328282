"""A two-parameter law fitted to samples that are cut off from above, or missed below a value."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from analysis.fits.result import RISE, TAIL, Estimate
from analysis.fits.statistics.kolmogorov import KolmogorovTest
from analysis.fits.statistics.likelihood import Optimum, maximise

Curve = Callable[[np.ndarray, float, float], np.ndarray]
"""A function of the samples, the location and the scale."""

_CELLS = 160
_GRID = 40
_DRAWS = 499
_TINY = 1e-300


@dataclass(frozen=True)
class LawFit:
    """Location and scale by one method, and the test of that fit."""

    location: Estimate
    scale: Estimate
    cdf: np.ndarray
    test: KolmogorovTest


@dataclass(frozen=True, eq=False)
class CensoredSample:
    """Values between `low` and `high`, each of which could be observed only up to its `limit`."""

    values: np.ndarray
    censored: np.ndarray
    limits: np.ndarray
    low: float
    high: float
    density: Curve
    cdf: Curve
    unit: str
    entries: np.ndarray | None = None
    """For each value, the least that would not have been missed."""
    least_location: float = 0.0
    """No location below this has a meaning."""

    @cached_property
    def edges(self) -> np.ndarray:
        """Upper edges of the cells on which distribution functions are compared."""
        return np.linspace(self.low, self.high, _CELLS + 1)[1:]

    @cached_property
    def empirical(self) -> np.ndarray:
        """The Kaplan-Meier estimate of the CDF at `edges`."""
        return _kaplan_meier(*self._counts, self._waiting)[0]

    def maximum_likelihood(self) -> LawFit:
        """With profile-likelihood intervals."""
        found = self._likeliest
        return self._describe(found.x, self._intervals, self._refits(found.x, least_squares=False))

    def least_squares(self) -> LawFit:
        """The CDF nearest the empirical one at the samples, with parametric-bootstrap intervals."""
        ended = self._counts[0][0]

        def cost(x: np.ndarray) -> float:
            return float(ended @ (self._cdf(x) - self.empirical) ** 2) * 10

        x = maximise(cost, [tuple(self._likeliest.x)], self._likeliest.bounds, "the distribution").x
        refits = self._refits(x, least_squares=True)
        ends = np.quantile(refits[0], [TAIL, 1 - TAIL], axis=0).T
        # An end on the grid's rim was not reached.
        rim = self._grid[0][[0, -1]].T
        return self._describe(x, np.where(ends == rim, self._likeliest.bounds, ends), refits)

    def derived(self, function: Callable[[float, float], float]) -> Estimate:
        """A function of the location and the scale, with its profile-likelihood interval."""
        cost = self._grid_costs(*self._counts)[0]
        points = [self._likeliest.x, *self._grid[0][cost <= cost.min() + RISE]]
        values = [function(self._location(x[0]), self._scale(x[1])) for x in points]
        return Estimate(values[0], min(values), max(values), self.unit)

    # A truncated law's location may run far outside the range, so the search compresses it.
    def _location(self, x: float) -> float:
        if x <= self._compressed(self.least_location):
            return self.least_location
        return (self.low + self.high) / 2 + np.sinh(x) * (self.high - self.low) / 4

    def _compressed(self, location: float) -> float:
        return float(
            np.arcsinh((4 * location - 2 * (self.low + self.high)) / (self.high - self.low))
        )

    def _scale(self, x: float) -> float:
        return np.exp(x) * (self.high - self.low)

    def _cdf(self, x: np.ndarray) -> np.ndarray:
        return self.cdf(self.edges, self._location(x[0]), self._scale(x[1]))

    @cached_property
    def _likeliest(self) -> Optimum:
        def cost(x: np.ndarray) -> float:
            law = self._location(x[0]), self._scale(x[1])
            ended = self.density(self.values[~self.censored], *law)
            lasting = 1 - self.cdf(self.values[self.censored], *law)
            seen = 1 - self.cdf(self._entries, *law)
            logs = [np.log(np.maximum(part, _TINY)).sum() for part in (seen, ended, lasting)]
            return float(logs[0] - logs[1] - logs[2])

        span = self.high - self.low
        middle = self._compressed(self.values.mean())
        spread = np.log(max(self.values.std() / span, 1e-3))
        starts = [(middle, spread), (middle, spread + 1)]
        least = max(self._compressed(self.least_location), -3.0)
        return maximise(cost, starts, [(least, 3.0), (spread - 1.5, 1.0)], "the distribution")

    @cached_property
    def _entries(self) -> np.ndarray:
        return np.full(len(self.values), self.low) if self.entries is None else self.entries

    @cached_property
    def _first_cells(self) -> np.ndarray:
        return np.minimum(np.searchsorted(self.edges, self._entries), _CELLS - 1)

    @cached_property
    def _waiting(self) -> np.ndarray:
        """For each cell, the samples that would have been missed there."""
        return len(self.values) - np.cumsum(np.bincount(self._first_cells, minlength=_CELLS))

    @cached_property
    def _intervals(self) -> np.ndarray:
        return np.array([self._likeliest.interval(index) for index in (0, 1)])

    @cached_property
    def _counts(self) -> tuple[np.ndarray, np.ndarray]:
        cells = np.minimum(np.searchsorted(self.edges, self.values), _CELLS - 1)
        return _tally(cells[None], self.censored[None])

    @cached_property
    def _grid(self) -> tuple[np.ndarray, np.ndarray]:
        """Parameters about the optimum and their CDFs: refitting on these is a matrix product."""
        centre, bounds = self._likeliest.x[:, None], np.array(self._likeliest.bounds)
        box = np.clip(centre + 2.2 * (self._intervals - centre), bounds[:, :1], bounds[:, 1:])
        points = np.array(list(product(*np.linspace(box[:, 0], box[:, 1], _GRID).T)))
        return points, np.array([self._cdf(x) for x in points])

    def _refits(self, x: np.ndarray, least_squares: bool) -> tuple[np.ndarray, np.ndarray]:
        """Parameters and KS distances of samples drawn from the law `x` and censored alike."""
        uniform = np.random.default_rng(0).random((_DRAWS, len(self.values)))
        curve = self._cdf(x)
        missed = np.r_[0, curve][self._first_cells]
        cells = np.searchsorted(curve, missed + (1 - missed) * uniform)
        cells = np.clip(cells, self._first_cells, _CELLS - 1)
        limits = np.searchsorted(self.edges, self.limits)
        ended, cut = _tally(np.minimum(cells, limits), cells > limits)
        empirical = _kaplan_meier(ended, cut, self._waiting)
        points, curves = self._grid
        if least_squares:
            cost = ended @ (curves**2).T - 2 * (ended * empirical) @ curves.T
        else:
            cost = self._grid_costs(ended, cut)
        best = cost.argmin(axis=1)
        return points[best], _distance(empirical, curves[best], ended)

    def _grid_costs(self, ended: np.ndarray, cut: np.ndarray) -> np.ndarray:
        """The negative log-likelihood (sample, point of the grid) of tallied samples."""
        curves = np.pad(self._grid[1], ((0, 0), (1, 0)))
        mass, beyond = (np.log(np.maximum(p, _TINY)) for p in (np.diff(curves), 1 - curves))
        return beyond[:, self._first_cells].sum(axis=1) - ended @ mass.T - cut @ beyond[:, 1:].T

    def _describe(
        self, x: np.ndarray, ends: np.ndarray, refits: tuple[np.ndarray, np.ndarray]
    ) -> LawFit:
        bounds = np.array(self._likeliest.bounds)
        found = np.column_stack([x, np.minimum(ends[:, 0], x), np.maximum(ends[:, 1], x)])
        unreached = (found <= bounds[:, :1]) | (found >= bounds[:, 1:])
        # The least location belongs to the law, and not to the search.
        unreached[0] &= found[0] > self._compressed(self.least_location)
        found[unreached] = np.nan
        if np.isnan(found[:, 0]).any():
            found[:, 0] = np.nan
        curve = self._cdf(x)
        distance = _distance(self.empirical[None], curve[None], self._counts[0])[0]
        return LawFit(
            Estimate(*found[0]).through(self._location, self.unit),
            Estimate(*found[1]).through(self._scale, self.unit),
            curve,
            KolmogorovTest.among(distance, refits[1]),
        )


def _tally(cells: np.ndarray, censored: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How many of each row's samples end in each cell, and how many are cut off there."""
    flat = (cells + _CELLS * np.arange(len(cells))[:, None]).ravel()
    ended, cut = (
        np.bincount(flat, which.ravel(), _CELLS * len(cells)).reshape(-1, _CELLS)
        for which in (~censored, censored)
    )
    return ended, cut


def _kaplan_meier(ended: np.ndarray, cut: np.ndarray, waiting: np.ndarray) -> np.ndarray:
    at_risk = np.cumsum((ended + cut)[:, ::-1], axis=1)[:, ::-1] - waiting
    return 1 - np.cumprod(1 - ended / np.maximum(at_risk, 1), axis=1)


def _distance(empirical: np.ndarray, fitted: np.ndarray, ended: np.ndarray) -> np.ndarray:
    """The largest gap, up to the last value seen to end; beyond it censoring hides the CDF."""
    seen = np.cumsum(ended[:, ::-1], axis=1)[:, ::-1] > 0
    return np.max(np.abs(empirical - fitted) * seen, axis=1)
