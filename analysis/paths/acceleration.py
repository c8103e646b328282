"""How long a window may be, if the strongest path's Doppler shift changes."""

import numpy as np
from scipy import fft

from analysis.paths.detections import phasor
from sounder.snapshots import power_sum

SHORTEST_WINDOW = 16
"""The fewest snapshots that are given a Doppler axis."""

_MOST_CELLS = 2.5
"""Cells by which a Doppler shift may change in a window; the estimator follows that from a peak."""

_PURE = 0.8
"""Share of a piece's power that one sweeping tone must hold."""

_FINER = 4


def longest_window(block: np.ndarray) -> int:
    """Snapshots in which the strongest tap of a block (time, delay) changes its shift little.

    The tap is cut into ever shorter pieces, and a sweeping tone is fitted to each. Fading looks
    like one now and then, but only a path carries the same sweep on into the next piece.
    """
    series, fastest = block[:, power_sum(block[::8]).argmax()], 0.0
    length = len(series) // 4 * 2
    while length >= SHORTEST_WINDOW:
        pieces, half = series[: len(series) // length * length].reshape(-1, length), length // 2
        sweep = (
            2 * _peak(pieces[:, half:] * pieces[:, :half].conj(), 2 * _FINER * length)[0] * length
        )
        lag = np.arange(length) / length - 0.5
        shift, height = _peak(pieces * phasor(-sweep[:, None] / 2 * lag**2), _FINER * length)
        pure = height > _PURE * length * np.sum(np.abs(pieces) ** 2, axis=1)
        step = ((np.diff(shift) + 0.5) % 1 - 0.5) * length
        along = np.maximum(np.abs(sweep[1:] - step), np.abs(sweep[:-1] - step))
        steady = pure[1:] & pure[:-1] & (along < 0.3 * np.abs(step)) & (np.abs(step) > 1)
        fastest = max(fastest, np.abs(step[steady]).max(initial=0) / length**2)
        length = length // 4 * 2
    if not fastest:
        return len(series)
    return int(np.clip(np.sqrt(_MOST_CELLS / fastest), SHORTEST_WINDOW, len(series)))


def _peak(pieces: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Frequency in cycles a sample, and power, of the highest peak in each row's spectrum."""
    size = fft.next_fast_len(size)
    power = np.abs(fft.fft(pieces, size, axis=1)) ** 2
    return fft.fftfreq(size)[power.argmax(axis=1)], power.max(axis=1)
