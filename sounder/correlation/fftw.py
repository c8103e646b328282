"""Planned single-precision transforms, and a `BinFilter` run on them."""

import numpy as np
import pyfftw

from sounder.clipping import extremes
from sounder.correlation.bins import BinFilter

_CACHE_SAMPLES = 1 << 17
_MAX_BATCH = 256


def batch_size(samples: int) -> int:
    """Transforms of this length that stay in the processor's cache together."""
    return min(max(_CACHE_SAMPLES // samples, 1), _MAX_BATCH)


def plan(rows: int, size: int, dtype: type, inverse: bool = False) -> pyfftw.FFTW:
    """An unnormalised transform of each row, with buffers of its own; for one thread.

    Measured plans differ from run to run, and with them the last bits of the result; a resumed
    run has to match an uninterrupted one.
    """
    source = pyfftw.zeros_aligned((rows, size), dtype)
    bins = size if np.iscomplexobj(source) else size // 2 + 1
    direction = "FFTW_BACKWARD" if inverse else "FFTW_FORWARD"
    target = pyfftw.zeros_aligned((rows, bins), np.complex64)
    return pyfftw.FFTW(source, target, direction=direction, flags=("FFTW_ESTIMATE",), threads=1)


class FftwEngine:
    """Holds buffers, so each thread needs its own."""

    def __init__(self, bin_filter: BinFilter) -> None:
        period, bins = bin_filter.period, bin_filter.bins
        self.batch = batch_size(period)
        kind = np.complex64 if bin_filter.is_complex else np.float32
        self._forward = plan(self.batch, period, kind)
        self._inverse = plan(self.batch, len(bins), np.complex64, inverse=True)
        # A real transform holds only the lower half of the bins; the rest are their conjugates.
        upper = (bins > period // 2) & (not bin_filter.is_complex)
        self._bins = np.where(upper, period - bins, bins)
        signs = np.where(upper != bin_filter.conjugate, -1, 1).astype(np.float32)
        self._signs = signs if signs.min() < 0 else None
        self._weights = bin_filter.weights.astype(np.complex64)

    def __call__(self, periods: np.ndarray, out: np.ndarray) -> None:
        """Filter each row of samples into a row of `out`."""
        spectrum = self._inverse.input_array
        for first in range(0, len(out), self.batch):
            taps = out[first : first + self.batch]
            self._forward.input_array[: len(taps)] = periods[first : first + self.batch]
            self._forward.execute()
            np.take(self._forward.output_array, self._bins, axis=1, out=spectrum, mode="clip")
            if self._signs is not None:
                spectrum.imag *= self._signs
            spectrum *= self._weights
            self._inverse.execute()
            taps[:] = self._inverse.output_array[: len(taps), : out.shape[1]]

    def add(self, periods: np.ndarray, out: np.ndarray) -> tuple[float, float]:
        """See `sounder.correlation.engines.Engine.add`."""
        periods.sum(axis=1, dtype=out.dtype, out=out)
        return extremes(periods)
