"""The channel under a delay profile: its first arrival, and the spans of ITU-R P.1407.

These depend on the profile's fine shape, so the taper's lobe is first divided out of it.
"""

import numpy as np
from scipy.ndimage import convolve1d, maximum_filter1d

from analysis.measures.moments import mean_and_variance, spread_of
from analysis.measures.smearing import Smearing
from sounder.units import from_db

STEP = 0.25
"""Cells between the points of the profiles taken here, at most."""

_SIGMAS = 1.7
"""Standard errors of a share; the longer side of each end is taken, which makes up the rest."""

_ROUNDS = 30
_REACH = 3.0
_EDGE, _ATOMS = 2.5, 0.125
"""Cells fitted on either side of the first onset, and between the lobes that are tried."""

_CLOSE = 1.0
_BESIDE = 0.015
"""Fading leaves ripples of up to this share of a path within two cells of it."""


def sharpened(power: np.ndarray, step: float, smearing: Smearing) -> np.ndarray:
    """Profiles (..., point) with each lobe drawn together; the sum of each stays the same.

    This is Richardson-Lucy deconvolution, with Nesterov's momentum on the logarithm.
    """
    reach = round(_REACH / step)
    lobe = smearing.lobe(np.arange(-reach, reach + 1) * step)
    lobe /= lobe.sum()
    # Empty stretches longer than the lobe take no part.
    used = maximum_filter1d(np.any(power.reshape(-1, power.shape[-1]) > 0, axis=0), reach | 1)
    seen = np.maximum(power[..., used], 0)
    tiny = seen.max(initial=0) * 1e-12 + np.finfo(float).tiny
    seen += tiny
    guess = ahead = seen
    for done in range(_ROUNDS):
        ratio = seen / convolve1d(ahead, lobe, mode="constant")
        better = np.maximum(ahead * convolve1d(ratio, lobe, mode="constant"), tiny)
        ahead, guess = better * np.minimum(better / guess, 4) ** (done / (done + 3)), better
    result = np.zeros(power.shape)
    result[..., used] = guess
    return result


def first_arrival(
    power: np.ndarray, sharp: np.ndarray, step: float, smearing: Smearing, range_db: float
) -> tuple[np.ndarray, float]:
    """For each profile (row, point), the fractional point of the first path; and the RMS spread,
    in cells, of the paths that the first row cannot tell from it.

    Paths more than `range_db` under the strongest do not count. `sharp`, the first row `sharpened`,
    shows the first peak. A weaker path may hide in its leading edge, so that edge is fitted as a
    sum of lobes.
    """
    from scipy.optimize import nnls

    near = np.convolve(sharp, np.ones(round(1 / step) | 1), "same")
    beside = maximum_filter1d(near, round(4 / step) | 1)
    least = near.max() * from_db(-range_db)
    onset = int(np.argmax(near >= np.maximum(least, _BESIDE * beside)))
    points = np.arange(
        max(onset - round(_EDGE / step), 0), min(onset + round(_EDGE / step), len(sharp))
    )
    places = np.arange(points[0], points[-1] + 2 / step, _ATOMS / step)
    lobes = smearing.lobe((points[:, None] - places) * step)
    # Fading between two paths disturbs the profile in proportion to its amplitude.
    weight = 1 / np.sqrt(np.maximum(power[0, points], 0) + 0.01 * power[0, points].max())
    found: list[float] = []
    for row in power[:, points]:
        gains = nnls(lobes * weight[:, None], row * weight, maxiter=30 * len(places))[0]
        before = np.cumsum(gains)
        total = np.interp(places + 2 / step, places, before)
        first = int(np.argmax((before > 0) & (before >= np.maximum(_BESIDE * total, least / 2))))
        lobe = slice(max(first - 1, 0), first + 3)
        if not found:
            close = slice(lobe.start, first + round(_CLOSE / _ATOMS))
            variance = mean_and_variance(gains[close], places[close] * step)[1]
        found.append(np.average(places[lobe], weights=gains[lobe] + np.finfo(float).tiny))
    # One path between two of the lobes that are tried is shared out between them.
    return np.array(found), float(np.nan_to_num(spread_of(variance - _ATOMS**2 / 4)))


def spread_around(power: np.ndarray, point: float, step: float, smearing: Smearing) -> float:
    """The RMS spread, in cells, of the paths within about two cells of a point of one profile."""
    offset = (np.arange(len(power)) - point) * step
    variance = mean_and_variance(power * (np.abs(offset) <= 2.25), offset)[1]
    return float(np.nan_to_num(spread_of(variance - smearing.variance)))


def delay_window(sharp: np.ndarray, share: float) -> tuple[float, float]:
    """Points in the middle span that holds this `share` of the power, and its 95 % margin.

    `sharp` has the profile in its first row, and jackknife rows after it. An end of the span may
    jump from one path to the next, so its margin comes from the error of the share before it.
    """
    below = np.cumsum(sharp, axis=1) / sharp.sum(axis=1, keepdims=True)
    wanted, points = np.array([1 - share, 1 + share]) / 2, np.arange(sharp.shape[1])
    ends = np.interp(wanted, below[0], points)
    error = np.sqrt(len(sharp) - 2) * below[1:, ends.round().astype(int)].std(axis=0)
    moved = np.interp(wanted + np.outer([-_SIGMAS, _SIGMAS], error), below[0], points) - ends
    return float(ends[1] - ends[0]), float(np.hypot(*np.abs(moved).max(axis=0)))


def delay_intervals(sharp: np.ndarray, step: float, depths_db: tuple[float, ...]) -> np.ndarray:
    """Points from the first rise above each level under the peak to the last fall below it."""
    width = round(1 / step) | 1
    power = np.convolve(sharp, np.ones(width))
    above = power >= power.max() * from_db(-np.array(depths_db))[:, None]
    count = len(power) - above.argmax(axis=1) - above[:, ::-1].argmax(axis=1)
    return np.maximum(count - width - 1, 0)


def peak_count(power: np.ndarray, step: float, depth_db: float) -> int:
    """The peaks of one measured profile that lie within `depth_db` of the highest."""
    peaks = power == maximum_filter1d(power, 2 * round(1 / step) + 1, mode="constant")
    return int(np.sum(peaks & (power >= power.max() * from_db(-depth_db))))
