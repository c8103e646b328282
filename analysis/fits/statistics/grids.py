"""The least cost of one parameter and its interval, on grids that close in on it."""

from collections.abc import Callable

import numpy as np

from analysis.fits.result import NORMAL_QUANTILE

POINTS = 12

_ROUNDS = 5


def close_in(
    costs: Callable[[np.ndarray], np.ndarray],
    low: np.ndarray,
    high: np.ndarray,
    rise: float,
    points: int = POINTS,
) -> tuple[np.ndarray, np.ndarray]:
    """Narrow each row's grid until it resolves the part within `rise` of its least cost.

    Returns the last grid and its costs, both of shape (row, point).
    """
    for _ in range(_ROUNDS):
        grid = np.linspace(low, high, points, axis=-1)
        cost = costs(grid)
        grid = np.broadcast_to(grid, cost.shape)
        near = cost <= cost.min(axis=1, keepdims=True) + rise
        if np.all(near.sum(axis=1) >= points // 4 - 1):
            break
        first = np.maximum(near.argmax(axis=1) - 1, 0)
        last = np.minimum(points - near[:, ::-1].argmax(axis=1), points - 1)
        low, high = grid[np.arange(len(grid)), first], grid[np.arange(len(grid)), last]
    return grid, cost


def vertex(grid: np.ndarray, cost: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Place and height of each row's least cost, by a parabola through three points."""
    rows, best = np.arange(len(grid)), cost.argmin(axis=1)
    middle = np.clip(best, 1, grid.shape[1] - 2)
    before, at, after = (cost[rows, middle + step] for step in (-1, 0, 1))
    offset = (best == middle) * (before - after) / np.maximum(2 * (before - 2 * at + after), 1e-300)
    # Beside a wall, such as a spectrum's edge, a parabola would dig far too deep.
    gain = np.minimum((before - after) * offset / 4, np.minimum(before, after) - at + 0.5)
    place = grid[rows, best] + offset * (grid[:, 1] - grid[:, 0])
    return place, cost[rows, best] - np.maximum(gain, 0)


def crossings(grid: np.ndarray, cost: np.ndarray) -> tuple[float, float]:
    """Where one row's cost has risen by `RISE`; the grid's ends if it never does."""
    root = np.sqrt(2 * (cost - cost.min()))
    inside = np.flatnonzero(root <= NORMAL_QUANTILE)

    def end(inner: int, outer: int) -> float:
        pair = [inner, int(np.clip(outer, 0, len(grid) - 1))]
        return float(np.interp(NORMAL_QUANTILE, root[pair], grid[pair]))

    return end(inside[0], inside[0] - 1), end(inside[-1], inside[-1] + 1)
