"""The power above which a tap or a Doppler bin counts as signal."""

import numpy as np
from scipy.special import gammainccinv

from sounder.units import from_db

_FALSE_ALARMS = 1e-3
"""Chance that noise passes the threshold anywhere in one profile."""

_LEAST_MARGIN = 2.0
"""Over many looks the limit is how well the floor is known, not how the noise scatters."""


def threshold(power: np.ndarray, noise: float, looks: float, dynamic_range_db: float) -> float:
    """The higher of two levels: the range below the peak, and the most that noise reaches.

    A cell of `power` without signal is the mean of `looks` exponential values of mean `noise`.
    """
    margin = max(gammainccinv(looks, _FALSE_ALARMS / power.size) / looks, _LEAST_MARGIN)
    return float(max(noise * margin, power.max() * from_db(-dynamic_range_db)))


def tap_threshold(power: np.ndarray, floor: float, looks: int, dynamic_range_db: float) -> float:
    """`threshold` for a local delay profile, given the noise floor of the whole record."""
    return threshold(power, local_floor(power, floor), looks, dynamic_range_db)


def local_floor(power: np.ndarray, floor: float) -> float:
    """The noise in a local delay profile. Paths that sweep over the taps lift the record's."""
    return min(floor, float(np.median(power)))
