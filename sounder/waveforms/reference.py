"""One period of the transmitted signal, as a line spectrum."""

from dataclasses import dataclass

import numpy as np

from sounder.errors import SounderError
from sounder.setup import Setup
from sounder.waveforms.chips import read_chips
from sounder.waveforms.prbs import default_polynomial, prbs


@dataclass(frozen=True, eq=False)
class Reference:
    """The baseband signal c(t) = sum over k of ``spectrum(k) exp(j 2 pi k t / period)``."""

    chips: np.ndarray
    chip_rate: float
    samples_per_chip: float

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
        """The share of `spectrum` that the chips' values give."""
        return np.fft.fft(self.chips)[harmonics % self.taps] / self.taps

    def pulse_spectrum(self, harmonics: np.ndarray) -> np.ndarray:
        """The share that the chips' shape gives; chip n lasts from n to n + 1 chip times."""
        f = harmonics / self.taps
        # At one or two samples a chip no rectangle fits the band. What a radio sends then, and
        # what sampling the ideal signal gives, is each chip held for that many samples.
        if np.isclose(self.samples_per_chip, 1, rtol=1e-9):
            return np.ones(f.shape, complex)
        if np.isclose(self.samples_per_chip, 2, rtol=1e-9):
            return (1 + np.exp(-1j * np.pi * f)) / 2
        return np.sinc(f) * np.exp(-1j * np.pi * f)

    def spectrum(self, harmonics: np.ndarray) -> np.ndarray:
        """Fourier coefficients at any whole multiples of 1 / `period`."""
        return self.code_spectrum(harmonics) * self.pulse_spectrum(harmonics)


def build_reference(setup: Setup) -> Reference:
    """The signal that a setup describes."""
    waveform, sample_rate = setup.waveform, setup.receiver.sample_rate
    if waveform is None:
        raise SounderError("The setup has no [waveform]. Add it, or use --preset.")
    if sample_rate is None:
        raise SounderError("The sample rate is not known. Set sample_rate under [receiver].")
    assert waveform.chip_rate is not None
    if waveform.path is not None:
        chips = read_chips(waveform.path)
    elif isinstance(waveform.polynomial, tuple):
        chips = prbs(waveform.polynomial)
    else:
        assert waveform.degree is not None
        chips = prbs(default_polynomial(waveform.degree))
    return Reference(chips, waveform.chip_rate, sample_rate / waveform.chip_rate)
