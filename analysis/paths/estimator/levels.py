"""The variance of each cell that is not due to paths: noise and diffuse scattering."""

from functools import cache

import numpy as np
from scipy import ndimage, special

_DECAYS = np.array([64, 32, 20, 14, 10, 7, 4.5, 3, 1.8])
"""Cells in which a piece of a profile may rise or fall by 1/e."""

_PIECE_PRICE = 10.0
"""Log-likelihood that a further piece must gain; it has a start, a level and a slope."""

_SHORTEST_PIECE = 3
_MOST_BINS = 128

_GUARD = 2
"""Cells on either side that a path's own misfit can reach."""

_ARM = 8
"""Cells beyond those from which the level is taken."""

_BEHIND = 12
_OUTLIER = 3.5
"""The multiple of the usual level at which a cell is cut."""

_ONSET = 3
"""Cells by which a tail is begun early. Its onset is uncertain, and a late one would make paths."""

_CHANCE = 1e-3


def is_even(power: np.ndarray, level: float, looks: int) -> bool:
    """Whether no stretch of cells, along any axis, holds more power than noise at `level` can."""
    for axis, size in enumerate(power.shape):
        for length in (n for n in (6, 24) if n <= size):
            mean = ndimage.uniform_filter1d(power, length, axis, mode="wrap")
            if mean.max() > level * exceeded(_CHANCE / power.size, length * looks):
                return False
    return True


def quiet_level(power: np.ndarray, looks: int) -> float:
    """Mean noise power of cells, of which signal may fill three quarters."""
    length = max(min(16, power.shape[-1] // 4), 1)
    smooth = ndimage.uniform_filter1d(power, length, mode="wrap")
    return float(smooth[smooth <= 2.2**looks**-0.5 * np.quantile(smooth, 0.15)].mean())


def exceeded(chance: float, looks: float = 1) -> float:
    """The multiple of its mean that Rayleigh power, averaged `looks` times, passes by `chance`."""
    return float(special.gammainccinv(looks, chance) / looks)


def surrounding_level(
    power: np.ndarray, noise: float, robust: bool = False, arm: int = _ARM
) -> np.ndarray:
    """The highest of the mean powers on each side of a cell, along each axis.

    A path stands out in every direction. A fading echo, a static room and an interferer are each
    spread along one axis or another. The `robust` mean is geometric: other paths hardly raise it.
    """
    values = np.log(np.maximum(power, noise / 10)) if robust else power
    highest = np.full(power.shape, -np.inf)
    for axis, size in enumerate(power.shape):
        length = max(min(arm, size - 2 * _GUARD - 1), 1)
        mean = ndimage.uniform_filter1d(values, length, axis, mode="wrap")
        for shift in (-_GUARD - 1 - length // 2, _GUARD + 1 + (length - 1) // 2):
            np.maximum(highest, np.roll(mean, shift, axis), out=highest)
    level = np.exp(highest + np.euler_gamma) if robust else highest
    return np.where(level > noise * exceeded(0.01, _ARM), level, noise)


def tail_level(power: np.ndarray, taken: np.ndarray, noise: float) -> np.ndarray:
    """The level of one profile, of which fitted paths have `taken` a share of each cell."""
    # Paths that are still to be found are cut down, or they would hide each other.
    highest = _OUTLIER * surrounding_level(power, noise, True, 2 * _ARM)
    power = np.minimum(power, highest)
    # A fitted path takes the diffuse power at its place with it, and is likeliest to have been
    # fitted where that was high. So twice the mean of the cells behind it is put back.
    left, share = (
        ndimage.uniform_filter1d(x, _BEHIND, mode="wrap", origin=2 - _BEHIND // 2)
        for x in (power, 1 - taken)
    )
    level = decaying_level(power + 2 * taken * left / share, noise)[0]
    return np.max([np.roll(level, -ahead) for ahead in range(_ONSET)], axis=0)


def decaying_level(power: np.ndarray, noise: float) -> tuple[np.ndarray, float]:
    """The most likely profile of exponential pieces, and minus its log-likelihood with their price.

    One piece is the usual model of a diffuse tail. Several follow clusters, or any other shape, and
    are used only where the data pay for them. The best cuts are found by dynamic programming.
    """
    size = power.size
    width = max(-(-size // _MOST_BINS), 2)
    # The axis is circular, and is opened where it is quietest.
    origin = int(ndimage.uniform_filter1d(power, max(size // 8, 1), mode="wrap").argmin())
    count = -(-size // width)
    values = np.maximum(power.take(origin + np.arange(count * width), mode="wrap") / noise, 1e-3)
    bins = values.reshape(count, width).mean(axis=1).astype(np.float32)
    slopes, tilt, centre = _tilts(count, width)
    # means[length - 1, slope, start] is the level in the middle of that piece.
    ahead = np.lib.stride_tricks.sliding_window_view(np.pad(bins, (0, count - 1)), count)
    means = ahead[:, None, :] * tilt
    for length in range(1, count):
        means[length] += means[length - 1]
    means *= centre
    lengths = np.arange(1, count + 1)[:, None] * width
    cost = lengths * (np.log(means.min(axis=1)) + 1) + _PIECE_PRICE
    cost[: min(_SHORTEST_PIECE, count) - 1] = np.inf
    quiet = np.cumsum(ahead, axis=0) * width + _PIECE_PRICE / 2
    is_quiet = (quiet <= cost) | (quiet - _PIECE_PRICE / 2 <= lengths)
    cost = np.where(is_quiet, quiet, cost)

    total, chosen = np.zeros(count + 1), np.zeros(count, int)
    for start in range(count - 1, -1, -1):
        options = cost[: count - start, start] + total[start + 1 :]
        chosen[start] = best = options.argmin()
        total[start] = options[best]
    level, start = np.ones(count * width), 0
    while start < count:
        last = chosen[start]
        if not is_quiet[last, start]:
            best = means[last, :, start].argmin()
            offset = np.arange((last + 1) * width) - ((last + 1) * width - 1) / 2
            piece = means[last, best, start] * np.exp(slopes[best] * offset)
            level[start * width : (start + last + 1) * width] = np.hypot(piece, 1.5)
        start += last + 1
    return np.roll(level[:size], origin) * noise, float(total[0])


@cache
def _tilts(count: int, width: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Slopes per cell; what undoes each from a piece's start; and what moves that to its middle."""
    slopes = np.concatenate([[0], -1 / _DECAYS, 1 / _DECAYS[-2:]])
    exponent = np.arange(count)[:, None, None] * width * slopes[:, None]
    # No piece spans more than 130 dB, which keeps the sums within single precision.
    steep = np.abs(exponent) > 30
    exponent = np.where(steep, 0, exponent)
    centre = np.where(steep, 1e6, np.exp(exponent / 2) / np.arange(1, count + 1)[:, None, None])
    return slopes, np.exp(-exponent).astype(np.float32), centre.astype(np.float32)
