"""The paths of one window, where nothing is known of their motion."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from analysis.paths.acceleration import longest_window
from analysis.paths.band import Band
from analysis.paths.detections import (
    doppler_plane,
    new_rows,
    noise_level,
    noise_threshold,
    plane_gain,
)
from analysis.paths.options import PathOptions
from analysis.paths.patches import find_patches
from analysis.paths.resolving import Profile, Resolved, Resolver, subtract
from analysis.paths.windows import around
from analysis.record.record import Record
from sounder.noise import MIN_TAPS
from sounder.snapshots import power_sum
from sounder.timing import Span

_WORTH_A_LOOK = 0.2
"""Chance that noise alone starts the estimator, which sees 3 dB deeper than a tapered plane."""

_SKIRTS = 1e-2
"""A patch reaches down to this share of the weakest path that counts."""

_MOST_LOOKS = 32
"""Snapshots of a window that are used without Doppler, where each adds to the work."""

_FEW_CELLS = 500


@dataclass(frozen=True, eq=False)
class Extractor:
    """Finds the paths of a window, in delay and Doppler or in delay alone."""

    runs: list[tuple[int, int]]
    """The first tap and the length of each run of taps that may hold a path."""
    doppler: bool
    options: PathOptions

    def __call__(self, record: Record, span: Span) -> np.ndarray:
        return self._rows(record, self._read(record, span))

    def unless_accelerating(self, record: Record, span: Span) -> np.ndarray | int:
        """The rows or, if a Doppler shift changes too much in the window, a length that suits."""
        blocks = self._read(record, span)
        strong = max(blocks, key=lambda block: float(power_sum(block[::8]).max()))
        length = longest_window(strong)
        return length if length < len(strong) else self._rows(record, blocks)

    def profile(self, record: Record, span: Span) -> Profile:
        """The window's delay profile, with its paths and without."""
        power = power_sum(record.read(span)) / (span[1] - span[0])
        profile = Profile(record.axis.values, power, power.copy())
        for first, resolved in self._resolve(record, self._read(record, span)):
            subtract(profile, resolved, first)
        return profile

    def _read(self, record: Record, span: Span) -> list[np.ndarray]:
        taps = [first + np.arange(count) for first, count in self.runs]
        block = record.read(span, np.concatenate(taps) % record.taps)
        block = block if self.doppler else block[:: -(-len(block) // _MOST_LOOKS)]
        return np.split(block, np.cumsum([run.size for run in taps])[:-1], axis=1)

    def _rows(self, record: Record, blocks: list[np.ndarray]) -> np.ndarray:
        found = list(self._resolve(record, blocks))
        if not found:
            return new_rows()
        axis = record.axis
        parts = [one.rows(axis.first + (at + one.patch.first) * axis.step) for at, one in found]
        rows = found[0][1].resolver.strong_enough(np.concatenate(parts))
        if self.doppler:
            rows["doppler"] = around(rows["doppler"], 1 / record.interval)
        return rows

    def _resolve(self, record: Record, blocks: list[np.ndarray]) -> Iterator[tuple[int, Resolved]]:
        """Each patch, with the first tap of its run."""
        length = len(blocks[0])
        if self.doppler:
            planes, looks, gain = [doppler_plane(block) for block in blocks], 1, plane_gain(length)
            noise = float(np.median([noise_level(plane) for plane in planes])) / gain
        else:
            planes, looks, gain = [power_sum(b)[None] / length for b in blocks], length, 1.0
            noise = record.noise
            if record.taps < MIN_TAPS:
                # So short a profile shows no floor, and a level read from it may be far too low.
                noise = max(noise, 2 * noise_level(planes[0], looks))
        cells = sum(plane.size for plane in planes)
        if cells < _FEW_CELLS:
            noise = max(noise, record.noise)
        strongest = max(float(plane.max()) for plane in planes)
        resolver = Resolver(record, self.options, noise, strongest, round(cells * record.spacing))
        level = noise_threshold(noise * gain, cells, looks, _WORTH_A_LOOK)
        floor, least = max(level, _SKIRTS * resolver.weakest), max(level, resolver.weakest)
        for (first, count), block, plane in zip(self.runs, blocks, planes, strict=True):
            circular = record.circular and count == record.taps
            for patch in find_patches(plane, floor, record.spacing, circular, self.doppler):
                seen = patch.cut(plane if patch.bins is None else plane[patch.bins % length])
                if seen.max() > least:
                    band = Band.of(record, patch.taps)
                    movement = partial(_usual_movement, record, band, length)
                    yield first, resolver(patch, band, band.tones(patch.cut(block)), movement)


def _usual_movement(
    record: Record, band: Band, length: int, delay: np.ndarray, doppler: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A path that turns by a cycle has shortened by a wavelength."""
    cycle = 1 / (record.carrier_frequency or np.inf) / (band.cell * record.axis.step)
    return -around(doppler, length) * cycle, np.zeros(delay.size)
