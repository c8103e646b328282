"""Two waves with diffuse power (Zöchmann et al., eq. 16 to 18), and so Rice and Rayleigh fading.

`k` is the power of the two waves over the diffuse power, and `delta` = 2 V1 V2 / (V1^2 + V2^2).
With ``delta=0`` the law is Rice's, and with ``k=0`` Rayleigh's. `power` is the mean of r^2.
"""

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, NonNegativeFloat, PositiveFloat
from scipy import special

from sounder.errors import SounderError
from sounder.settings import Settings

WAVE_SHIFTS = (0.7, -0.3)
"""Doppler shifts of the two waves of a `Fading` path, as shares of its `max_doppler`."""


def twdp_log_density(
    envelope: ArrayLike, k: float, delta: float = 0.0, power: float = 1.0
) -> np.ndarray:
    """Logarithm of `twdp_density`, finite far into the tails."""
    r = np.maximum(np.asarray(envelope, float), 0)
    scale = np.sqrt((1 + k) / power)
    x, wave = (r * scale)[..., None], np.sqrt(_rice_factors(k, delta))
    exponent = -((x - wave) ** 2)
    largest = exponent.max(axis=-1, keepdims=True)
    mixture = (np.exp(exponent - largest) * special.i0e(2 * x * wave)).mean(axis=-1)
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(2 * scale**2 * r * mixture) + largest[..., 0])


def twdp_density(
    envelope: ArrayLike, k: float, delta: float = 0.0, power: float = 1.0
) -> np.ndarray:
    """Density of the envelope: Rice's with the factor k (1 + delta cos a), averaged over a."""
    return np.exp(twdp_log_density(envelope, k, delta, power))


def twdp_cdf(envelope: ArrayLike, k: float, delta: float = 0.0, power: float = 1.0) -> np.ndarray:
    """Probability of an envelope no larger than `envelope`."""
    x = 2 * (1 + k) / power * np.maximum(np.asarray(envelope, float), 0) ** 2
    return np.asarray(special.chndtr(x[..., None], 2, 2 * _rice_factors(k, delta)).mean(axis=-1))


def twdp_amplitudes(k: float, delta: float = 0.0, power: float = 1.0) -> tuple[float, float, float]:
    """V1, V2 and the RMS amplitude of the diffuse part."""
    _check(k, delta)
    specular = power * k / (1 + k)
    total, difference = np.sqrt(specular * (1 + delta)), np.sqrt(specular * (1 - delta))
    diffuse = np.sqrt(power / (1 + k))
    return float(total + difference) / 2, float(total - difference) / 2, float(diffuse)


def twdp_samples(
    size: int,
    k: float,
    delta: float = 0.0,
    power: float = 1.0,
    rng: np.random.Generator | int | None = None,
) -> np.ndarray:
    """Independent complex gains V1 exp(j p1) + V2 exp(j p2) + X + jY (eq. 16), shape (size,)."""
    first, second, diffuse = twdp_amplitudes(k, delta, power)
    generator = np.random.default_rng(rng)
    waves = np.exp(2j * np.pi * generator.random((2, size)))
    x, y = generator.normal(scale=diffuse / np.sqrt(2), size=(2, size))
    return first * waves[0] + second * waves[1] + x + 1j * y


def _rice_factors(k: float, delta: float) -> np.ndarray:
    """k (1 + delta cos a) at enough midpoints of 0 < a < pi for an error below 1e-6."""
    _check(k, delta)
    nodes = int(np.ceil(4 + 3 * np.sqrt(k * delta))) if k * delta else 1
    return k * (1 + delta * np.cos(np.pi * (np.arange(nodes) + 0.5) / nodes))


def _check(k: float, delta: float) -> None:
    if not (0 <= k < np.inf and 0 <= delta <= 1):
        raise SounderError(
            f"K = {k} and delta = {delta} are not a TWDP law. Give K as a linear ratio of 0 or "
            "more, and delta from 0 to 1."
        )


class Fading(Settings):
    """One path whose envelope follows the TWDP, Rice or Rayleigh law over time."""

    k_factor: NonNegativeFloat = 10.0
    """K, linear; 0 for Rayleigh fading."""
    delta: float = Field(default=0.9, ge=0, le=1)
    """0 for Rice fading, 1 for two equal waves."""
    power: PositiveFloat = 1.0
    """Mean of the squared envelope."""
    delay: NonNegativeFloat = 100e-9
    """In s."""
    max_doppler: PositiveFloat = 5000.0
    """Edge of the diffuse part's Jakes spectrum in Hz. The waves lie at 0.7 and -0.3 of it."""
