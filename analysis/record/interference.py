"""Narrowband interference. A tone in the band is a wave along delay, which lifts every tap."""

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d, median_filter, uniform_filter1d

from analysis.measures.spectra import section_window
from analysis.record.views import CONDITION
from sounder.noise import noise_floor
from sounder.snapshots import power_sum

_FEWEST_TAPS = 24
_SPIKE = 25.0
"""A single look at noise or at static false taps passes this many times its median once in 3e7."""

_SKIRT = 4.0
_FINE = 4
_MOST_TONES = 16
"""The strongest are left out, and any more count as noise."""

_WIDEST = 0.15
"""The largest share of the band that is still taken as narrow."""

_LEAST_SHARE = 0.2
"""Of the floor; less than this is treated as noise."""


class Interference(NamedTuple):
    tones: tuple[float, ...]
    """In cycles per tap, the strongest first."""
    empty: tuple[tuple[int, int], ...]
    """Ranges of taps without a path."""
    rise: float
    """The factor by which it lifts the floor."""


def find_interference(block: np.ndarray, whole: bool, least: float) -> Interference | None:
    """Tones that stand out in the taps of `block` (time, delay) that hold no path.

    The taps are `whole` if they fill the period; tones then lie on their transform's grid.
    Interference under `least` times the strongest tap is ignored.
    """
    taps = block.shape[1]
    if taps < _FEWEST_TAPS:
        return None
    power = power_sum(block)
    empty, size = _without_paths(power), taps if whole else 2 * taps
    for _ in range(2):
        if empty.sum() < taps / 3 or power[empty].mean() < least * power.max():
            return None
        # Soft edges keep a strong tone from spreading over the band.
        gate = np.maximum(2 * uniform_filter1d(empty.astype("f4"), 7, mode="wrap") - 1, 0) * empty
        if not whole:
            gate *= section_window("hann", taps).astype("f4")
        spectrum = power_sum(fft.fft(block * gate, size, axis=1))
        level = median_filter(spectrum, size // 3 | 1, mode="wrap")
        level = np.maximum(level, np.median(spectrum))
        spikes = spectrum > _SPIKE * level
        near = maximum_filter1d(spikes, 2 * size // taps + 1, mode="wrap")
        found = near & (spectrum > _SKIRT * level)
        if not 0 < found.mean() <= _WIDEST or spectrum[found].sum() < _LEAST_SHARE * spectrum.sum():
            return None
        # With the tones gone, weaker paths show.
        near = maximum_filter1d(found, 2 * size // taps - 1, mode="wrap")
        grids = [found] if whole else [near[::2], np.repeat(found, _FINE)]
        tried = (_fewest_tones(block, empty, grid) for grid in grids)
        tones, cleaned = min(tried, key=lambda each: len(each[0]))
        rise = np.median(power[empty]) / max(np.median(power_sum(cleaned)[empty]), 1e-300)
        empty = _without_paths(power_sum(cleaned))
    if rise < 1 / (1 - _LEAST_SHARE) or empty.sum() < 2 * len(tones):
        return None
    edges = np.flatnonzero(np.diff(empty, prepend=False, append=False)).reshape(-1, 2)
    return Interference(
        tuple(tones),
        tuple((first, last) for first, last in edges.tolist()),
        float(rise),
    )


def _fewest_tones(
    block: np.ndarray, empty: np.ndarray, allowed: np.ndarray
) -> tuple[list[float], np.ndarray]:
    """The `allowed` tones that explain the `empty` taps, and the block without them.

    Each further tone takes some of the channel with it, so they are added one by one.
    """
    taps = np.arange(block.shape[1])
    tones: list[float] = []
    cleaned = block
    while len(tones) < min(allowed.sum(), _MOST_TONES):
        spectrum = power_sum(fft.fft(cleaned * empty, allowed.size, axis=1))
        if tones and spectrum[allowed].max() < _SKIRT * np.median(spectrum):
            break
        tones.append(float(fft.fftfreq(allowed.size)[(spectrum * allowed).argmax()]))
        waves = np.exp(2j * np.pi * np.outer(tones, taps))
        cleaned = block - block[:, empty] @ np.linalg.pinv(waves[:, empty], CONDITION) @ waves
    return tones, cleaned


def _without_paths(power: np.ndarray) -> np.ndarray:
    return ~maximum_filter1d(power > noise_floor(power).threshold, 5, mode="wrap")
