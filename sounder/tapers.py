"""Tapers across the measured band: they trade a path's width in delay for its sidelobes."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

Taper = Literal["hann", "hamming", "blackman-harris", "none"]

DEFAULT_TAPER: Taper = "hann"

_COSINE_TERMS: dict[str, tuple[float, ...]] = {
    "hann": (0.5, 0.5),
    "hamming": (0.54, 0.46),
    "blackman-harris": (0.35875, 0.48829, 0.14128, 0.01168),
    "none": (1.0,),
}


def band_taper(taper: str, position: ArrayLike) -> np.ndarray:
    """Weight at `position` = frequency / bandwidth: 1 at the centre, 0 outside -0.5 to 0.5."""
    u = np.asarray(position, float)
    weight = sum(a * np.cos(2 * np.pi * n * u) for n, a in enumerate(_COSINE_TERMS[taper]))
    return np.where(np.abs(u) <= 0.5, weight, 0.0)


def delay_response(taper: str, offset: ArrayLike) -> np.ndarray:
    """Amplitude that a unit path leaves at `offset` = (delay - path delay) * bandwidth.

    The inverse Fourier transform of `band_taper`, scaled to 1 at the path.
    """
    x = np.asarray(offset, float)
    terms = _COSINE_TERMS[taper]
    total = sum(a * (np.sinc(x - n) + np.sinc(x + n)) for n, a in enumerate(terms))
    return np.asarray(total / (2 * terms[0]))
