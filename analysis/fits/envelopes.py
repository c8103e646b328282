"""Turning a recorded envelope into independent samples of unit mean power."""

from dataclasses import dataclass

import numpy as np
from scipy import interpolate

from analysis.fits.regression import autocorrelation, correlation_time

_UNCORRELATED = 0.1
_TREND_LENGTHS = 40
"""A trend is slower than this many correlation lengths."""
_TREND_EVIDENCE = 10.0
"""The gain in AIC by which a trend must beat a constant, as many trends are tried."""


@dataclass(frozen=True)
class Envelope:
    """Small-scale fading: independent amplitudes, divided by the root of their trend."""

    position: np.ndarray
    amplitude: np.ndarray
    trend: np.ndarray
    """The local mean power that was divided out."""
    step: int
    """Recorded samples to each one kept."""


def along_route(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The order in which to take the rows, and their rising position.

    Rows that move a little at a time are a route, even if it turns back, and keep their order;
    position is then the way travelled. Any others are sorted.
    """
    steps = np.abs(np.diff(x))
    monotonic = np.isclose(steps.sum(), np.ptp(x))
    if not monotonic and steps.mean() < np.ptp(x) / 50:
        return np.arange(len(x)), x[0] + np.r_[0, np.cumsum(steps)]
    order = np.argsort(x, kind="stable")
    return order, x[order]


def sliding_mean(
    position: np.ndarray, values: np.ndarray, length: np.ndarray | float
) -> np.ndarray:
    """The mean of `values` within half a `length` of each rising `position`."""
    first = np.searchsorted(position, position - length / 2, side="left")
    last = np.searchsorted(position, position + length / 2, side="right")
    gathered = np.r_[0, np.cumsum(values, dtype=np.longdouble)]
    return np.asarray((gathered[last] - gathered[first]) / (last - first), float)


def small_scale(
    position: np.ndarray, amplitude: np.ndarray, trend_window: float | None
) -> Envelope:
    """Thin an envelope by its correlation length, and remove its large-scale trend."""
    power = amplitude.astype(float) ** 2
    step = _thinning_step(amplitude)
    # A fixed stride could fall in step with the beat of two waves, and see only a few phases.
    starts = step * np.arange(len(power) // step)
    kept = starts + np.random.default_rng(0).integers(step, size=len(starts))
    if trend_window:
        trend = sliding_mean(position, power, trend_window)[kept]
    elif trend_window is None and len(kept) >= 2 * _TREND_LENGTHS:
        trend = _spline_trend(power[kept])
    else:
        trend = np.full(len(kept), power.mean())
    trend = np.maximum(trend, np.finfo(float).tiny)
    return Envelope(position[kept], np.sqrt(power[kept] / trend), trend, step)


def _thinning_step(amplitude: np.ndarray) -> int:
    """1.5 times the first lag at which the envelope, less its trend, is uncorrelated."""
    count = len(amplitude)
    index = np.arange(count)
    limit = max(_UNCORRELATED, 2.5 / np.sqrt(count))
    lag = 1
    while lag < count // 4:
        local = np.maximum(sliding_mean(index, amplitude, _TREND_LENGTHS * lag), 1e-300)
        below = np.flatnonzero(autocorrelation(amplitude / local)[: 2 * lag] < limit)
        if len(below):
            return 1 if below[0] == 1 else int(np.ceil(1.5 * below[0]))
        lag *= 2
    return max(count // 4, 1)


def _spline_trend(power: np.ndarray) -> np.ndarray:
    """A constant or a spline in dB, whichever has the least AIC as a gamma regression."""
    index = np.arange(len(power), dtype=float)
    power = np.maximum(power, 1e-12 * np.median(power) + 1e-300)
    trends, sizes = [np.full(len(power), power.mean())], [1]
    pieces = 1.0
    while pieces <= len(power) / _TREND_LENGTHS:
        knots = np.r_[[0.0] * 3, np.linspace(0, index[-1], round(pieces) + 1), [index[-1]] * 3]
        level = interpolate.make_lsq_spline(index, np.log(power), knots)(index)
        level += np.log(np.mean(power / np.exp(level)))
        for _ in range(2):
            working = level + np.minimum(power / np.exp(level), 30) - 1
            level = interpolate.make_lsq_spline(index, working, knots)(index)
        trends.append(np.exp(level))
        sizes.append(len(knots) - 4)
        pieces = max(pieces * 1.6, pieces + 1)
    finest = power / trends[-1]
    scatter = max(np.var(finest) * correlation_time(finest), 1e-12)
    costs = np.array([np.sum(power / trend + np.log(trend)) for trend in trends])
    criterion = 2 * costs / scatter + 2 * np.array(sizes)
    criterion[0] -= _TREND_EVIDENCE
    return trends[int(np.argmin(criterion))]
