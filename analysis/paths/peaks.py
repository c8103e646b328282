"""Paths as peaks of one window's delay-Doppler plane, where nothing is known of their motion."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import fft, ndimage

from analysis.paths.detections import (
    doppler_plane,
    exceeded,
    local_maxima,
    neighbours,
    new_rows,
    noise_level,
    noise_threshold,
    relative_threshold,
)
from analysis.paths.diffuse import merge_patches
from analysis.paths.options import PathOptions
from analysis.paths.pulse import Pulse
from analysis.paths.record import Record, around
from sounder.snapshots import power_sum

SURROUNDINGS = 14
"""Cells on each side of a peak from which the diffuse level around it is taken."""

_SPECKLE_CHANCE = 1e-3
"""Chance that a cell of diffuse scattering stands out from its surroundings like a path."""

_SCALLOPING = 0.25
"""A path between cells shows at least this share of its power in the nearest."""

_SIDELOBE_MARGIN = 1.5
_PATCH_GAP = 3
_MOST_PEAKS = 512
_CORRELATED = 4
"""Tapered cells that count as one independent value."""

_TAPS_AT_ONCE = 128


@dataclass(frozen=True, eq=False)
class PeakFinder:
    """Finds the peaks of one window, in delay and Doppler or in delay alone.

    The strongest get a row each; the rest are summed into one merged row for each patch.
    """

    record: Record
    length: int
    taps: np.ndarray
    doppler: bool
    noise_floor: float
    """Mean noise power of a tap over the whole record."""
    options: PathOptions

    def __call__(self, start: int, time: float) -> np.ndarray:
        image, looks = self._image(start), 1 if self.doppler else self.length
        # A level read from a handful of cells may be far too low.
        doubt = exceeded(0.9, max(image.size * looks // _CORRELATED, 1))
        noise = max(noise_level(image, looks) / doubt, 0 if self.doppler else self.noise_floor)
        share = relative_threshold(self.options.threshold_db, self.record.spur_level_db)
        floor = noise_threshold(noise, image.size, looks)
        above = image > max(floor, _SCALLOPING * share * image.max())
        row, column = (part[:_MOST_PEAKS] for part in local_maxima(image, above, self.record.wraps))
        if row.size == 0:
            return new_rows()
        rows = self._refine(image, row, column)
        keep = (rows["power"] >= share * rows["power"].max()) & ~self._sidelobes(rows, floor)
        rows, row, column = rows[keep], row[keep], column[keep]

        diffuse = self._diffuse_level(image, row, column) / exceeded(0.5, looks)
        error = np.sqrt(np.maximum(diffuse, noise) / (2 * looks * rows["power"]))
        rows["delay_error"] = error / self.record.bandwidth
        rows["doppler_error"] = error / self._duration if self.doppler else np.nan
        rows["distinct"] = image[row, column] >= diffuse * exceeded(_SPECKLE_CHANCE, looks)
        rows["patch"] = self._patches(above, row, column)
        most = self.options.max_paths
        rest = merge_patches(rows[most:], self.record.bandwidth, self._duration)
        return np.concatenate([rows[:most], rest])

    def _image(self, start: int) -> np.ndarray:
        read = partial(self.record.source.read, start, start + self.length)
        if not self.doppler:
            return power_sum(read(self.taps))[None] / self.length
        image = np.empty((fft.next_fast_len(self.length), self.taps.size), np.float32)
        width = self.record.source.taps_per_read(self.length)
        for left in range(0, self.taps.size, width):
            block, part = read(self.taps[left : left + width]), image[:, left : left + width]
            # A few taps at a time, so that the transform's copies stay small.
            for first in range(0, block.shape[1], _TAPS_AT_ONCE):
                taps = slice(first, first + _TAPS_AT_ONCE)
                part[:, taps] = doppler_plane(block[:, taps], len(image))
        return image

    @property
    def _duration(self) -> float:
        return self.length * self.record.interval

    def _refine(self, image: np.ndarray, row: np.ndarray, column: np.ndarray) -> np.ndarray:
        record, step = self.record, np.arange(-1, 2)[:, None]
        rows = new_rows(row.size)
        across = neighbours(image, row, column + step, record.wraps)
        shift, gain = _interpolate(across, record.taper, record.spacing)
        rows["delay"] = record.first_delay + (self.taps[column] + shift) * record.step
        rows["power"] = image[row, column] * gain
        if self.doppler:
            along = neighbours(image, row + step, column)
            shift, gain = _interpolate(along, "hann", self.length / len(image))
            rows["doppler"] = around((row + shift) / len(image), 1) / record.interval
            rows["power"] *= gain
        return rows

    def _sidelobes(self, rows: np.ndarray, floor: float) -> np.ndarray:
        """Which peaks the skirts of the stronger ones can account for, with the noise on top."""
        record, amplitude = self.record, np.sqrt(rows["power"])
        apart = around(rows["delay"][:, None] - rows["delay"], record.period)
        skirt = Pulse(record.taper or "none").envelope(apart * record.bandwidth)
        if self.doppler:
            apart = around(rows["doppler"][:, None] - rows["doppler"], 1 / record.interval)
            skirt *= Pulse("hann").envelope(apart * self._duration)
        leaked = (np.tril(skirt, -1) * amplitude).max(axis=1)
        return amplitude < np.minimum(_SIDELOBE_MARGIN * leaked + np.sqrt(floor), 3 * leaked)

    def _diffuse_level(self, image: np.ndarray, row: np.ndarray, column: np.ndarray) -> np.ndarray:
        """The highest of the median powers on each side of a peak, beyond its main lobe."""
        cells = np.arange(2, SURROUNDINGS + 1)[:, None]
        taps = np.round(cells / self.record.spacing).astype(int)
        taps = taps[taps[:, 0] < max(image.shape[1] // 2, taps[0, 0] + 1)]
        arms = [neighbours(image, row, column + side * taps, self.record.wraps) for side in (-1, 1)]
        if self.doppler:
            bins = cells[: max(len(image) // 2 - 2, 1)]
            arms += [neighbours(image, row + side * bins, column) for side in (-1, 1)]
        return np.max([np.median(arm, axis=0) for arm in arms], axis=0)

    def _patches(self, above: np.ndarray, row: np.ndarray, column: np.ndarray) -> np.ndarray:
        """For each peak, the number of the connected region above the threshold that holds it."""
        middle = len(above) // 2
        shifted = np.roll(above, middle, axis=0)
        used = np.flatnonzero(shifted.any(axis=1))
        size = (2 * _PATCH_GAP + 1, 2 * round(_PATCH_GAP / self.record.spacing) + 1)
        labels, _ = ndimage.label(ndimage.maximum_filter(shifted[used[0] : used[-1] + 1], size))
        return labels[(row + middle) % len(above) - used[0], column]


def _interpolate(
    power: np.ndarray, taper: str | None, spacing: float
) -> tuple[np.ndarray, np.ndarray]:
    """From the powers (3, peaks) round each peak: samples to the path, and its gain in power."""
    before, after = np.sqrt(power[[0, 2]] / power[1], dtype=float)
    if taper is None:
        # The top of a parabola needs no knowledge of the pulse.
        shift = (after - before) / np.maximum(2 * (2 - after - before), 1e-9)
        return shift, (1 + shift * (after - before) / 4) ** 2
    pulse = Pulse(taper)
    shift = pulse.locate(np.maximum(before, after), spacing) * np.sign(after - before)
    return shift, pulse.sample(shift * spacing)[0].astype(float) ** -2
