"""Taps from periods of any length, at any carrier frequency and any place in the capture."""

import numpy as np
from scipy.fft import next_fast_len

from sounder.correlation.band import Band
from sounder.correlation.fftw import batch_size, plan
from sounder.correlation.schedule import Schedule

_EDGE_SAMPLES = 32


class Demodulator:
    """Fourier coefficients of each period at the band's harmonics, around the carrier.

    A whole number of samples needs a mixer and one FFT. Otherwise a chirp-z transform evaluates
    the same frequencies under a window whose soft edges overlap those of its neighbours and add up
    to one with them; for a periodic signal that is exact wherever the window lies.

    Holds buffers, so each thread needs its own.
    """

    def __init__(self, schedule: Schedule, band: Band, weights: np.ndarray) -> None:
        period, carrier, count = schedule.period, schedule.carrier, len(band.harmonics)
        self._period, self._carrier, self._band = period, carrier, band
        self._whole = schedule.is_whole(period)
        shortest = min(schedule.segments[index].size for index in schedule.stretches.segment)
        window = np.ones(round(period)) if self._whole else _window(period, shortest)
        self.length = len(window)
        """Samples that a period takes."""
        n = np.arange(self.length)
        cycles = (carrier + band.harmonics[0] / period) * n
        size = self.length if self._whole else next_fast_len(self.length + count, real=True)
        self.batch = batch_size(size)
        self._forward = plan(self.batch, size, np.complex64)
        self._to_taps = plan(self.batch, band.taps, np.complex64, inverse=True)
        if not self._whole:
            lags = np.arange(size)
            chirp = np.where(lags < count, lags, lags - size) ** 2 / (2 * period)
            cycles += n**2 / (2 * period)
            weights = weights * _phasor(chirp[:count])
            self._chirp = (np.fft.fft(_phasor(-chirp)) / size).astype(np.complex64)
            self._backward = plan(self.batch, size, np.complex64, inverse=True)
        self._mixer = (window * _phasor(cycles)).astype(np.complex64)
        self._weights = weights.astype(np.complex64)

    def first_samples(self, starts: np.ndarray, size: int) -> np.ndarray:
        """Where to read for periods that begin at `starts`, in a segment of `size` samples."""
        centred = np.rint(starts - (self.length - self._period) / 2)
        return centred.clip(0, size - self.length).astype(np.int64)

    def spectra(self, windows: list[np.ndarray], firsts: np.ndarray, origin: float) -> np.ndarray:
        """Weighted coefficients (period, harmonic) of up to `batch` windows read at `firsts`."""
        for row, samples in zip(self._forward.input_array, windows, strict=False):
            np.multiply(samples, self._mixer, out=row[: self.length], casting="same_kind")
        self._forward.execute()
        result = self._forward.output_array
        if not self._whole:
            np.multiply(result, self._chirp, out=self._backward.input_array)
            self._backward.execute()
            result = self._backward.output_array
        spectra = result[: len(windows), : len(self._weights)] * self._weights
        spectra *= self._ramps(firsts, origin)
        return spectra

    def _ramps(self, firsts: np.ndarray, origin: float) -> np.ndarray:
        """Refer each window's phases to the segment's first sample and the sequence's origin."""
        count = len(self._weights)
        slope = ((firsts - origin) / self._period % 1)[:, None]
        start = (self._carrier * firsts % 1)[:, None] + slope * self._band.harmonics[0]
        # Two short rows of exponentials and their outer product cost less than one long row.
        side = int(np.ceil(np.sqrt(count)))
        fine = _phasor(start + slope * np.arange(side)).astype(np.complex64)
        coarse = _phasor(slope * side * np.arange(side)).astype(np.complex64)
        return (coarse[:, :, None] * fine[:, None, :]).reshape(len(firsts), -1)[:, :count]

    def to_taps(self, spectra: np.ndarray, out: np.ndarray) -> None:
        """Transform up to `batch` rows of `spectra` into as many rows of `out`."""
        below = -self._band.offsets[0]
        target = self._to_taps.input_array[: len(out)]
        target[:, : spectra.shape[1] - below] = spectra[:, below:]
        target[:, self._band.taps - below :] = spectra[:, :below]
        self._to_taps.execute()
        out[:] = self._to_taps.output_array[: len(out), : out.shape[1]]


def _phasor(cycles: np.ndarray) -> np.ndarray:
    return np.exp(-2j * np.pi * (cycles % 1))


def _window(period: float, available: int) -> np.ndarray:
    """A rectangle of `period` samples, smoothed by a squared Hann pulse."""
    edge = max(min(_EDGE_SAMPLES, period / 2, available - period), 1.0)
    n = np.arange(min(int(np.ceil(period + edge)), available)) + 0.5

    def step(samples: np.ndarray) -> np.ndarray:
        angle = 2 * np.pi * np.clip(samples / edge, 0, 1)
        return (angle - 4 / 3 * np.sin(angle) + np.sin(2 * angle) / 6) / (2 * np.pi)

    return step(n) - step(n - period)
