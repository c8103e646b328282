"""One period of the transmitted signal, as a line spectrum."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sounder.errors import SounderError
from sounder.setup import Setup, Waveform
from sounder.waveforms import pulses
from sounder.waveforms.chips import read_chips
from sounder.waveforms.chirp import chirp
from sounder.waveforms.prbs import default_polynomial, prbs
from sounder.waveforms.samples import read_period
from sounder.waveforms.zadoff_chu import zadoff_chu


@dataclass(frozen=True, eq=False)
class Reference:
    """The baseband signal c(t) = sum over k of ``spectrum(k) exp(j 2 pi k t / period)``."""

    chips: np.ndarray
    """The chips of a code, or the samples of a waveform that has none."""
    chip_rate: float
    samples_per_chip: float
    rolloff: float | None = None
    is_sampled: bool = False
    """Whether `chips` are samples, which have no shape of their own."""

    @property
    def taps(self) -> int:
        """Delay taps in a period."""
        return len(self.chips)

    @property
    def tap_spacing(self) -> float:
        return 1 / self.chip_rate

    @property
    def period(self) -> float:
        return self.taps / self.chip_rate

    def code_spectrum(self, harmonics: np.ndarray) -> np.ndarray:
        """The factor of `spectrum` that the chips' values give."""
        return self._code[harmonics % self.taps]

    @cached_property
    def _code(self) -> np.ndarray:
        return np.fft.fft(self.chips) / self.taps

    def pulse_spectrum(self, harmonics: np.ndarray) -> np.ndarray:
        """The factor that the chips' shape gives."""
        f = harmonics / self.taps
        if self.is_sampled:
            return ((f >= -0.5) & (f < 0.5)).astype(complex)
        if self.rolloff is not None:
            return pulses.root_raised_cosine(f, self.rolloff)
        return pulses.rectangular(f, self.samples_per_chip)

    def spectrum(self, harmonics: np.ndarray) -> np.ndarray:
        """Fourier coefficients at any whole multiples of 1 / `period`."""
        return self.code_spectrum(harmonics) * self.pulse_spectrum(harmonics)


def build_reference(setup: Setup) -> Reference:
    """The signal that a setup describes; a polynomial still to be found stands as the default."""
    waveform, sample_rate = setup.waveform, setup.receiver.sample_rate
    if waveform is None:
        raise SounderError("The setup has no [waveform]. Add it, or use --preset.")
    if sample_rate is None:
        raise SounderError("The sample rate is not known. Set sample_rate under [receiver].")
    if waveform.chip_rate is not None:
        ratio = sample_rate / waveform.chip_rate
        return Reference(_code(waveform), waveform.chip_rate, ratio, waveform.rolloff)
    if waveform.duration is not None:
        samples = chirp(waveform, sample_rate)
        rate = len(samples) / waveform.duration
        return Reference(samples, rate, sample_rate / rate, is_sampled=True)
    return Reference(read_period(waveform, sample_rate), sample_rate, 1, is_sampled=True)


def _code(waveform: Waveform) -> np.ndarray:
    if waveform.path is not None:
        return read_chips(waveform.path)
    if waveform.length is not None:
        return zadoff_chu(waveform.length, waveform.root or 1)
    if isinstance(waveform.polynomial, tuple):
        return prbs(waveform.polynomial, waveform.first_bits)
    assert waveform.degree is not None
    return prbs(default_polynomial(waveform.degree), waveform.first_bits)
