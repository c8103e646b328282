"""Limits that hold the chance of any false rejection to the significance."""

import numpy as np


def family_limits(distances: np.ndarray, tolerances: np.ndarray, outliers: int) -> np.ndarray:
    """The largest accepted distance of each quantity, by a Monte Carlo test of their maximum.

    Each quantity is measured in units of its own upper quantile, and a record's score is the
    largest of these ratios. The recording is rejected if its score is among the `outliers` highest.
    All records are treated alike, so for the true model that chance is at most
    ``outliers / records``, whatever the laws of the distances and however they are correlated.

    Parameters
    ----------
    distances
        (record, quantity). Row 0 is the recording, and the rest are the seeds.
    tolerances
        (quantity,), positive. No limit is lower.
    """
    scale = np.maximum(np.sort(distances, axis=0)[-outliers - 1], tolerances)
    scores = (distances[1:] / scale).max(axis=1)
    return np.asarray(max(np.sort(scores)[-outliers], 1.0) * scale)
