"""Mean and RMS spread of a power profile, in delay or in Doppler."""

import numpy as np


def mean_and_variance(power: np.ndarray, axis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Power-weighted mean and variance of `axis` (Yang et al., eq. 18 and 19).

    Both are taken along the last dimension, and are NaN where there is no power. The variance of
    a measured profile includes that of the taper's `Smearing`.
    """
    total = power.sum(axis=-1, keepdims=True, dtype=float)
    weight = power / np.where(total > 0, total, np.nan)
    mean = (weight * axis).sum(axis=-1)
    return mean, (weight * (axis - mean[..., None]) ** 2).sum(axis=-1)


def spread_of(variance: np.ndarray) -> np.ndarray:
    """The RMS spread. Noise can take a corrected variance below zero, which reads as 0."""
    return np.sqrt(np.maximum(variance, 0))


def mean_and_spread(power: np.ndarray, axis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`mean_and_variance`, with the RMS spread in place of the variance."""
    mean, variance = mean_and_variance(power, axis)
    return mean, spread_of(variance)
