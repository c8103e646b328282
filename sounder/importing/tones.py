"""Tones that are uneven or missing, put on an even grid, and the false taps which that leaves."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy.fft

from sounder.importing.rounding import on_grid
from sounder.noise import noise_floor
from sounder.regridding import Regridding
from sounder.tapers import band_taper
from sounder.units import to_db

_TEST_PATHS = 128
_TEST_ROWS = 4
_FINER = 2
_BAND_STARTS = (None, -0.98, -0.9, -0.75, -0.6, -0.4)
"""The latest delay, in units of the inverse step, turns the phase back by that much a tone."""
_DEEPEST = 1e-7
_LOWEST_SPUR = 1e-10
_MARGIN = 2.0
"""The errors of paths that stand still add up in amplitude, and so may pass their mean power."""


@dataclass(frozen=True, eq=False)
class ToneGrid:
    """The even grid from the lowest measured tone to the highest, at their usual spacing."""

    columns: np.ndarray
    """Where the tones are stored, by rising frequency."""
    position: np.ndarray
    """Of each tone, in steps from the first."""
    first: float
    step: float

    @classmethod
    def of(cls, frequency: np.ndarray, columns: np.ndarray) -> Self:
        """For those `columns` of the stored `frequency`; of two equal tones the first is used."""
        tones, first = np.unique(frequency[columns], return_index=True)
        offset = tones - tones[0]
        steps = np.diff(tones)
        # With many tones missing, the grid's own step is not the commonest one.
        fine, usual = np.quantile(steps, [0.25, 0.5], method="lower")
        position = np.append(0, np.cumsum(np.rint(steps / fine)))
        if not on_grid(offset, position):
            position = offset * round(offset[-1] / usual) / offset[-1]
        return cls(
            columns[first], position, float(tones[0]), float(offset[-1] / round(position[-1]))
        )

    @property
    def count(self) -> int:
        return round(self.position[-1]) + 1

    @property
    def is_full(self) -> bool:
        """Whether every point of the grid was measured."""
        return len(self.position) == self.count and bool((self.position % 1 == 0).all())

    @property
    def middle(self) -> float:
        return self.first + self.count // 2 * self.step

    def within(self, points: int) -> np.ndarray:
        """The columns of the tones that lie within so many points round the middle."""
        inside = self.position - (self.count // 2 - points // 2)
        return self.columns[(inside > -0.5) & (inside < points - 0.5)]

    def weights(self, taper: str) -> np.ndarray:
        return band_taper(taper, (np.arange(self.count) - self.count // 2) / self.count)


@dataclass(frozen=True, eq=False)
class Filling:
    """Takes rows of measured tones, in which a few may be NaN, to the grid."""

    grid: ToneGrid
    regridding: Regridding

    @classmethod
    def learn(cls, grid: ToneGrid, sample: np.ndarray) -> Self:
        """From some rows (snapshot, tone)."""
        filling = cls(grid, _fitted(grid, np.nan_to_num(sample)))
        if np.isnan(sample).any():
            # Zeros in place of the holes blur the delay profile; the filled rows do less.
            nearest = np.rint(grid.position).astype(int)
            better = np.where(np.isnan(sample), filling.apply(sample)[:, nearest], sample)
            filling = cls(grid, _fitted(grid, better))
        return filling

    def apply(self, rows: np.ndarray) -> np.ndarray:
        missing = np.isnan(rows)
        out = np.ascontiguousarray(self.regridding.apply(rows.T).T)
        holed = np.flatnonzero(missing.any(axis=1))
        patterns: dict[bytes, list[int]] = {}
        for row in holed.tolist():
            patterns.setdefault(missing[row].tobytes(), []).append(row)
        for alike in patterns.values():
            known = ~missing[alike[0]]
            out[alike] = self._from(known).apply(rows[alike][:, known].T).T
        return out

    def spur_level_db(self, sample: np.ndarray, weights: np.ndarray) -> float:
        """The highest false tap in the mean delay profile, relative to the strongest tap.

        Test paths are drawn from the sample's own profile and sent through the filling; what comes
        out beside the true pulse is false. So is noise that the filling heaps up round the paths.
        """
        count = self.grid.count
        sharp = self.grid.weights("hann")
        filled = self.apply(sample / (np.nanmax(np.abs(sample)) or 1))
        profile = _profile(filled, sharp, _FINER * count)
        floor = noise_floor(profile[::_FINER]).mean
        power = _power_per_delay(profile, floor, sharp)
        peak = _profile(filled, weights, count).max()
        if not power.any() or not peak:
            return float(to_db(_LOWEST_SPUR))
        cycles, gain = self._test_paths(power)
        patterns = ~np.isnan(sample)
        whole = patterns.all(axis=1)
        holed = patterns[~whole][:_TEST_ROWS]
        cases = [(np.ones(patterns.shape[1], bool), whole.mean())]
        cases += [(known, (1 - whole.mean()) / len(holed)) for known in holed]
        truth = gain * np.exp(2j * np.pi * np.outer(np.arange(count), cycles))
        tones = gain * np.exp(2j * np.pi * np.outer(self.grid.position, cycles))
        false, noise = np.zeros(count), np.zeros(count)
        for known, share in cases:
            regridding = self._from(known)
            error = regridding.apply(tones[known]) - truth
            false += share * _profile(error.T, weights, count) * len(cycles)
            noise += share * regridding.noise_gain(weights)
        heaped = floor * np.maximum(noise / max(np.quantile(noise, 0.25), 1e-3) - 1, 0)
        return float(to_db(max(_MARGIN * (false + heaped).max() / peak, _LOWEST_SPUR)))

    def _from(self, known: np.ndarray) -> Regridding:
        return self.regridding if known.all() else self.regridding.at(self.grid.position[known])

    def _test_paths(self, power: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Cycles per step and amplitudes of paths that stand for a profile, its weak parts too."""
        chance = np.sqrt(power) / np.sqrt(power).sum()
        drawn = np.searchsorted(np.cumsum(chance), (np.arange(_TEST_PATHS) + 0.5) / _TEST_PATHS)
        lowest = self.regridding.band_start
        cycles = (drawn / power.size - lowest) % 1 + lowest
        return cycles, np.sqrt(power[drawn] / chance[drawn] / _TEST_PATHS)


def _fitted(grid: ToneGrid, rows: np.ndarray) -> Regridding:
    """Between grid points, a late path differs from the early one that it wraps round to.

    Taken for the other, a path is smeared. So several places at which the delays may end are
    tried, and the one with the sharpest delay profile wins.
    """
    tones = rows.T.astype(complex)
    if (grid.position % 1 == 0).all():
        return Regridding.fit(grid.position, tones, grid.count)

    def smear(regridding: Regridding) -> float:
        profile = _profile(regridding.apply(tones).T, grid.weights("hann"), _FINER * grid.count)
        return float(np.log(profile / (profile.sum() or 1) + _DEEPEST).mean())

    fits = (Regridding.fit(grid.position, tones, grid.count, start) for start in _BAND_STARTS)
    return min(fits, key=smear)


def _power_per_delay(profile: np.ndarray, floor: float, weights: np.ndarray) -> np.ndarray:
    """The part of a profile above the noise, scaled to add up to the channel's power."""
    pulse_width = profile.size * (weights @ weights) / weights.sum() ** 2
    return np.maximum(profile - 2 * floor, 0) / pulse_width


def _profile(rows: np.ndarray, weights: np.ndarray, size: int) -> np.ndarray:
    """The mean delay profile, with the delays reversed as in a forward FFT."""
    spectrum = scipy.fft.fft(rows * (weights / weights.sum()), size)
    return np.mean(np.abs(spectrum) ** 2, axis=0)
