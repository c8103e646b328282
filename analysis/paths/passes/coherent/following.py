"""The taps beside the direct path, with its motion taken out and many snapshots averaged."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from analysis.paths.band import Band
from analysis.paths.estimator.apertures import Axis
from analysis.paths.passes.motion import Motion, stored_taps
from analysis.paths.windows import Windows
from analysis.record.record import Record
from sounder.timing import Span

CELLS = np.arange(-6, 22)
"""The delays that are kept, in cells after the direct path."""

STEPS = 4
"""Means in a window. They place a birth within it, and keep a path whose shift differs by cells."""

REACH = np.array([CELLS[-1] - 7, STEPS / 2])
"""Cells of delay and of Doppler from the direct path within which these rows hold all of a path."""

_READ = (-16, 32)
"""The cells that are read."""

_FINER = 64
_SKIRT = 12
"""Cells beyond `CELLS` from which a path's pulse still reaches in."""


@dataclass(frozen=True, eq=False)
class Followed:
    """Consecutive windows, as a row of `CELLS` for each of their `STEPS`."""

    cells: np.ndarray
    time: np.ndarray
    step: float
    """The time that a row covers, in s."""
    cell: float
    """In m."""
    axis: Axis
    motion: Motion

    @cached_property
    def noise(self) -> float:
        """Its power in a cell. Ahead of the direct path little else changes from row to row."""
        change = np.abs(np.diff(self.cells[:, :2], axis=0)) ** 2
        change = change[np.isfinite(change)] if np.isfinite(change).any() else np.zeros(1)
        return max(float(np.median(change)) / (2 * np.log(2)), np.finfo(float).tiny)

    @cached_property
    def _table(self) -> tuple[np.ndarray, np.ndarray]:
        place = np.arange((CELLS[0] - _SKIRT) * _FINER, (CELLS[-1] + _SKIRT) * _FINER) / _FINER
        samples = self.axis.steer(place) / self.axis.gain.sum() * np.sqrt(self.axis.gain.size)
        shape, slope = (self.axis.transform(samples * rate).real for rate in (1, self.axis.rate))
        for table in (shape, slope):
            table[[0, -1]] = 0
        return shape, slope

    def pulses(self, place: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cells of unit paths so many cells after the direct one, and their slope."""
        index = np.round((place - CELLS[0] + _SKIRT) * _FINER)
        shape, slope = (table.take(index.astype(int), axis=0, mode="clip") for table in self._table)
        shape += slope * (place - index / _FINER - CELLS[0] + _SKIRT)[..., None]
        return shape, slope


def follow(grid: Windows, motion: Motion, which: np.ndarray) -> Followed:
    """The windows in `which`; a row is NaN if its taps are not all stored."""
    record = grid.record
    band = Band.of(record, 2 * round((_READ[1] - _READ[0]) / record.spacing / 2))
    gain, axis = band.softly(CELLS)
    means = np.concatenate(grid.map(partial(_means, motion, band), "Phase", which))
    cells = axis.transform(means * gain) * np.sqrt(gain.size) / axis.gain.sum()
    middle = (_edges(grid.length)[1:] + _edges(grid.length)[:-1] - grid.length) / 2
    time = (grid.time[which, None] + middle * record.interval).ravel()
    cell = band.cell * record.axis.step * motion.wave_speed
    return Followed(cells, time, grid.duration / STEPS, cell, axis, motion)


def _edges(length: int) -> np.ndarray:
    return np.arange(STEPS + 1) * length // STEPS


def _means(motion: Motion, band: Band, record: Record, span: Span) -> np.ndarray:
    delay = motion.direct(record.time[slice(*span)])[0]
    tap = (delay + motion.offset - record.axis.first) / record.axis.step
    first = round(tap.mean() + _READ[0] / record.spacing)
    taps = stored_taps(record, first + np.arange(band.taps))
    # Missing taps do no harm where only the margin lies.
    margin = round((CELLS[0] - _READ[0]) / record.spacing)
    if (taps[margin : band.taps // 2] < 0).any():
        return np.full((STEPS, band.index.size), np.nan, np.complex64)
    block = record.read(span, taps.clip(0)) * (taps >= 0)
    tones = band.tones(block, delay * motion.carrier_frequency, tap - first)
    edges = _edges(len(block))
    return np.add.reduceat(tones, edges[:-1]) / np.diff(edges)[:, None]
