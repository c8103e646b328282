"""Where a correlation first falls to a level."""

import numpy as np
from scipy import fft

_OVERSAMPLING = 16


def first_crossing(magnitude: np.ndarray, step: float, level: float) -> np.ndarray:
    """The separation at which `magnitude` (last axis, from 1 at 0) first falls to `level`.

    Interpolated between samples `step` apart; NaN where it never does.
    """
    below = magnitude <= level
    index = np.maximum(below.argmax(axis=-1), 1)[..., None]
    before, after = (np.take_along_axis(magnitude, index - back, -1)[..., 0] for back in (1, 0))
    with np.errstate(invalid="ignore", divide="ignore"):
        crossing = (index[..., 0] - (level - after) / (before - after)) * step
    return np.where(below.any(axis=-1), crossing, np.nan)


def coherence_bandwidths(
    power: np.ndarray, tap_spacing: float, levels: tuple[float, ...]
) -> np.ndarray:
    """In Hz, from the frequency correlation: the Fourier transform of the profile."""
    if not power.any():
        return np.full(len(levels), np.nan)
    size = fft.next_fast_len(_OVERSAMPLING * len(power))
    magnitude = np.abs(fft.rfft(power / power.sum(), size))
    return np.array([first_crossing(magnitude, 1 / (size * tap_spacing), x) for x in levels])
