"""The shapes of a chip, as spectra over f = frequency / chip rate, with 1 at f = 0.

Chip n lasts from n to n + 1 chip times, so a symmetric pulse is centred half a chip late.
"""

import numpy as np


def rectangular(f: np.ndarray, samples_per_chip: float) -> np.ndarray:
    # At one or two samples a chip no rectangle fits the band. What a radio sends then, and what
    # sampling the ideal signal gives, is each chip held for that many samples.
    if np.isclose(samples_per_chip, 1, rtol=1e-9):
        return np.ones(f.shape, complex)
    if np.isclose(samples_per_chip, 2, rtol=1e-9):
        return (1 + np.exp(-1j * np.pi * f)) / 2
    return np.sinc(f) * np.exp(-1j * np.pi * f)


def root_raised_cosine(f: np.ndarray, rolloff: float) -> np.ndarray:
    """Flat up to (1 - rolloff) / 2, then a quarter of a cosine down to 0 at (1 + rolloff) / 2."""
    fall = (np.abs(f) - (1 - rolloff) / 2) / max(rolloff, np.finfo(float).eps)
    return np.where(fall < 1, np.cos(np.pi / 2 * fall.clip(0, 1)), 0) * np.exp(-1j * np.pi * f)
