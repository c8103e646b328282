"""Mean and RMS spread of a power profile, in delay or in Doppler."""

import numpy as np


def mean_and_spread(power: np.ndarray, axis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Power-weighted mean and RMS spread of `axis` (Yang et al., eq. 18 and 19).

    Both are taken along the last dimension, and are NaN where there is no power.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        weight = power / power.sum(axis=-1, keepdims=True, dtype=float)
    mean = (weight * axis).sum(axis=-1)
    return mean, np.sqrt((weight * (axis - mean[..., None]) ** 2).sum(axis=-1))
