"""Which points of an averaged power profile hold signal, and the floor under them.

Averaging does not lower the floor, but it makes it smooth. So signal well under the noise can be
summed once the floor is subtracted, and a wide, weak part can be seen where no single point is.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from scipy.special import gammainccinv

from sounder.noise import MIN_TAPS, noise_floor, quantiles

_FALSE_ALARM = 1e-3
"""Chance that noise passes somewhere in one profile, at each scale."""

_SCALES = (6, 24, 96)
"""Cells over which what is left is averaged, after single points have been tried."""

_SHARED = 2.0
"""Cells over which a Hann taper makes the noise power of neighbours alike."""

_SKIRT = 2.0
"""Cells on either side of a peak that hold its main lobe."""

_FLATNESS = 0.03
"""No floor is trusted to be flatter than this share of itself."""


class Noise(NamedTuple):
    """The floor of a profile; its `mean` is a number, or an array for several profiles."""

    mean: Any
    looks: float
    """Independent values averaged into each point."""
    ripple: float = 0.0
    """The standard deviation of what does not average out, such as a static path's false taps."""
    error: float = 0.0
    """The standard error of `mean`."""

    def margin(self, points: int, cells: float = 0.0) -> Any:
        """How far above `mean` the floor alone can reach, in a mean over that many `cells`."""
        looks = self.looks * max(cells / _SHARED, 1)
        random = gammainccinv(looks, _FALSE_ALARM / points) / looks - 1
        lasting = self.ripple * (3 if cells else np.log(points / _FALSE_ALARM))
        return self.mean * max(random, _FLATNESS) + lasting + 3 * self.error


def support(
    power: np.ndarray,
    noise: Noise,
    step: float,
    least: np.ndarray | float = 0.0,
    circular: bool = True,
) -> np.ndarray:
    """Where profiles (..., point), sampled every `step` cells, hold signal.

    Signal weaker than `least` does not count. Each peak takes its whole main lobe with it, so that
    the lobe's known width can be taken out again.
    """
    points, mode = power.shape[-1], "wrap" if circular else "constant"
    excess = power - noise.mean
    found = excess > np.maximum(noise.margin(points), least)
    found = maximum_filter1d(found, 2 * round(_SKIRT / step) + 1, mode=mode)
    for cells in _SCALES:
        width = 2 * round(cells / step / 2) + 1
        if width > points / 3:
            break
        level = np.maximum(noise.margin(points, cells), least)
        # What is found already must neither widen itself nor hide the weak signal around it.
        wide = (
            uniform_filter1d(
                np.where(found, np.minimum(excess, 1.3 * level), excess), width, mode=mode
            )
            > level
        )
        found = found | maximum_filter1d(wide, width // 2 | 1, mode=mode)
    return found


def measure_noise(power: np.ndarray, looks: float, step: float) -> Noise:
    """The floor of one profile, from the points outside its `support`."""
    rough = noise_floor(power, 0.0)
    if len(power) < MIN_TAPS:
        return Noise(rough.mean, looks)
    quiet = power <= rough.threshold
    pieces = [piece.mean() for piece in np.array_split(power, min(len(power) // 8, 32))]
    # Weak signal lifts the rough floor, so the search starts from below.
    scatter = 1 / np.sqrt(max(looks * len(power) / len(pieces) * step / _SHARED, 1))
    mean = min(
        rough.mean, max(float(quantiles(np.array(pieces), 0.2)) * (1 + scatter), rough.mean / 2)
    )
    noise = _scatter(power[quiet], mean, looks, step, (0.1, 0.5))
    for done in range(3):
        outside = ~support(power, noise, step)
        if outside.sum() * step < _SHARED * 2 or (done and np.array_equal(outside, quiet)):
            break
        quiet = outside
        noise = _scatter(power[quiet], max(power[quiet].mean(), rough.mean / 4), looks, step)
    return noise


def _scatter(
    values: np.ndarray,
    mean: float,
    looks: float,
    step: float,
    shares: tuple[float, float] = (0.25, 0.75),
) -> Noise:
    """The floor whose points without signal have these values, judged between two quantiles."""
    low, high = quantiles(values, shares)
    independent = max(values.size * min(step / _SHARED, 1), 1)
    # Either pair lies about 1.35 standard deviations apart; few points give them roughly.
    seen, random = (high - low) / 1.35, mean / np.sqrt(looks)
    ripple = np.sqrt(max(seen**2 - (random * (1 + 2.5 / np.sqrt(independent))) ** 2, 0))
    return Noise(
        float(mean), looks, float(ripple), float(np.hypot(random, ripple) / np.sqrt(independent))
    )
