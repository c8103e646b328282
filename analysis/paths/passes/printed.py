"""Detection and tracking as Yang et al. print them (section 3.2), for comparison.

Only eq. 10 is corrected. Where the text is silent, the choice is the one that favours the method:
a Hann window over time, a threshold that stays out of the noise, the smallest structuring elements,
and pairing by eq. 9.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from analysis.models.train import geometry_factor_from_doppler
from analysis.paths.detections import (
    doppler_plane,
    join_windows,
    new_rows,
    noise_level,
    noise_threshold,
    relative_threshold,
)
from analysis.paths.linking import Linker
from analysis.paths.options import PathOptions
from analysis.paths.passes.motion import Motion
from analysis.paths.tables import Trace, Tracking
from analysis.paths.windows import Windows, around
from analysis.record.record import Record
from sounder.timing import Span


@dataclass(frozen=True, eq=False)
class _Profile:
    """One row of the time-delay or the time-Doppler image."""

    lit: np.ndarray
    """Pixels above the threshold."""
    peak: np.ndarray
    """Those of them that are peaks."""
    power: np.ndarray
    """At each peak."""

    @classmethod
    def of(cls, power: np.ndarray, pixel: np.ndarray, share: float, looks: int) -> "_Profile":
        floor = noise_threshold(noise_level(power, looks), power.size, looks)
        lit = power > max(share * power.max(), floor)
        peak = lit & (power == ndimage.maximum_filter1d(power, 3))
        return cls(pixel[lit].astype(np.int32), pixel[peak], power[peak])


@dataclass(frozen=True, eq=False)
class _Profiler:
    length: int
    motion: Motion
    options: PathOptions

    def __call__(self, record: Record, span: Span) -> tuple[_Profile, _Profile]:
        taps, delay = self.motion.taps(record, record.middle(span), self.options)
        if taps.size == 0:
            return (_Profile(taps, taps, delay),) * 2
        block = record.read(span, taps)
        share = relative_threshold(self.options.threshold_db)
        tap = np.round((delay + self.motion.offset - record.axis.first) / record.axis.step).astype(
            int
        )
        spectrum = fft.fftshift(doppler_plane(block).sum(axis=1))
        # A taper makes neighbouring taps share their noise.
        looks = max(int(taps.size * record.spacing / 2), 1)
        return (
            _Profile.of(np.mean(np.abs(block) ** 2, axis=0), tap, share, self.length),
            _Profile.of(spectrum, np.arange(self.length) - self.length // 2, share, looks),
        )


def track_as_printed(grid: Windows, motion: Motion, options: PathOptions) -> Tracking:
    """Peaks of the local PDP and Doppler spectrum, on the grid, tracked by eq. 10 and 12."""
    record = grid.record
    profiles = grid.map(_Profiler(grid.length, motion, options), "Paths")
    delays, dopplers = (_refine(list(image)) for image in zip(*profiles, strict=True))
    found = []
    for time, (tap, power), (line, _) in zip(grid.time, delays, dopplers, strict=True):
        dx, delay = (
            motion.distance(time),
            record.axis.first + tap * record.axis.step - motion.offset,
        )
        # Snapshots too sparse for f_max alias it; the side of the pass tells which alias is meant.
        middle = np.sign(dx) * motion.f_max / 2
        doppler = middle + around(line / grid.duration - middle, 1 / record.interval)
        rows = new_rows(doppler.size if delay.size else 0)
        if rows.size:
            miss = np.abs(motion.along_track(delay, doppler[:, None]) - dx)
            partner = miss.argmin(axis=1)
            rows["delay"], rows["doppler"], rows["power"] = delay[partner], doppler, power[partner]
            rows["geometry_factor"] = geometry_factor_from_doppler(dx, doppler, motion.f_max)
            rows = rows[
                (miss.min(axis=1) <= options.tolerance) & np.isfinite(rows["geometry_factor"])
            ]
        found.append(rows)
    rows = join_windows(found)
    factor, window = rows["geometry_factor"][:, None], rows["window"]
    linker = Linker(options.tolerance, options.max_gap)
    chains = linker(window, grid.stretch[window], factor, 0 * factor, 0 * factor)
    traces = []
    for part in (rows[chain] for chain in chains):
        dy = part["geometry_factor"]
        if dy.size >= grid.fewest(options.min_windows):
            direct = abs(dy.mean() - motion.geometry.los_offset) <= options.tolerance
            traces.append(Trace(part, dy.mean(), dy.std() / np.sqrt(max(dy.size - 1, 1)), direct))
    return Tracking("printed", grid, traces, motion=motion)


def _refine(profiles: list[_Profile]) -> list[tuple[np.ndarray, np.ndarray]]:
    """Pixel and power of each window's peaks that a closing and then an opening leave lit."""
    lit = np.concatenate([profile.lit for profile in profiles])
    if lit.size == 0:
        return [(profile.peak, profile.power) for profile in profiles]
    # The dark rim lets the closing act at the image's edges as it does within.
    origin = lit.min() - 1
    image = np.zeros((len(profiles) + 2, lit.max() - origin + 2), bool)
    for row, profile in zip(image[1:], profiles, strict=False):
        row[profile.lit - origin] = True
    image = ndimage.binary_opening(ndimage.binary_closing(image, np.ones((3, 3))), np.ones((2, 2)))
    kept = [row[p.peak - origin] for row, p in zip(image[1:], profiles, strict=False)]
    return [(p.peak[keep], p.power[keep]) for p, keep in zip(profiles, kept, strict=True)]
