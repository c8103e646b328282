"""A `PeriodFilter` on FFTW: the reference that the vector kernel is held to, and its fallback."""

import numpy as np
import pyfftw
from scipy.fft import next_fast_len

from sounder.clipping import extremes
from sounder.correlation.period_filter import PeriodFilter, phasor
from sounder.correlation.schedule import Schedule

_CACHE_SAMPLES = 1 << 17
_MAX_BATCH = 256


class FftwEngine:
    """Holds buffers, so each thread needs its own.

    A whole number of samples takes one FFT, after a mixer unless the carrier lies on a bin.
    Any other period takes a chirp-z transform, and so does one that FFTW would be slow on.
    """

    def __init__(self, wanted: PeriodFilter) -> None:
        self._filter = wanted
        period, band, length = wanted.period, wanted.band, wanted.length
        count, weights = len(band.harmonics), wanted.weights
        direct = Schedule.is_whole(period) and pyfftw.next_fast_len(length) == length
        size = length if direct else next_fast_len(length + count, real=True)
        self.batch = min(max(_CACHE_SAMPLES // size, 1), _MAX_BATCH)
        self._mixer = self._chirp = self._signs = None
        self._bins = np.arange(count) % size
        kind: type = np.complex64
        if direct and wanted.on_bins:
            self._bins = (band.harmonics + round(wanted.cycles)) % size
            if not wanted.is_complex:
                # A real transform holds the lower half of the bins; the rest are their conjugates.
                kind, upper = np.float32, self._bins > size // 2
                self._bins = np.where(upper, size - self._bins, self._bins)
                self._signs = np.where(upper, -1, 1).astype(np.float32) if upper.any() else None
        else:
            n = np.arange(length)
            cycles = (wanted.cycles + band.harmonics[0]) / period * n
            if not direct:
                lags = np.arange(size)
                chirp = np.where(lags < count, lags, lags - size) ** 2 / (2 * period)
                cycles += n**2 / (2 * period)
                weights = weights * phasor(chirp[:count])
                self._chirp = (np.fft.fft(phasor(-chirp)) / size).astype(np.complex64)
                self._backward = _plan(self.batch, size, np.complex64, inverse=True)
            self._mixer = (wanted.window * phasor(cycles)).astype(np.complex64)
        self._forward = _plan(self.batch, size, kind)
        self._to_taps = _plan(self.batch, band.taps, np.complex64, inverse=True)
        self._weights = weights.astype(np.complex64)

    def __call__(
        self, samples: np.ndarray, firsts: np.ndarray, out: np.ndarray, ramps: np.ndarray | None
    ) -> tuple[float, float]:
        """See `sounder.correlation.engines.Engine`."""
        band, target = self._filter.band, self._to_taps.input_array
        below = -band.offsets[0]
        for row in range(0, len(out), self.batch):
            rows = slice(row, row + self.batch)
            taps = out[rows]
            spectra = self._spectra(samples, firsts[rows])
            if ramps is not None:
                spectra *= _ramps(ramps[rows], spectra.shape[1])
            target[: len(taps), : spectra.shape[1] - below] = spectra[:, below:]
            target[: len(taps), band.taps - below :] = spectra[:, :below]
            self._to_taps.execute()
            taps[:] = self._to_taps.output_array[: len(taps), : out.shape[1]]
        return extremes(samples)

    def _spectra(self, samples: np.ndarray, firsts: np.ndarray) -> np.ndarray:
        """The weighted Fourier coefficients (period, harmonic) of up to `batch` periods."""
        wanted = self._filter
        rows = self._forward.input_array[: len(firsts), : wanted.length]
        for row, first in zip(rows, firsts.tolist(), strict=True):
            row[:] = samples[first : first + wanted.length]
        if wanted.offset:
            rows += rows.dtype.type(wanted.offset)
        if wanted.conjugate:
            np.conjugate(rows, out=rows)
        if self._mixer is not None:
            rows *= self._mixer
        self._forward.execute()
        result = self._forward.output_array
        if self._chirp is not None:
            np.multiply(result, self._chirp, out=self._backward.input_array)
            self._backward.execute()
            result = self._backward.output_array
        spectra = result[: len(firsts)].take(self._bins, axis=1)
        if self._signs is not None:
            spectra.imag *= self._signs
        spectra *= self._weights
        return spectra

    def add(self, periods: np.ndarray, out: np.ndarray) -> tuple[float, float]:
        """See `sounder.correlation.engines.Engine.add`."""
        periods.sum(axis=1, dtype=out.dtype, out=out)
        return extremes(periods)


def _plan(rows: int, size: int, dtype: type, inverse: bool = False) -> pyfftw.FFTW:
    """An unnormalised transform of each row, with buffers of its own; for one thread.

    Measured plans differ from run to run, and with them the last bits of the result; a resumed
    run has to match an uninterrupted one.
    """
    source = pyfftw.zeros_aligned((rows, size), dtype)
    bins = size if np.iscomplexobj(source) else size // 2 + 1
    direction = "FFTW_BACKWARD" if inverse else "FFTW_FORWARD"
    target = pyfftw.zeros_aligned((rows, bins), np.complex64)
    return pyfftw.FFTW(source, target, direction=direction, flags=("FFTW_ESTIMATE",), threads=1)


def _ramps(ramps: np.ndarray, count: int) -> np.ndarray:
    """Two short rows of exponentials and their outer product cost less than one long row."""
    phase, slope = ramps[:, :1], ramps[:, 1:]
    side = int(np.ceil(np.sqrt(count)))
    fine = phasor(phase + slope * np.arange(side)).astype(np.complex64)
    coarse = phasor(slope * side * np.arange(side)).astype(np.complex64)
    return (coarse[:, :, None] * fine[:, None, :]).reshape(len(ramps), -1)[:, :count]
