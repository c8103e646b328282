"""How power falls with delay."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sounder.units import from_db, to_db


def exponential_decay(excess_delay: ArrayLike, slope_db_per_ns: float) -> Any:
    """Power at `excess_delay` (s) over that at 0, and 0 before it (Sánchez et al., eq. 1)."""
    excess = np.asarray(excess_delay, float)
    return np.where(excess >= 0, from_db(slope_db_per_ns * 1e9 * np.maximum(excess, 0)), 0.0)


def decay_constant(slope_db_per_ns: ArrayLike) -> Any:
    """The sigma_D of exp(-delay / sigma_D), in s, that falls at a given slope."""
    return -1e-9 * to_db(np.e) / np.asarray(slope_db_per_ns)


def free_space_decay(excess_delay: ArrayLike, direct_delay: float | np.ndarray) -> Any:
    """Power of a free-space path that is `excess_delay` later than the direct one, relative to it.

    ``(direct_delay / (direct_delay + excess_delay))^2``, with both in s.
    """
    return (direct_delay / (direct_delay + np.asarray(excess_delay, float))) ** 2


def free_space_amplitude(delay: ArrayLike, carrier_frequency: float) -> Any:
    """Amplitude 1 / (4 pi f_c delay) of a path between isotropic antennas (Yang et al., eq. 15)."""
    return 1 / (4 * np.pi * carrier_frequency * np.asarray(delay, float))
