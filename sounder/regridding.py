"""Unevenly spaced samples on an even grid: jittered or missing snapshots, uneven or missing tones.

A grid point is the Wiener (kriging) estimate from the samples around it. With the spectrum S(f)
and its transform R(d), the weights w of the samples at p for the point g solve

    sum_j w[j] R(p[j] - p[i]) = R(g - p[i])    for every i.

S comes from the data: first from the periodogram on the true positions, then from each result in
turn. A sample that lies on the grid keeps its value.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy.fft
import scipy.ndimage
import scipy.sparse
from numpy.lib.stride_tricks import sliding_window_view

_ROUNDS = 3
_GROUP = 8
"""Grid points that share their neighbours, and so one solve."""
_FEWEST_NEIGHBOURS, _MOST_NEIGHBOURS = 20, 96
_TICKS = 512
"""Positions are rounded to this fraction of a step, which leaks under -55 dB."""
_FINE = 4
"""The first periodogram reaches this many times the grid's band, to tell aliases apart."""
_LEARNING_CELLS = 8192
_DEPTH = 1e-7
"""The spectrum's floor is at least this fraction of its mean."""
_ROUGH = 0.2
"""The part of the floor that is not taken as band-limited, so that two samples close together do
not amplify their noise."""


@dataclass(frozen=True, eq=False)
class Regridding:
    """A linear map from samples at uneven positions to the grid 0, 1, ... count - 1."""

    matrix: scipy.sparse.csr_array
    """Shaped (count, samples)."""
    covariance: np.ndarray
    """R(d) of the values that it was fitted to."""
    band_start: float
    """Their spectrum lies from this many cycles per step to one more."""

    @classmethod
    def fit(
        cls, position: np.ndarray, values: np.ndarray, count: int, band_start: float | None = None
    ) -> Self:
        """The map that suits the spectrum of `values`.

        Parameters
        ----------
        position
            (n,), rising, in steps of the grid.
        values
            (n, m), complex columns that share one spectrum. Where the data do not show otherwise,
            it is taken to lie within half a cycle per step of zero.
        count
            Points of the grid.
        band_start
            In cycles per step, if the spectrum is known to lie from there to one cycle more.
        """
        position = np.asarray(position, float)
        values = _few_columns(np.reshape(values, (position.size, -1)), count)
        near = _Neighbourhoods.around(position, count)
        length = min(3 * near.size, count)
        bins = 1 << (6 * near.size - 1).bit_length()
        wide = _spectrum_at(position, values, length, bins)
        frequency = scipy.fft.fftfreq(_FINE * bins, 1 / _FINE)
        # An alias is at most as strong as its source, and the lower frequency wins a tie.
        strongest = np.argmax(wide * (np.abs(frequency) <= 1) * (1 - 0.1 * np.abs(frequency)))
        peak = round(frequency[strongest] * bins)
        lowest = int(np.clip(-bins // 2, peak - bins + bins // 8, peak - bins // 8))
        if band_start is not None:
            lowest = round(band_start * bins)
        covariance = _covariance(wide[lowest + np.arange(bins)], lowest)
        for _ in range(_ROUNDS - 1):
            spectrum = _welch(near.weights(covariance) @ values, length, bins)
            lowest = _band_start(spectrum, peak) if band_start is None else lowest
            covariance = _covariance(np.roll(spectrum, -lowest), lowest)
        return cls(near.weights(covariance), covariance, lowest / bins)

    def at(self, position: np.ndarray) -> Self:
        """The map for the same spectrum and grid from samples at other positions."""
        near = _Neighbourhoods.around(position, self.matrix.shape[0])
        return replace(self, matrix=near.weights(self.covariance))

    def apply(self, values: np.ndarray) -> np.ndarray:
        """Columns (n, m) on the grid, as (count, m), in their own precision."""
        return self.matrix.astype(np.result_type(values, np.complex64), copy=False) @ values

    def noise_gain(self, taper: np.ndarray) -> np.ndarray:
        """The mean periodogram of white noise after `apply` and `taper`, over that of even samples.

        Shaped (count,), in the order of an FFT.
        """
        count = self.matrix.shape[0]
        tapered = scipy.sparse.diags_array(np.asarray(taper, float)) @ self.matrix
        covariance = (tapered @ tapered.conj().T).tocoo()
        by_lag = np.zeros(count, complex)
        np.add.at(by_lag, (covariance.row - covariance.col) % count, covariance.data)
        return np.maximum(scipy.fft.fft(by_lag).real, 0) / np.sum(np.square(taper))


@dataclass(frozen=True, eq=False)
class _Neighbourhoods:
    """For each group of grid points, the samples that it is made from and the lags to them."""

    shape: tuple[int, int]
    samples: np.ndarray
    """(group, neighbour)"""
    among: np.ndarray
    """(group, neighbour, neighbour), in ticks."""
    towards: np.ndarray
    """(group, neighbour, point), in ticks."""

    @classmethod
    def around(cls, position: np.ndarray, count: int) -> Self:
        widest = np.diff(position).max(initial=1)
        densest = np.max(np.searchsorted(position, position + _GROUP) - np.arange(position.size))
        wanted = np.clip(max(3 * widest, 2 * densest), _FEWEST_NEIGHBOURS, _MOST_NEIGHBOURS)
        size = min(int(wanted), position.size)
        points = np.arange(-(-count // _GROUP) * _GROUP).reshape(-1, _GROUP)
        first = np.searchsorted(position, points.mean(axis=1)) - size // 2
        samples = np.clip(first, 0, position.size - size)[:, None] + np.arange(size)
        ticks = np.rint(position * _TICKS).astype(np.int64)[samples]
        among = ticks[:, None, :] - ticks[:, :, None]
        towards = points[:, None, :] * _TICKS - ticks[:, :, None]
        return cls((count, position.size), samples, among, towards)

    @property
    def size(self) -> int:
        return self.samples.shape[1]

    def weights(self, covariance: np.ndarray) -> scipy.sparse.csr_array:
        zero = covariance.size // 2
        among = covariance.take(self.among + zero, mode="clip")
        among += 0.1 * _DEPTH * np.eye(self.size)
        solved = np.linalg.solve(among, covariance.take(self.towards + zero, mode="clip"))
        count = self.shape[0]
        weights = solved.transpose(0, 2, 1).reshape(-1, self.size)[:count]
        columns = np.repeat(self.samples, _GROUP, axis=0)[:count]
        starts = np.arange(count + 1) * self.size
        return scipy.sparse.csr_array((weights.ravel(), columns.ravel(), starts), self.shape)


def _covariance(spectrum: np.ndarray, lowest: int) -> np.ndarray:
    """R(d) / R(0) of a spectrum that fills one band, from bin `lowest` upwards.

    There is a value for every tick, with d = 0 in the middle and zero at both ends.
    """
    bins = spectrum.size
    spectrum = spectrum / (spectrum.mean() or 1) + _DEPTH
    rough = _ROUGH * spectrum.min()
    padded = np.zeros(bins * _TICKS)
    padded[lowest + np.arange(bins)] = (spectrum - rough) / bins
    ahead = scipy.fft.rfft(padded).conj()
    ahead[:_TICKS] += rough * (1 - np.arange(_TICKS) / _TICKS)
    ahead[-1] = 0
    return np.concatenate([ahead[:0:-1].conj(), ahead])


def _band_start(spectrum: np.ndarray, peak: int) -> int:
    """The bin at which to cut a periodic spectrum open, so that the band holds the bin `peak`.

    That is where it is emptiest, and near half a cycle per step unless it is far emptier elsewhere.
    """
    bins = spectrum.size
    starts = np.arange(peak - bins + 1, peak + 1)
    level = scipy.ndimage.uniform_filter1d(spectrum, bins // 16 + 1, mode="wrap")
    return int(starts[np.argmin(level[starts % bins] * 30 ** np.abs(starts / bins + 0.5))])


def _few_columns(values: np.ndarray, count: int) -> np.ndarray:
    """Random mixtures of many columns have their mean spectrum, and cost less."""
    kept = max(_LEARNING_CELLS // count, 4)
    if values.shape[1] <= kept:
        return values.astype(complex)
    return values @ np.exp(2j * np.pi * np.random.default_rng(0).random((values.shape[1], kept)))


def _spectrum_at(position: np.ndarray, values: np.ndarray, length: int, bins: int) -> np.ndarray:
    """The periodogram on the true positions, over `_FINE` bands of `bins` each."""
    slots = np.rint((position - position[0]) * _FINE).astype(int)
    spread = np.zeros((max(slots[-1] + 1, length * _FINE), values.shape[1]), complex)
    np.add.at(spread, slots, values)
    return _welch(spread, length * _FINE, bins * _FINE)


def _welch(values: np.ndarray, length: int, bins: int) -> np.ndarray:
    """The summed periodograms of overlapping pieces of all columns, to no particular scale."""
    spare = len(values) - length
    starts = np.linspace(0, spare, -(-2 * spare // length) + 1).astype(int)
    pieces = sliding_window_view(values, length, axis=0)[starts] * np.hanning(length + 2)[1:-1]
    return np.square(np.abs(scipy.fft.fft(pieces, bins))).sum(axis=(0, 1))
