"""The transform from time to Doppler shift, and the moments of its spectra."""

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d

from analysis.measures.circle import doppler_order
from analysis.measures.coherence import Correlation
from analysis.measures.moments import mean_and_variance
from analysis.measures.smearing import HANN
from sounder.tapers import band_taper

FINE = 2
"""Points in a bin of a spectrum whose moments are taken; a power spectrum needs two."""

COHERENCE_LEVEL = 0.5

OVER_WHITE = 12.0
"""Beside a white part, only bins this many times stronger are taken as the channel's."""

_LEAST_WHITE = 1e-3
_IMAGE_BINS = 3
_IMAGE_MARGIN, _MOST_IMAGE = 16, 0.01
"""Paths that cancel in the band leave their images standing, so those may be this much stronger."""

_TAPERS = {"blackmanharris": "blackman-harris", "boxcar": "none"}
_COLUMNS_AT_ONCE = 128


def section_window(name: str, length: int) -> np.ndarray:
    """The periodic window of that name, as ``scipy.signal.get_window`` gives it."""
    return band_taper(_TAPERS.get(name, name), np.arange(length) / length - 0.5)


def periodogram(series: np.ndarray, window: str = "hann", size: int | None = None) -> np.ndarray:
    """Power per bin of evenly sampled `series` (..., time), at `size` rising frequencies.

    S[f] = |sum over n of w[n] x[n] exp(-j 2 pi f n)|^2 / (N sum w^2). Without a `size` the bins
    sum to the series' power, and white noise of power P gives P / N at every frequency.
    """
    length = series.shape[-1]
    weights = section_window(window, length)
    weights = (weights / np.sqrt(length * (weights @ weights))).astype(series.real.dtype)
    spectra = fft.fft(series * weights, size or length, overwrite_x=True)
    return fft.fftshift(spectra.real**2 + spectra.imag**2, axes=-1)


def summed_periodogram(block: np.ndarray, size: int) -> np.ndarray:
    """The sum of the Hann periodograms of the taps of a block (time, tap)."""
    total = np.zeros(size)
    for first in range(0, block.shape[1], _COLUMNS_AT_ONCE):
        total += periodogram(block[:, first : first + _COLUMNS_AT_ONCE].T, size=size).sum(axis=0)
    return total


def _mirrored(spectrum: np.ndarray) -> np.ndarray:
    """S(-f) of spectra (..., frequency) with an even number of points."""
    return np.roll(spectrum[..., ::-1], 1, axis=-1)


def is_image(
    spectra: np.ndarray, floor: np.ndarray | float, source: np.ndarray, share: float
) -> np.ndarray:
    """Where spectra (..., FINE * bins) may hold no more than the folded image of a `source`.

    A real IF leaves up to that `share` of a path at the opposite Doppler shift. On a moving link
    the image moves the other way in delay, which widens it.
    """
    share = min(_IMAGE_MARGIN * share, _MOST_IMAGE)
    image = share * maximum_filter1d(_mirrored(source), 2 * FINE * _IMAGE_BINS + 1, mode="wrap")
    return (image > 0.1 * floor) & (spectra < image + 2 * floor)


def wrapped(frequency: np.ndarray, interval: float) -> np.ndarray:
    """A frequency brought into the band that snapshots `interval` apart can show."""
    return ((frequency * interval + 0.5) % 1 - 0.5) / interval


def white_share(
    floor: np.ndarray | float, noise: np.ndarray | float, spectrum: np.ndarray
) -> np.ndarray:
    """The share of the power of spectra (..., frequency) that is white and yet no noise.

    That is power which changes at random between snapshots, through aliased fading or the radios'
    phase noise. It is 0 unless the `floor` of a spectrum lies clearly above its `noise`.
    """
    share = (floor - 2 * noise) / np.maximum(spectrum.mean(axis=-1) - noise, np.finfo("f4").tiny)
    return np.where(share > _LEAST_WHITE, np.minimum(share, 1), 0)


class DopplerMoments(NamedTuple):
    """In Hz and s; NaN without signal."""

    mean: np.ndarray
    """Not wrapped: it may lie past the band's edge."""
    variance: np.ndarray
    """Less the window's own."""
    correlation: Correlation

    def swamped(self, white: np.ndarray, interval: float) -> np.ndarray:
        """Whether a `white_share`, were it the channel's, would change the spread."""
        return white / (12 * interval**2) > 0.3 * np.abs(self.variance)


def doppler_moments(
    signal: np.ndarray, interval: float, order: np.ndarray | None = None
) -> DopplerMoments:
    """The moments of Hann spectra (..., FINE * bins) whose noise has been taken out.

    The axis is a circle. `order` says where to cut it; by default each spectrum decides.
    """
    opened, mean, variance = _moments(signal, interval, order)
    correlation = Correlation.of(opened, 1 / FINE, HANN, interval * signal.shape[-1] / FINE)
    return DopplerMoments(mean, variance, correlation)


def doppler_variance(signal: np.ndarray, interval: float) -> np.ndarray:
    """The variance of `doppler_moments` alone, which is much quicker."""
    return _moments(signal, interval, None)[2]


def _moments(
    signal: np.ndarray, interval: float, order: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The spectra cut open, their mean, and their variance less the window's."""
    size = signal.shape[-1]
    if order is None:
        rows = [doppler_order(row > 0) for row in signal.reshape(-1, size)]
        order = np.reshape(rows, signal.shape)
    cycles = (order[..., :1] + np.arange(size) - size // 2) / size
    opened = np.take_along_axis(signal, np.broadcast_to(order, signal.shape), -1)
    mean, variance = mean_and_variance(opened, cycles / interval)
    return opened, mean, variance - HANN.variance / (interval * size / FINE) ** 2
