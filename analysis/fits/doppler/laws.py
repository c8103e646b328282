"""The best f_m of one Doppler law in each section, by grids that close in on it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from analysis.fits.doppler.pooling import Pools
from analysis.fits.statistics.grids import POINTS, close_in, vertex
from analysis.measures.moments import mean_and_spread
from analysis.models.doppler import doppler_bin_power, doppler_support

_SHAPES_AT_ONCE = 512
_FINE_CELLS = 32
_NEAR_SYMMETRIC = 0.05
_NEAR = 0.1
"""In log f_m. An optimum at a spectrum's edge is so narrow that a wider search may miss it."""


@dataclass(frozen=True, eq=False)
class Law:
    """One shape with its parameters, fitted to the pools."""

    pools: Pools
    shape: str
    shared: float
    """What all sections share: log of the band limit (eq. 6, 7), the direction (eq. 4), or NaN."""
    log_f_m: np.ndarray
    """In each section."""
    cost: float = np.inf

    @property
    def bounds(self) -> tuple[float, float]:
        """The range of log f_m that is searched."""
        spacing, reach = self.pools.bands.spacing, self.pools.reach
        if self.shape in ("eq6", "eq7"):
            # From a knee far inside one bin to one beyond the whole spectrum.
            return 2 * np.log(spacing / 400), 2 * np.log(3 * reach)
        return np.log(spacing / 30), np.log(2 * reach)

    @property
    def shared_bounds(self) -> tuple[float, float]:
        if self.shape == "eq4":
            return 0.0, np.pi
        return np.log(self.pools.reach / 3), np.log(np.abs(self.pools.bands.edges).max())

    @property
    def has_singular_edges(self) -> bool:
        return self.shape in ("eq4", "jakes")

    def power(self, edges: np.ndarray, log_f_m: np.ndarray | float) -> np.ndarray:
        """The law's share of power between `edges`."""
        f_m = np.exp(log_f_m)
        if self.shape == "eq4":
            return doppler_bin_power("eq4", edges, f_m, direction=self.shared)
        if np.isnan(self.shared):
            return doppler_bin_power(self.shape, edges, f_m)
        return doppler_bin_power(self.shape, edges, f_m, band_limit=np.exp(self.shared))

    def shapes(self, log_f_m: np.ndarray) -> np.ndarray:
        """What the window makes of it, shape ``log_f_m.shape + (band,)``."""
        bands = self.pools.bands
        pieces = np.array_split(log_f_m.ravel(), -(-log_f_m.size // _SHAPES_AT_ONCE))
        shapes = [bands.smooth(self.power(bands.edges, piece)) for piece in pieces]
        return np.concatenate(shapes).reshape(*log_f_m.shape, -1)

    def costs(self, grid: np.ndarray) -> np.ndarray:
        """The cost (section, candidate) of values of log f_m, (section or 1, candidate)."""
        return self.pools.by_section(self.pools.levels(self.shapes(grid)).cost)

    def with_best_speeds(self, within: float | None = None) -> Self:
        """Refit every section: anywhere, or `within` that distance of its present value."""
        low, high = np.array([self.bounds]).T
        if within is not None:
            low, high = self.log_f_m - within, self.log_f_m + within
        grid, costs = close_in(self.costs, low, high, rise=1.0)
        best, cost = vertex(grid, costs)
        return replace(self, log_f_m=best, cost=float(cost.sum()))

    def with_best_speeds_anywhere(self) -> Self:
        """Refit every section, trying also the f_m that ends the law where the signal ends."""
        anywhere = self.with_best_speeds()
        if self.shape not in ("eq2", "eq4", "eq5", "jakes"):
            return anywhere
        edge = np.abs(doppler_support(self.shape, 1.0, direction=self.shared)).max()
        start = replace(self, log_f_m=np.log([self.pools.reach / edge]))
        both = np.c_[anywhere.log_f_m, start.with_best_speeds(within=_NEAR).log_f_m]
        costs = self.costs(both)
        best = both[np.arange(len(both)), costs.argmin(axis=1)]
        return replace(self, log_f_m=best, cost=float(costs.min(axis=1).sum()))

    def range_within(self, rise: float) -> np.ndarray:
        """Ends (2, section or 1) about every log f_m whose cost is within `rise` of the least."""
        whole = np.array([self.bounds]).T
        if not self.has_singular_edges:
            return whole
        near = self.log_f_m[:, None] + [-_NEAR, 0, _NEAR]
        costs = self.costs(near)
        return np.where(costs[:, ::2].min(axis=1) > costs[:, 1] + rise, near.T[::2], whole)

    def steady_cost(self) -> float:
        """The least cost with one f_m for all sections."""

        def costs(grid: np.ndarray) -> np.ndarray:
            return self.costs(grid).sum(axis=0, keepdims=True)

        ends = self.log_f_m.min(keepdims=True) - 0.01, self.log_f_m.max(keepdims=True) + 0.01
        return float(vertex(*close_in(costs, *ends, rise=1.0))[1][0])

    def sharpened(self) -> Self:
        """Refit on finer cells if the edges are singular: they fix f_m to a hundredth of a bin."""
        if not self.has_singular_edges:
            return self
        pools = replace(self.pools, bands=replace(self.pools.bands, cells=_FINE_CELLS))
        law = replace(self, pools=pools)
        if self.shape == "eq4":
            law = law.with_best_shared(*np.clip(law.shared + np.r_[-0.05, 0.05], 0, np.pi))
        return law.with_best_speeds(within=_NEAR)

    def with_best_shared(self, low: float, high: float) -> Self:
        """Refit the shared parameter between two bounds."""
        best = vertex(*close_in(self.shared_costs, np.array([low]), np.array([high]), rise=1.0))[0]
        return replace(self, shared=float(best[0]))

    def shared_costs(self, grid: np.ndarray) -> np.ndarray:
        """The cost (1, candidate) of values of the shared parameter."""
        laws = [replace(self, shared=value) for value in grid[0]]
        if self.shape == "eq4":
            # Both edges of eq. 4 move with the direction and with f_m, so f_m has to follow.
            reach = 2 * np.abs(grid - self.shared).max() + 0.01
            return np.array([[law.with_best_speeds(within=reach).cost for law in laws]])
        shapes = np.stack([law.shapes(self.log_f_m) for law in laws], axis=1)
        return self.pools.levels(shapes).cost.sum(axis=0, keepdims=True)


def fit_law(pools: Pools, shape: str) -> Law:
    """Fit f_m in each section, and the band limit or direction that they share."""
    if shape == "eq4":
        cosine = _direction_cosine(pools)
        law = Law(pools, shape, float(np.arccos(cosine)), np.empty(0))
        law = law.with_best_speeds_anywhere()
        if abs(cosine) < _NEAR_SYMMETRIC:
            return law
        low, high = np.clip([law.shared - 0.3, law.shared + 0.3], *law.shared_bounds)
    elif shape in ("eq6", "eq7"):
        law = Law(pools, shape, np.log(pools.reach), np.empty(0))
        low, high = law.shared_bounds
        grid = np.linspace(*law.bounds, 2 * POINTS)
        # The spectrum either ends where it was last seen, or only sinks into the floor there.
        starts = [(one.costs(grid[None]), one) for one in (law, replace(law, shared=high))]
        costs, law = min(starts, key=lambda start: start[0].min(axis=1).sum())
        law = replace(law, log_f_m=grid[costs.argmin(axis=1)])
    else:
        return Law(pools, shape, np.nan, np.empty(0)).with_best_speeds_anywhere()
    return law.with_best_shared(low, high).with_best_speeds_anywhere()


def _direction_cosine(pools: Pools) -> float:
    """Eq. 4 has the mean -f_m cos(direction) and the spread f_m / sqrt(2)."""
    bands = pools.bands
    counted = (pools.count > 0) & (np.abs(bands.frequency) <= pools.reach)
    excess = np.maximum(pools.observed - pools.observed.min(axis=1, keepdims=True), 0)
    mean, spread = mean_and_spread(excess * counted * bands.sizes, bands.frequency)
    weight = pools.count.max(axis=1)
    ratio = np.nansum(weight * mean) / max(np.nansum(weight * spread), 1e-300)
    return float(np.clip(-ratio / np.sqrt(2), -1, 1))
