"""Turning a recorded envelope into independent samples of unit mean power."""

from dataclasses import dataclass

import numpy as np
from scipy import interpolate

from analysis.fits.inputs.levels import Level
from analysis.fits.statistics.regression import autocorrelation, correlation_time
from sounder.errors import InsufficientDataError

_UNCORRELATED = 0.1
_TREND_LENGTHS = 40
"""A trend is slower than this many correlation lengths."""
_BLOCK = 5
_PARTS = 16
_LEAST_MEMORY = 1.25
_MOST_MEMORY = 4.0
"""Parts that differ by more than this are a change of the fading, and no chance."""
_MOST_ZEROS = 0.05
_TREND_EVIDENCE = 10.0
"""The gain in AIC by which a trend must beat a constant, as many trends are tried."""


@dataclass(frozen=True)
class Envelope:
    """Small-scale fading: independent amplitudes, divided by the root of their trend."""

    position: np.ndarray
    amplitude: np.ndarray
    trend: np.ndarray
    """The local mean power that was divided out, with the noise."""
    noise: np.ndarray
    """The noise's share of that power."""
    step: int
    """Recorded samples to each one kept."""
    per_trend: float
    """Kept samples to each freely fitted value of the trend; infinite if it is constant."""

    @property
    def memory(self) -> float:
        """How many of the samples count as one for the depth of the fading.

        Thinning leaves a correlation that is weak but may last long, as that of Jakes' spectrum
        does. It shows in how much the depth differs between parts of the record.
        """
        if self.step == 1 or len(self.amplitude) < 10 * _PARTS:
            return 1.0
        depth = (self.amplitude - self.amplitude.mean()) ** 2
        means = [part.mean() for part in np.array_split(depth, _PARTS)]
        ratio = np.var(means, ddof=1) * len(depth) / _PARTS / max(np.var(depth), 1e-300)
        return float(np.clip(ratio, _LEAST_MEMORY, _MOST_MEMORY))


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


def small_scale(level: Level, trend_window: float | None) -> Envelope:
    """Thin an envelope by its correlation length, and remove its large-scale trend."""
    position, power = level.position, level.power.astype(float)
    if np.mean(power == 0) > _MOST_ZEROS:
        raise InsufficientDataError(
            f"{np.mean(power == 0):.0%} of the envelope is exactly 0, which no fading law gives. "
            "If 0 stands for a missing value, empty those cells."
        )
    step = _thinning_step(np.sqrt(power))
    # A fixed stride could fall in step with the beat of two waves, and see only a few phases.
    starts = step * np.arange(len(power) // step)
    kept = starts + np.random.default_rng(0).integers(step, size=len(starts))
    size = 1.0
    if trend_window:
        trend = sliding_mean(position, power, trend_window)[kept]
        size = np.ptp(position) / trend_window
    elif trend_window is None and len(kept) >= 2 * _TREND_LENGTHS:
        trend, size = _spline_trend(power[kept])
    else:
        trend = np.full(len(kept), power.mean())
    trend = np.maximum(trend, np.finfo(float).tiny)
    per_trend = len(kept) / size if size > 1 else np.inf
    noise = np.minimum(level.noise[kept] / trend, 1)
    return Envelope(position[kept], np.sqrt(power[kept] / trend), trend, noise, step, per_trend)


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


def _spline_trend(power: np.ndarray) -> tuple[np.ndarray, int]:
    """A constant or a spline in dB, whichever has the least AIC as a gamma regression.

    Returns it with the number of its coefficients.
    """
    index = np.arange(len(power))
    power = np.maximum(power, 1e-12 * power.mean() + 1e-100)
    # Means of a few samples hold all that a trend this slow depends on.
    block = index * (len(power) // _BLOCK) // len(power)
    counts = np.bincount(block)
    middles, means = np.bincount(block, index) / counts, np.bincount(block, power) / counts
    splines, pieces = [], 1.0
    while pieces <= len(power) / _TREND_LENGTHS:
        knots = np.r_[[0.0] * 3, np.linspace(0, index[-1], round(pieces) + 1), [index[-1]] * 3]
        working = np.log(means)
        for _ in range(3):
            spline = interpolate.make_lsq_spline(middles, working, knots, method="norm-eq")
            level = spline(middles)
            working = level + np.minimum(means / np.exp(level), 30) - 1
        splines.append(spline)
        pieces = max(pieces * 1.6, pieces + 1)
    finest = power / np.exp(splines[-1](index))
    scatter = max(np.var(finest) * correlation_time(finest), 1e-12)

    def criterion(trend: np.ndarray, size: int) -> float:
        return 2 * float(np.sum(power / trend + np.log(trend))) / scatter + 2 * size

    best = min(splines, key=lambda spline: criterion(np.exp(spline(index)), len(spline.c)))
    trend, constant = np.exp(best(index)), np.full(len(power), power.mean())
    if criterion(constant, 1) - _TREND_EVIDENCE <= criterion(trend, len(best.c)):
        return constant, 1
    return trend, len(best.c)
