"""Delay and Doppler axes that wrap round."""

import numpy as np

_CLEAR_EDGE = 1 / 8
"""A spectrum that leaves this share of the band empty around its edge does not wrap."""


def is_circular(delay: np.ndarray, period: float | None) -> bool:
    """Whether the taps fill the period, so that the first follows the last."""
    if period is None or delay.size < 2:
        return False
    return bool(delay[-1] - delay[0] + 1.5 * (delay[1] - delay[0]) > period)


def unwrap_order(significant: np.ndarray) -> np.ndarray:
    """The taps of a circular axis, starting in the middle of the longest stretch without signal."""
    count, taps = len(significant), np.flatnonzero(significant)
    if not taps.size:
        return np.arange(count)
    gaps = np.diff(taps, append=taps[0] + count)
    return np.roll(np.arange(count), -(taps[gaps.argmax()] + (gaps.max() + 1) // 2))


def doppler_order(significant: np.ndarray) -> np.ndarray:
    """The bins of a spectrum, from the band's edge unless the signal lies across or close to it."""
    bins, count = np.flatnonzero(significant), len(significant)
    if not bins.size or bins[0] + count - bins[-1] > _CLEAR_EDGE * count:
        return np.arange(count)
    return unwrap_order(significant)
