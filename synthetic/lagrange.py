"""Polynomial interpolation between the samples of an oversampled signal."""

import numpy as np

from synthetic.jit import kernel


@kernel(error_model="numpy")
def lagrange_weights(fraction: float, weights: np.ndarray) -> None:
    """Fill an even number of `weights`, for the point `fraction` of the way across the middle."""
    points = len(weights)
    position = fraction + points // 2 - 1
    for i in range(points):
        above = below = 1.0
        for j in range(points):
            if j != i:
                above *= position - j
                below *= i - j
        weights[i] = above / below


@kernel()
def interpolate_rows(rows: np.ndarray, positions: np.ndarray, points: int) -> np.ndarray:
    """Float32 `rows` at fractional `positions`, which leave room for the `points` round them."""
    result = np.zeros((len(positions), rows.shape[1]), np.float32)
    weights = np.empty(points, np.float32)
    for n in range(len(positions)):
        whole = int(positions[n])
        lagrange_weights(positions[n] - whole, weights)
        target = result[n]
        for i in range(points):
            row, weight = rows[whole + i + 1 - points // 2], weights[i]
            for column in range(len(row)):
                target[column] += weight * row[column]
    return result
