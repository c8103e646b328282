"""Path loss against distance, with shadowing (Yang et al., eq. 1)."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import NonNegativeFloat, PositiveFloat

from analysis.models.decay import free_space_amplitude
from sounder.settings import Settings
from sounder.units import KMH, SPEED_OF_LIGHT, to_db


def free_space_loss_db(
    distance: ArrayLike, carrier_frequency: float, propagation_speed: float = SPEED_OF_LIGHT
) -> Any:
    """20 log10(4 pi d f / c), for `distance` in m and `carrier_frequency` in Hz."""
    delay = np.asarray(distance, float) / propagation_speed
    return -2 * to_db(free_space_amplitude(delay, carrier_frequency))


def path_loss_db(
    distance: ArrayLike, exponent: float, intercept_db: float, reference_distance: float = 1.0
) -> Any:
    """Mean path loss, intercept + 10 n log10(d / d0), with distances in m."""
    return intercept_db + exponent * to_db(np.asarray(distance, float) / reference_distance)


class PathLoss(Settings):
    """One path along a straight route, with log-distance loss and log-normal shadowing."""

    carrier_frequency: PositiveFloat = 93.2e9
    """In Hz."""
    exponent: float = 1.6
    """n of eq. 1."""
    intercept_db: float | None = None
    """The loss at the reference distance; that of free space if left out (the close-in model)."""
    reference_distance: PositiveFloat = 1.0
    """d0, in m."""
    sigma_db: NonNegativeFloat = 2.7
    """Standard deviation of the shadowing."""
    decorrelation_distance: PositiveFloat = 1.0
    """Travel in m over which the shadowing's correlation falls to 1/e. The paper gives none."""
    k_factor: NonNegativeFloat | None = None
    """Rice factor of the small-scale fading, linear; no such fading if left out."""
    speed: PositiveFloat = 500 * KMH
    """In m/s."""
    start_distance: float = 350.0
    """Along-track distance to the transmitter at time 0, in m; negative once past."""
    los_offset: PositiveFloat = 5.0
    """The transmitter's distance from the route, in m."""

    def loss_db(self, distance: ArrayLike) -> Any:
        """The mean loss at a link `distance` in m."""
        intercept = self.intercept_db
        if intercept is None:
            intercept = free_space_loss_db(self.reference_distance, self.carrier_frequency)
        return path_loss_db(distance, self.exponent, intercept, self.reference_distance)
