"""The options of each fit. All are SI unless their name ends in a unit."""

from typing import Literal

from pydantic import PositiveFloat

from sounder.settings import Settings


class DecayOptions(Settings):
    """Options of the ``decay`` fit."""

    through: Literal["peaks", "taps"] | None = None
    """Fit the line through the cluster peaks or through every tap. Left out: the peaks, unless a
    delay range is given or there are fewer than three."""
    min_delay: float | None = None
    """First delay to use, on the stored axis."""
    max_delay: float | None = None
    """Last delay to use, on the stored axis."""
    distance: PositiveFloat | None = None
    """Length of the first path, for the free-space curve. Left out: c times its delay."""
