"""Constants and decibels."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

SPEED_OF_LIGHT = 299_792_458.0
"""In m/s."""

KMH = 1 / 3.6
"""One km/h in m/s."""


def to_db(power: ArrayLike) -> Any:
    """10 log10 of a power ratio; zero gives -inf without a warning."""
    with np.errstate(divide="ignore"):
        return 10 * np.log10(power)


def from_db(level_db: ArrayLike) -> Any:
    """The power ratio that a level in dB stands for."""
    return 10 ** (np.asarray(level_db) / 10)
