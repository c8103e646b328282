"""The floor of a power profile, and the level that the floor alone does not reach."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammainccinv, gammaincinv

from sounder.units import from_db

DEFAULT_MARGIN_DB = 3.0

_FALSE_ALARM = 1e-4
_PIECES = 16
_MIN_PIECE = 8
_LOW, _HIGH = 0.1, 0.75
_FLOAT32_FLOOR = 1e-14


class Floor(NamedTuple):
    """Powers, in the units of the profile."""

    mean: float
    threshold: float


def noise_floor(power: np.ndarray, margin_db: float = DEFAULT_MARGIN_DB) -> Floor:
    """Estimate the floor from the quietest stretches, so that signal may fill most of the profile.

    Noise averages out over snapshots and the artefacts of a static channel do not, so the number
    of independent looks is read from the floor's own scatter, as the shape of a gamma law. The
    threshold is what one profile in 10 000 would pass by chance, and at least `margin_db` up.
    """
    pieces = np.array_split(power, min(_PIECES, max(len(power) // _MIN_PIECE, 1)))
    medians = np.array([np.median(piece) for piece in pieces])
    quiet = medians <= 2 * np.quantile(medians, 0.125)
    floor = np.concatenate([piece for piece, keep in zip(pieces, quiet, strict=True) if keep])
    least = max(float(power.max()) * _FLOAT32_FLOOR, np.finfo(float).tiny)
    low, median, high = np.maximum(np.quantile(floor, [_LOW, 0.5, _HIGH]), least)
    shapes = np.geomspace(1, 1e4, 100)
    looks = np.interp(low / high, gammaincinv(shapes, _LOW) / gammaincinv(shapes, _HIGH), shapes)
    mean = median * looks / gammaincinv(looks, 0.5)
    chance = gammainccinv(looks, _FALSE_ALARM / len(power)) / looks
    return Floor(float(mean), float(mean * max(chance, from_db(margin_db))))
