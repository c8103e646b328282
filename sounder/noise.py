"""The floor of a power profile, and the level that the floor alone does not reach."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sounder.units import from_db

DEFAULT_MARGIN_DB = 3.0

MIN_TAPS = 16
"""A shorter profile shows no floor; all of it counts as signal."""

_FALSE_ALARM = 1e-4
_PIECES = 16
_MIN_PIECE = 8
_SIGNAL_RATIO = 30
"""Noise exceeds this many times its median once in a thousand million taps."""
_FLOAT32_FLOOR = 1e-14


class Floor(NamedTuple):
    """Powers, in the units of the profile."""

    mean: float
    threshold: float


def noise_floor(power: np.ndarray, margin_db: float = DEFAULT_MARGIN_DB) -> Floor:
    """Estimate the floor from the quietest stretches, so that signal may fill most of the profile.

    Noise averages out over snapshots and the artefacts of a static channel do not, so the floor's
    scatter is measured, and taken to have the exponential tail of a single snapshot. The threshold
    is what one profile in 10 000 would then pass by chance, and at least `margin_db` up.
    """
    least = max(float(power.max()) * _FLOAT32_FLOOR, float(np.finfo(float).tiny))
    if len(power) < MIN_TAPS:
        return Floor(least, least)
    pieces = np.array_split(power, min(_PIECES, len(power) // _MIN_PIECE))
    medians = np.array([quantiles(piece, 0.5) for piece in pieces])
    quiet = medians <= 2 * min(quantiles(medians, 0.125), 4 * medians.min())
    floor = np.concatenate([piece for piece, keep in zip(pieces, quiet, strict=True) if keep])
    floor = floor[floor <= _SIGNAL_RATIO * quantiles(floor, 0.5)]
    low, median, high = quantiles(floor, [0.25, 0.5, 0.75])
    # An exponential law's quartiles lie ln 3 standard deviations apart.
    scatter = (high - low) / np.log(3)
    mean = max(float(floor[floor <= median + 6 * scatter].mean()), least)
    chance = mean + scatter * (np.log(len(power) / _FALSE_ALARM) - 1)
    return Floor(mean, float(max(chance, mean * from_db(margin_db))))


def quantiles(values: np.ndarray, shares: ArrayLike) -> Any:
    """``numpy.quantile`` of one row, at a tenth of its cost for the short ones of every window."""
    return np.interp(np.multiply(shares, len(values) - 1), np.arange(len(values)), np.sort(values))
