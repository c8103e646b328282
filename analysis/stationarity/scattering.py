"""The multitaper local scattering function (LSF) of one frame, and its folded form.

A long record has too many LSFs to keep. All that is asked of them is means and inner products, and
both survive adding the cells into a fixed number of bins with random signs.
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from analysis.measures.support import Noise
from analysis.record.record import Record
from analysis.stationarity.options import StationarityOptions
from sounder.snapshots import power_sum
from sounder.timing import Span
from sounder.units import from_db

BINS = 1021
"""Bins of each sign. An inner product of 0.9 comes out within about 0.005, one of 0 within 0.03."""

_TAP_STRIDE = 32
"""Bins from one tap to the next, so that the cells of one path never share a bin."""

_DYNAMIC_RANGE_DB = 20.0
"""Collinearity weighs a tap by its squared power: one this far down counts for 1e-4."""

_FEW_TAPS = 128
"""So few taps may all hold signal, which leaves no noise floor to cut at."""

_BAND_POINTS = 64
_TAPS_AT_ONCE = 64


def slepian_tapers(length: int, count: int) -> np.ndarray:
    """The first `count` Slepian sequences for NW = (count + 1) / 2, each of unit energy."""
    from scipy.signal.windows import dpss

    return dpss(length, (count + 1) / 2, count, norm=2)


@dataclass(frozen=True, eq=False)
class ScatteringEstimator:
    """Turns frames of h(t, tau) into local scattering functions."""

    time_tapers: np.ndarray
    """(I, snapshots)."""
    delay_kernels: np.ndarray
    """(J, offsets): the tapers across the band, as the convolutions in delay that they are."""
    stride: int
    """Taps per resolved delay."""
    circular: bool
    noise_floor: float
    signs: np.ndarray
    """(resolved delays, Doppler bins), 0 or 1."""

    @classmethod
    def of(
        cls, record: Record, noise_floor: float, length: int, options: StationarityOptions
    ) -> "ScatteringEstimator":
        """The estimator for frames of `length` snapshots of a record."""
        taps, oversampling = record.taps, max(1 / record.spacing, 1.0)
        reach = round((options.frequency_tapers + 3) / 2 * oversampling)
        band = (np.arange(_BAND_POINTS) + 0.5) / _BAND_POINTS - 0.5
        turns = np.outer(band, np.arange(-reach, reach + 1)) / oversampling
        kernels = slepian_tapers(_BAND_POINTS, options.frequency_tapers) @ np.exp(
            2j * np.pi * turns
        )
        # Even tapers give real kernels and odd ones imaginary; a common phase does not matter.
        kernels = kernels.real + kernels.imag
        kernels /= np.linalg.norm(kernels, axis=1, keepdims=True)
        stride = round(oversampling)
        return cls(
            slepian_tapers(length, options.time_tapers).astype(np.float32),
            kernels.astype(np.float32),
            stride,
            record.circular,
            noise_floor if taps > _FEW_TAPS else 0.0,
            np.random.default_rng(0).integers(2, size=(-(-taps // stride), length), dtype=np.int8),
        )

    def scattering_function(self, frame: np.ndarray, taps: np.ndarray) -> np.ndarray:
        """The LSF of a frame (time, delay) at `taps`, as (tap, Doppler bin in FFT order).

        C(tau, nu) = 1 / (I J) sum_ij |sum_t u_i(t) (g_j * h)(t, tau) exp(-j 2 pi nu t)|^2, where
        g_j is the inverse transform of the j-th taper across the band. White noise of power P per
        tap gives P in every cell.
        """
        count, reach = frame.shape[1], self.delay_kernels.shape[1] // 2
        around = taps[:, None] + np.arange(-reach, reach + 1)
        neighbours = frame.T[around % count]
        if not self.circular:
            neighbours[(around < 0) | (around >= count)] = 0
        smoothed = self.delay_kernels @ np.ascontiguousarray(neighbours).view(np.float32)
        tapered = smoothed[:, :, None] * np.repeat(self.time_tapers, 2, axis=1)
        spectra = scipy.fft.fft(tapered.view(np.complex64), overwrite_x=True)
        parts = spectra.view(np.float32).reshape(taps.size, -1, 2 * len(frame))
        squares = np.einsum("tkf,tkf->tf", parts, parts)
        return (squares[:, 0::2] + squares[:, 1::2]) / parts.shape[1]

    def folded(self, frame: np.ndarray) -> tuple[np.ndarray, float]:
        """A frame's LSF as 2 * BINS sums, divided by its norm; and that norm."""
        power = power_sum(frame) / len(frame)
        bins = np.zeros(2 * BINS)
        # Stands for all that is under the noise, so that two empty frames are alike and a path
        # that hovers at the threshold changes little.
        bins[0] = self.noise_floor * len(frame) if power.any() else 1.0
        # Paths that sweep over the taps lift the whole record's floor.
        floor = min(self.noise_floor, float(np.median(power)))
        margin = max(Noise(floor, len(frame)).margin(power.size), floor)
        strong = power > max(floor + margin, power.max() * from_db(-_DYNAMIC_RANGE_DB))
        cells = self._cells_near(np.flatnonzero(strong), power.size)
        for start in range(0, cells.size, _TAPS_AT_ONCE):
            part = cells[start : start + _TAPS_AT_ONCE]
            lsf = self.scattering_function(frame, part * self.stride)
            place = (_TAP_STRIDE * part[:, None] + self._doppler_bins) % BINS
            place += BINS * self.signs[part].astype(int)
            bins += np.bincount(place.ravel(), lsf.ravel(), bins.size)
        norm = float(np.linalg.norm(signed(bins)))
        return (bins / norm).astype(np.float32), norm if power.any() else 0.0

    def __call__(self, block: np.ndarray, _: Span) -> tuple[np.ndarray, np.ndarray]:
        """`folded` for each frame of a block of whole frames."""
        frames = block.reshape(-1, self.time_tapers.shape[1], block.shape[1])
        folded, norms = zip(*map(self.folded, frames), strict=True)
        return np.stack(folded), np.array(norms)

    @property
    def _doppler_bins(self) -> np.ndarray:
        length = self.time_tapers.shape[1]
        return (np.arange(length) + length // 2) % length

    def _cells_near(self, taps: np.ndarray, count: int) -> np.ndarray:
        """The resolved delays over which the tapers spread the power of `taps`."""
        spread = (len(self.delay_kernels) + 1) // 2
        near = taps[:, None] + self.stride * np.arange(-spread, spread + 1)
        near = near % count if self.circular else near.clip(0, count - 1)
        return np.unique(near // self.stride)


def signed(folded: np.ndarray) -> np.ndarray:
    """Folded LSFs (..., 2 * BINS) as vectors (..., BINS) with the inner products of the LSFs."""
    return folded[..., :BINS] - folded[..., BINS:]
