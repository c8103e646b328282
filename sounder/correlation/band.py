"""The part of the spectrum that is measured, and the weights that turn it into taps."""

from dataclasses import dataclass

import numpy as np

from sounder.correlation.options import CorrelationOptions
from sounder.tapers import band_taper
from sounder.waveforms.reference import Reference

_OUTSIDE_SHARE = 0.0005
"""Of a sampled waveform's energy, the share that may lie beyond each edge of its band."""


@dataclass(frozen=True, eq=False)
class Band:
    """Consecutive harmonics of the period."""

    harmonics: np.ndarray
    taps: int
    """Length of the inverse transform; more than the harmonics if the taps oversample the band."""

    @property
    def offsets(self) -> np.ndarray:
        """The harmonics counted from the band's centre, which is brought to 0 Hz."""
        return self.harmonics - self.harmonics[len(self.harmonics) // 2]

    @property
    def distances(self) -> np.ndarray:
        """How far each tap is from tap 0, round the circle, in units of 1 / bandwidth."""
        return np.abs(np.fft.fftfreq(self.taps)) * len(self.harmonics)

    def taper(self, name: str) -> np.ndarray:
        return band_taper(name, self.offsets / len(self.harmonics))

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Values by harmonic, put in the order and length of the inverse transform."""
        out = np.zeros((*values.shape[:-1], self.taps), values.dtype)
        out[..., self.offsets] = values
        return out

    def to_taps(self, spectrum: np.ndarray) -> np.ndarray:
        return np.fft.ifft(self.spread(spectrum), norm="forward")

    def to_spectrum(self, taps: np.ndarray) -> np.ndarray:
        return np.fft.fft(taps, norm="forward")[..., self.offsets]


def choose_band(reference: Reference, one_sided: bool) -> Band:
    """One chip rate around the carrier; or what a sampled waveform occupies.

    A real capture without an IF is `one_sided`: its negative frequencies say nothing new.
    """
    count = reference.taps
    harmonics = np.arange(count) - count // 2
    if not reference.is_sampled:
        return Band(harmonics, count)
    power = np.abs(reference.spectrum(harmonics)) ** 2
    if one_sided:
        power[harmonics < 0] = 0
    edges = np.array([_OUTSIDE_SHARE, 1 - _OUTSIDE_SHARE]) * power.sum()
    low, high = harmonics[np.searchsorted(np.cumsum(power), edges)]
    if low < 0 < high:
        low, high = min(low, -high), max(high, -low)
    if high - low > 0.98 * count:
        return Band(harmonics, count)
    return Band(np.arange(low, high + 1), count)


def estimator_weights(reference: Reference, band: Band, options: CorrelationOptions) -> np.ndarray:
    """Untapered weights W for the Fourier coefficients of a period, such that sum(taper W X) = 1.

    X = C P is the transmitted spectrum, from the code and the chips' shape. Matched, W ~ conj(X).
    Inverse, W ~ conj(C) / (P (|C|^2 + r mean |C|^2)): P has no zero in the band, and r keeps the
    weak bins of a code from amplifying the noise.
    """
    code = reference.code_spectrum(band.harmonics)
    pulse = reference.pulse_spectrum(band.harmonics)
    weights = np.conj(code * pulse)
    if options.estimator == "inverse":
        power = np.abs(code) ** 2
        shape = np.maximum(np.abs(pulse) ** 2, 0.1)
        weights /= shape * (power + options.regularisation * power.mean())
    return weights / np.sum(band.taper(options.taper) * weights * code * pulse)
