"""Directive antennas known only by gain and beam width (Zöchmann et al., eq. 12 to 14)."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from sounder.settings import Settings
from sounder.units import from_db

Pattern = Literal["cosine", "gaussian", "flat"]


def wrap_angle(angle: ArrayLike) -> Any:
    """The same direction, in radians from -pi to pi."""
    return (np.asarray(angle, float) + np.pi) % (2 * np.pi) - np.pi


def cosine_exponent(width: float) -> float:
    """The n for which cos(width / 2)^n is a half (eq. 12); `width` in radians, below pi."""
    return float(-1 / np.log2(np.cos(width / 2)))


def pattern_gain(pattern: str, offset: ArrayLike, width: float) -> Any:
    """Power gain relative to boresight, at `offset` from it, for a half-power `width` (radians).

    ``"cosine"`` is cos(offset)^n, and zero behind. Eq. 13 prints half the offset, which would
    double the width. ``"gaussian"`` is exp(-4 ln 2 (offset / width)^2) (eq. 14). ``"flat"`` is 1
    in every direction.
    """
    angle = wrap_angle(offset)
    if pattern == "cosine":
        return np.maximum(np.cos(angle), 0) ** cosine_exponent(width)
    if pattern == "gaussian":
        return np.exp(-4 * np.log(2) * (angle / width) ** 2)
    if pattern == "flat":
        return np.ones_like(angle)
    raise ValueError(f"unknown pattern {pattern!r}")


class Antenna(Settings):
    """A beam without sidelobes."""

    pattern: Pattern = "cosine"
    """A power of the cosine (eq. 13), a Gaussian (eq. 14), or the same gain all round."""
    gain_db: float = 25.0
    """On boresight, in dBi."""
    elevation_width_deg: float = Field(default=10.0, gt=0, lt=180)
    """Half-power beam width."""
    azimuth_width_deg: float = Field(default=10.0, gt=0, lt=180)
    """Half-power beam width."""

    def gain(self, elevation: ArrayLike, azimuth: ArrayLike) -> Any:
        """Linear power gain at these offsets from boresight, in radians."""
        return (
            from_db(self.gain_db)
            * pattern_gain(self.pattern, elevation, np.radians(self.elevation_width_deg))
            * pattern_gain(self.pattern, azimuth, np.radians(self.azimuth_width_deg))
        )
