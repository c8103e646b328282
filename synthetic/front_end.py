"""One period of the signal at the converter's input, tabulated finely enough to be delayed."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from sounder.errors import SounderError
from sounder.waveforms.reference import Reference
from synthetic.impairments import Impairments

POINTS = 4
"""Rows of the table that are blended for one delay."""

_HEADROOM = 5 / 9
"""The papers' 1 GHz oscilloscope reaches this many chip rates above their IF."""

_CYCLES_PER_ROW = 0.04
"""The most that the fastest harmonic turns between rows: the blend's error is then -80 dB."""

_NEGLIGIBLE = 1e-4
_MAX_TABLE_SAMPLES = 1 << 27


@dataclass(frozen=True, eq=False)
class FrontEnd:
    """The harmonics of the transmitted signal that reach the converter."""

    reference: Reference
    sample_rate: float
    intermediate_frequency: float
    inverted: bool
    is_complex: bool
    impairments: Impairments

    @property
    def frequency(self) -> float:
        """Where the carrier is put, in Hz. An inverted spectrum is made opposite, then mirrored."""
        return -self.intermediate_frequency if self.inverted else self.intermediate_frequency

    def lines(self) -> tuple[np.ndarray, np.ndarray]:
        """Frequencies in Hz, one over the period apart, and their complex amplitudes."""
        period = self.reference.period
        # The table holds true frequencies, so whatever passes beyond Nyquist aliases as it should.
        reach = int(2 * self.sample_rate * period)
        harmonics = np.arange(-reach, reach + 1)
        # The nudge keeps a harmonic that lies exactly on an edge from being decided by rounding.
        response = self._response((harmonics + 1e-3) / period)
        passed = np.flatnonzero(response > _NEGLIGIBLE)
        if not (passed.size and response[reach] > _NEGLIGIBLE):
            raise SounderError(
                f"The front end does not pass the IF of {abs(self.frequency):g} Hz. Raise "
                "front_end_bandwidth under [impairments]."
            )
        kept = slice(passed[0], passed[-1] + 1)
        amplitudes = self.reference.spectrum(harmonics[kept]) * response[kept]
        return self.frequency + harmonics[kept] / period, amplitudes

    def _response(self, baseband: np.ndarray) -> np.ndarray:
        impairments, nyquist = self.impairments, self.sample_rate / 2
        f = self.frequency + baseband
        bandwidth = impairments.front_end_bandwidth
        allowed = np.ones(f.shape, bool)
        if not (self.is_complex or impairments.folding):
            allowed = f * self.frequency > 0
        if bandwidth is None and self.is_complex:
            f, bandwidth = baseband, nyquist
        elif bandwidth is None:
            allowed &= np.abs(f) // nyquist == abs(self.frequency) // nyquist
            bandwidth = abs(self.frequency) + _HEADROOM / self.reference.tap_spacing
        x = np.abs(f) / bandwidth
        if impairments.front_end == "butterworth":
            return allowed / np.hypot(1, np.minimum(x, 1e4) ** impairments.front_end_order)
        if impairments.front_end == "gaussian":
            return allowed * 2 ** (-(x**2) / 2)
        return (allowed & (x < 1)).astype(float)

    def table(self, margin: int) -> np.ndarray:
        """The analytic signal as float32 (row, real or imaginary, sample).

        With L = ``len(table) - POINTS + 1``, row r is sampled (r - 1) / L of a sample late. The
        samples run `margin` beyond the period, so a stretch can begin anywhere in it without
        wrapping, whether or not the period is a whole number of samples or IF cycles.
        """
        samples = self.reference.period * self.sample_rate
        rows = (abs(self.frequency) / self.sample_rate + 0.5) / _CYCLES_PER_ROW
        if rows * samples > _MAX_TABLE_SAMPLES:
            raise SounderError(
                f"A period of {samples:,.0f} samples is too long to tabulate at this IF; the limit "
                f"is {_MAX_TABLE_SAMPLES / rows:,.0f}. Use a shorter sequence, or write a .zarr."
            )
        frequencies, amplitudes = self.lines()
        cycles = frequencies / self.sample_rate
        phases = int(np.ceil(np.abs(cycles).max() / _CYCLES_PER_ROW))
        count = int(samples) + margin + 2
        # Bluestein's identity makes the sum over harmonics a convolution, at any ratio of rates.
        n = np.arange(1 - len(cycles), count)
        chirp = np.exp(1j * np.pi * (n.astype(float) ** 2 / samples % 2))
        size = fft.next_fast_len(len(n))
        kernel = fft.fft(chirp.conj(), size)
        before, wanted = chirp[len(cycles) - 1 :: -1], slice(len(cycles) - 1, len(n))
        after = chirp[wanted] * np.exp(2j * np.pi * cycles[0] * n[wanted])
        table = np.empty((phases + POINTS - 1, 2, count), np.float32)
        for number, row in enumerate(table):
            late = amplitudes * np.exp(2j * np.pi * cycles * (number - 1) / phases)
            signal = fft.ifft(fft.fft(late * before, size) * kernel)[wanted] * after
            row[:] = signal.real, signal.imag
        return table
