"""The kernel: spectrum, time correlation and moments of each tap in one section."""

import numpy as np
from scipy import fft

from analysis.measures.moments import spread_of
from analysis.measures.spectra import (
    COHERENCE_LEVEL,
    FINE,
    OVER_WHITE,
    doppler_moments,
    is_image,
    periodogram,
    white_share,
    wrapped,
)
from analysis.measures.support import Noise, support

_PEAK_OVERSAMPLING = 4
_PIECES = 8
_DEEPEST = 1e-12


def lag_count(length: int) -> int:
    """Lags kept of the time correlation; later ones rest on too few products."""
    return length // 2


def section_spectra(
    block: np.ndarray, window: str, interval: float, noise: np.ndarray, image: float
) -> dict[str, np.ndarray]:
    """The ``doppler`` group's variables for a section `block` (time, tap), each with tap first.

    `noise` is the power of a tap without signal, by rising frequency. Each tap may hold a folded
    `image` of that share of the strongest tap's spectrum.
    """
    series, length = np.ascontiguousarray(block.T), len(block)
    finest = periodogram(series, window, _PEAK_OVERSAMPLING * length)
    spectrum = _every(_PEAK_OVERSAMPLING, finest)
    # Only under Hann's window is a line's own width both small and known.
    fine = (
        _every(_PEAK_OVERSAMPLING // FINE, finest)
        if window == "hann"
        else periodogram(series, size=FINE * length)
    )
    # The profile's floor includes static artefacts, and the median any spectrum that is wide.
    floor = np.minimum(np.median(spectrum, axis=-1) / np.log(2), noise.mean() / length).astype(
        float
    )
    level = floor[:, None] * np.repeat(noise / (noise.mean() or 1), FINE)
    quietest = _quietest(spectrum)
    white = white_share(quietest, noise.mean() / length, spectrum)
    level = np.where(white[:, None] > 0, quietest[:, None], level)
    fine = np.where(is_image(fine, level, fine[0], image), level, fine)
    least = np.maximum(_DEEPEST * fine.max(axis=-1), (white > 0) * OVER_WHITE * quietest)[:, None]
    signal = np.where(support(fine, Noise(level, 1.0), 1 / FINE, least), fine - level, 0)
    moments = doppler_moments(signal, interval)
    spread = np.where(moments.swamped(white, interval), np.nan, spread_of(moments.variance))
    peak = (_peak(finest) - finest.shape[-1] // 2) / finest.shape[-1]
    return {
        "spectrum": spectrum.astype(np.float32),
        "correlation": _time_correlation(series).astype(np.complex64),
        "noise_floor": floor,
        "threshold": floor + Noise(floor, 1.0).margin(fine.shape[-1]),
        "peak_doppler": np.where(signal.any(axis=-1), wrapped(peak / interval, interval), np.nan),
        "mean_doppler": wrapped(moments.mean, interval),
        "rms_doppler_spread": spread,
        "coherence_time": moments.correlation.fall(COHERENCE_LEVEL),
    }


def _quietest(spectra: np.ndarray) -> np.ndarray:
    """The level of the quietest eighth of each spectrum, less what chance takes off a minimum."""
    pieces = np.array_split(spectra, min(_PIECES, spectra.shape[-1] // 4), axis=-1)
    lowest = np.min([piece.mean(axis=-1, dtype=float) for piece in pieces], axis=0)
    return lowest * (1 + 1.5 / np.sqrt(pieces[-1].shape[-1]))


def _every(step: int, spectra: np.ndarray) -> np.ndarray:
    """Every `step`-th frequency, with 0 among them."""
    return spectra[:, spectra.shape[-1] // 2 % step :: step]


def _peak(spectrum: np.ndarray) -> np.ndarray:
    """Index of each row's maximum, refined by a parabola through its logarithm."""
    index = spectrum.argmax(axis=-1)[:, None]
    around = np.take_along_axis(spectrum, (index + np.arange(-1, 2)) % spectrum.shape[-1], -1)
    with np.errstate(divide="ignore", invalid="ignore"):
        left, top, right = np.log(around.astype(float)).T
        return index[:, 0] + (left - right) / (2 * (left - 2 * top + right))


def _time_correlation(series: np.ndarray) -> np.ndarray:
    """The mean of h[n + lag] conj(h[n]), over its value at lag 0."""
    length = series.shape[-1]
    sums = fft.ifft(np.abs(fft.fft(series, 2 * length)) ** 2)[:, : lag_count(length)]
    means = sums / (length - np.arange(lag_count(length)))
    with np.errstate(invalid="ignore", divide="ignore"):
        return means / means[:, :1].real
