"""The kernel: spectrum, time correlation and moments of one section."""

import numpy as np
from scipy import fft

from analysis.measures.coherence import first_crossing
from analysis.measures.moments import mean_and_spread
from sounder.tapers import band_taper

_TAPERS = {"blackmanharris": "blackman-harris", "boxcar": "none"}
_FALSE_ALARM = 0.01
_PEAK_OVERSAMPLING = 4
_COHERENCE_LEVEL = 0.5


def section_window(name: str, length: int) -> np.ndarray:
    """The periodic window of that name, as ``scipy.signal.get_window`` gives it."""
    return band_taper(_TAPERS.get(name, name), np.arange(length) / length - 0.5)


def lag_count(length: int) -> int:
    """Lags kept of the time correlation; later ones rest on too few products."""
    return length // 2


def section_spectra(
    block: np.ndarray, window: str, interval: float, noise: float
) -> dict[str, np.ndarray]:
    """The ``doppler`` group's variables for a section `block` (time, tap), each with tap first.

    S[f] = |sum over n of w[n] h[n] exp(-j 2 pi f n dt)|^2 / (N sum w^2), which sums to the tap's
    power. `noise` is the power of a tap without signal.
    """
    series, length = block.T.astype(np.complex128), len(block)
    weights = section_window(window, length)
    fine = np.abs(fft.fft(series * weights, _PEAK_OVERSAMPLING * length)) ** 2
    fine /= length * np.sum(weights**2)
    spectrum = fft.fftshift(fine[:, ::_PEAK_OVERSAMPLING], axes=-1)
    frequency = fft.fftshift(fft.fftfreq(length, interval))
    # The profile's floor includes static artefacts, and the median any spectrum that is wide.
    floor = np.minimum(np.median(spectrum, axis=-1) / np.log(2), noise / length)
    threshold = np.maximum(floor * np.log(length / _FALSE_ALARM), 1e-12 * spectrum.max(axis=-1))
    signal = np.where(spectrum > threshold[:, None], spectrum - floor[:, None], 0)
    # The axis is circular: cut it opposite the spectrum's centre.
    turns = signal @ np.exp(2j * np.pi * frequency * interval)
    centre = np.angle(turns)[:, None] / (2 * np.pi * interval)
    mean, spread = mean_and_spread(signal, centre + _wrap(frequency - centre, interval))
    correlation = _time_correlation(series)
    return {
        "spectrum": spectrum.astype(np.float32),
        "correlation": correlation.astype(np.complex64),
        "noise_floor": floor,
        "threshold": threshold,
        "peak_doppler": _wrap(_peak(fine) / (fine.shape[-1] * interval), interval),
        "mean_doppler": _wrap(mean, interval),
        "rms_doppler_spread": spread,
        "coherence_time": first_crossing(np.abs(correlation), interval, _COHERENCE_LEVEL),
    }


def _wrap(frequency: np.ndarray, interval: float) -> np.ndarray:
    return ((frequency * interval + 0.5) % 1 - 0.5) / interval


def _peak(spectrum: np.ndarray) -> np.ndarray:
    """Index of each row's maximum, refined by a parabola through its logarithm."""
    index = spectrum.argmax(axis=-1)[:, None]
    around = np.take_along_axis(spectrum, (index + np.arange(-1, 2)) % spectrum.shape[-1], -1)
    with np.errstate(divide="ignore", invalid="ignore"):
        left, top, right = np.log(around).T
        return index[:, 0] + (left - right) / (2 * (left - 2 * top + right))


def _time_correlation(series: np.ndarray) -> np.ndarray:
    """The mean of h[n + lag] conj(h[n]), over its value at lag 0."""
    length = series.shape[-1]
    sums = fft.ifft(np.abs(fft.fft(series, 2 * length)) ** 2)[:, : lag_count(length)]
    means = sums / (length - np.arange(lag_count(length)))
    with np.errstate(invalid="ignore", divide="ignore"):
        return means / means[:, :1].real
