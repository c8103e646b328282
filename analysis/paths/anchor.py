"""Anchoring a record on its direct path: the offset in delay, and the place along the track."""

from dataclasses import dataclass

import numpy as np

from analysis.models.train import geometry_factor_from_doppler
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

_PLACE_SEARCH = 3
"""Tolerances within which the train's place is searched for."""

_PLACE_BINS = 3
"""Doppler cells by which the direct path must be off before the place is corrected."""


def probe_windows(windows: Windows, motion: Motion, within: float = np.inf) -> np.ndarray:
    """A few windows near the radio head, where the direct path is strongest and most alone."""
    distance = np.abs(motion.distance(windows.time))
    nearest = np.sort(np.argsort(distance)[: min(_NEAREST_WINDOWS, np.sum(distance < within))])
    spread = np.linspace(0, nearest.size - 1, min(_PROBES, nearest.size))
    return nearest[spread.round().astype(int)]


def place_error(record: Record, windows: Windows, motion: Motion, options: PathOptions) -> float:
    """Metres to add to the start distance; 0 unless the record shows it to be off.

    Abreast of the radio head the direct path's Doppler shift changes by f_max / dy for each
    metre, so it tells the place far better than a survey and a trigger do.
    """
    dy = motion.geometry.los_offset
    abreast = probe_windows(windows, motion, within=dy)
    if abreast.size < _FEWEST_CLEAN:
        return 0.0
    probe = _Probe(record, windows.length, motion, _PLACE_SEARCH * options.tolerance, True)
    doppler = np.array(windows.map(probe, "Direct path", abreast))[:, 1]
    with np.errstate(invalid="ignore", divide="ignore"):
        # Eq. 10 is proportional to |dx|, so its value at 1 m gives the dx that matches dy.
        seen = np.sign(doppler) * dy / geometry_factor_from_doppler(1.0, doppler, motion.f_max)
    errors = np.sort(seen - motion.distance(windows.time[abreast]))
    middle = errors[errors.size // 2]
    doubt = _PLACE_BINS * dy / (motion.f_max * windows.duration)
    agree = np.sum(np.abs(errors - middle) <= max(doubt, abs(middle) / 4))
    return float(middle) if abs(middle) > doubt and 2 * agree > errors.size else 0.0


def find_offset(
    record: Record, windows: Windows, motion: Motion, options: PathOptions, doppler: bool
) -> float | None:
    """The offset in s, to about a cell; None if no path moves as the direct one must."""
    probe = _Probe(record, windows.length, motion, options.tolerance, doppler)
    readings = np.array(windows.map(probe, "Direct path", probe_windows(windows, motion)))[:, 0]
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
    """Delay offset and Doppler shift of a window's first strong peak that passes for direct."""

    record: Record
    length: int
    motion: Motion
    tolerance: float
    doppler: bool

    def __call__(self, start: int, time: float) -> tuple[float, float]:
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
            shift = np.fft.fftfreq(len(image), summed * record.interval)
            near = np.abs(shift) * duration <= bins + 0.5
            image, shift = image[near], shift[near]
        else:
            image, looks = np.mean(np.abs(block) ** 2, axis=0, keepdims=True), self.length
            noise, shift = noise_level(image, looks), np.zeros(1)
        profile = image.max(axis=0, keepdims=True)
        floor = max(noise_threshold(noise, image.size, looks), _LEADING_SHARE * profile.max())
        taps = local_maxima(profile, profile > floor, record.wraps)[1]
        if taps.size == 0:
            return np.nan, np.nan
        first = taps[around((taps - taps[0]) * record.step, record.period).argmin()]
        offset = record.first_delay + first * record.step - delay[0]
        return float(offset), float(doppler[0] + shift[image[:, first].argmax()])
