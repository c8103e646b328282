"""Sharing strength between sections: log f_m as a random walk whose step the data choose."""

import numpy as np

_DRAWS = 2000
_STEPS = (0, 0.03, 0.1, 0.2, 0.35, 0.5, 0.7, 1.0, 1.5)
"""Standard deviations of the change of log f_m from one section to the next; equally likely."""


def draw_tracks(grid: np.ndarray, cost: np.ndarray, run: np.ndarray) -> np.ndarray:
    """Draws (draw, section) from the posterior of a hidden random walk on an even `grid`.

    `cost` (section, point) is the negative log-likelihood. Each `run` starts afresh from a flat
    prior. Forward filtering gives each step size its evidence, and backward sampling the draws.
    """
    likelihood = np.exp(cost.min(axis=1, keepdims=True) - cost) + 1e-100
    starts = np.diff(run, prepend=-1) != 0
    moves = [_transition(grid, step) for step in _STEPS]
    filtered, evidence = zip(*(_forward(likelihood, move, starts) for move in moves), strict=True)
    odds = np.exp(np.array(evidence) - max(evidence))
    rng = np.random.default_rng(0)
    counts = rng.multinomial(_DRAWS, odds / odds.sum())
    points = np.concatenate(
        [
            _backward(states, move, starts, count, rng)
            for states, move, count in zip(filtered, moves, counts, strict=True)
            if count
        ]
    )
    return grid[points] + (grid[1] - grid[0]) * rng.uniform(-0.5, 0.5, (_DRAWS, 1))


def draw_apart(grid: np.ndarray, cost: np.ndarray) -> np.ndarray:
    """Draws (draw, section) of each section on its own `grid` (section, point)."""
    gathered = np.cumsum(np.exp(cost.min(axis=1, keepdims=True) - cost), axis=1)
    uniform = np.random.default_rng(0).random((len(grid), _DRAWS))
    upper_edges = grid + (grid[:, [1]] - grid[:, [0]]) / 2
    rows = zip(uniform, gathered, upper_edges, strict=True)
    return np.transpose([np.interp(u * total[-1], total, edges) for u, total, edges in rows])


def _transition(grid: np.ndarray, step: float) -> np.ndarray:
    if step == 0:
        return np.eye(len(grid))
    move = np.exp(-np.minimum(((grid[:, None] - grid) / step) ** 2 / 2, 200))
    return move / move.sum(axis=1).max()


def _forward(
    likelihood: np.ndarray, move: np.ndarray, starts: np.ndarray
) -> tuple[np.ndarray, float]:
    states, evidence = np.empty_like(likelihood), 0.0
    for section, row in enumerate(likelihood):
        joint = row / len(row) if starts[section] else row * (states[section - 1] @ move)
        evidence += np.log(joint.sum())
        states[section] = joint / joint.sum()
    return states, evidence


def _backward(
    states: np.ndarray, move: np.ndarray, starts: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    points = np.empty((count, len(states)), int)
    for section in reversed(range(len(states))):
        if section + 1 == len(states) or starts[section + 1]:
            gathered = np.cumsum(states[section])[None]
        else:
            gathered = np.cumsum(states[section] * move, axis=1)[points[:, section + 1]]
        points[:, section] = np.sum(gathered < rng.random((count, 1)) * gathered[:, -1:], axis=1)
    return points
