"""The offset between stored delay and propagation delay, read from the direct path."""

from dataclasses import dataclass

import numpy as np

from analysis.paths.detections import (
    doppler_plane,
    local_maxima,
    noise_level,
    noise_threshold,
)
from analysis.paths.motion import Motion, lags, phasor
from analysis.paths.options import PathOptions
from analysis.paths.record import Record, Windows, around
from sounder.units import SPEED_OF_LIGHT

_PROBES = 5
_NEAREST_WINDOWS = 120
_LEADING_SHARE = 0.1
"""An earlier peak with this share of the strongest one's power is no sidelobe of it."""

_AGREEMENT = 2.5
"""Cells within which two readings of the direct path agree."""

_FEWEST_CLEAN = 3


def probe_windows(windows: Windows, motion: Motion) -> np.ndarray:
    """A few windows near the radio head, where the direct path is strongest and most alone."""
    nearest = np.sort(np.argsort(np.abs(motion.distance(windows.time)))[:_NEAREST_WINDOWS])
    return np.unique(nearest[np.linspace(0, nearest.size - 1, _PROBES).round().astype(int)])


def find_offset(
    record: Record, windows: Windows, motion: Motion, options: PathOptions, doppler: bool
) -> float | None:
    """The offset in s, to about a cell; None if no path moves as the direct one must."""
    probe = _Probe(record, windows.length, motion, options.tolerance, doppler)
    readings = np.array(windows.map(probe, "Direct path", probe_windows(windows, motion)))
    apart = around(readings - readings[:, None], record.period)
    agree = np.abs(apart) <= _AGREEMENT / record.bandwidth + options.tolerance / SPEED_OF_LIGHT
    best = agree.sum(axis=1).argmax()
    if 2 * agree[best].sum() <= readings.size:
        return None
    return float(around(readings[best] + np.median(apart[best, agree[best]]), record.period))


def correct_offset(
    rows: np.ndarray, time: np.ndarray, motion: Motion, offset: float, bandwidth: float
) -> tuple[float, float]:
    """What to add to the `offset` that `rows` were found with, and its standard error, in s."""
    miss = rows["delay"] - motion.direct(time)[0]
    near = np.flatnonzero(np.abs(miss) * bandwidth <= _AGREEMENT)
    near = near[np.lexsort((miss[near], rows["window"][near]))]
    first = near[np.unique(rows["window"][near], return_index=True)[1]]
    clean = first[~rows["merged"][first]]
    # The nearer a window, the less can hide in the direct path.
    clean = clean[np.argsort(np.abs(motion.distance(time[clean])))[:_NEAREST_WINDOWS]]
    if clean.size >= max(min(_FEWEST_CLEAN, first.size), 1):
        middle = np.median(miss[clean])
        scatter = max(
            1.48 * np.median(np.abs(miss[clean] - middle)), rows["delay_error"][clean].min()
        )
        return float(middle), float(1.25 * scatter / np.sqrt(clean.size))
    # Reflections pull a merged direct path by up to a cell, so a smaller offset is no evidence.
    if abs(offset) * bandwidth <= _AGREEMENT:
        return -offset, 0.0
    return (float(np.median(miss[first])) if first.size else 0.0), 0.5 / bandwidth


@dataclass(frozen=True, eq=False)
class _Probe:
    """Reads the offset in one window from the first strong peak with the direct path's Doppler."""

    record: Record
    length: int
    motion: Motion
    tolerance: float
    doppler: bool

    def __call__(self, start: int, time: float) -> float:
        record = self.record
        delay, doppler = (np.array([value]) for value in self.motion.direct(time))
        block = record.source.read(start, start + self.length)
        if self.doppler:
            lag = lags(self.length, record.interval)[:, None]
            block = block * phasor(self.motion.drift(delay, doppler, lag))
            duration = self.length * record.interval
            bins = int(self.motion.doppler_gate(delay[0], self.tolerance) * duration) + 1
            # The direct path now stands still, so summing neighbouring snapshots costs it nothing.
            summed = max(self.length // (16 * bins), 1)
            block = block[: self.length // summed * summed].reshape(-1, summed, record.taps)
            image = doppler_plane(block.sum(axis=1), len(block))
            noise, looks = noise_level(image), 1
            image = image[np.abs(np.fft.fftfreq(len(image)) * len(image)) <= bins]
        else:
            image, looks = np.mean(np.abs(block) ** 2, axis=0, keepdims=True), self.length
            noise = noise_level(image, looks)
        profile = image.max(axis=0, keepdims=True)
        floor = max(noise_threshold(noise, image.size, looks), _LEADING_SHARE * profile.max())
        taps = local_maxima(profile, profile > floor, record.wraps)[1]
        if taps.size == 0:
            return np.nan
        first = taps[around((taps - taps[0]) * record.step, record.period).argmin()]
        return float(record.first_delay + first * record.step - delay[0])
