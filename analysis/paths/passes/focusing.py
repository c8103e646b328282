"""The paths of one window of a known pass, found along their own motion."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import fft
from scipy.sparse.csgraph import connected_components

from analysis.paths.band import Band
from analysis.paths.detections import (
    doppler_plane,
    new_rows,
    noise_level,
    noise_threshold,
    phasor,
    plane_gain,
)
from analysis.paths.estimator.apertures import peaks
from analysis.paths.options import PathOptions
from analysis.paths.passes.coherent.following import REACH
from analysis.paths.passes.motion import Motion, lags
from analysis.paths.patches import MARGIN, Patch
from analysis.paths.resolving import Profile, Resolved, Resolver, subtract
from analysis.record.record import Record
from sounder.snapshots import power_sum
from sounder.timing import Span

_SLACK = 4
"""Cells of delay by which a peak may miss the geometry, beyond the tolerance."""

_TOGETHER = np.array([MARGIN + 4, 2 * MARGIN + 2])
"""Cells of delay and of Doppler within which two peaks share a patch."""

_MOST_SEEDS = 6
_FEWEST_TAPS = 8


@dataclass(frozen=True, eq=False)
class Focuser:
    """Finds the paths of one window. Their delays count from the transmitter."""

    motion: Motion
    options: PathOptions
    settled: frozenset[int] = frozenset()
    """The first snapshots of the windows in which the paths beside the direct one are known."""

    def __call__(self, record: Record, span: Span) -> np.ndarray:
        delay, block = self._read(record, span)
        parts, resolved = [], None
        for doppler, resolved in self._resolve(record, span, delay, block):
            parts.append(resolved.rows(delay[resolved.patch.first]))
            parts[-1]["doppler"] += doppler
        return resolved.resolver.strong_enough(np.concatenate(parts)) if resolved else new_rows()

    def profile(self, record: Record, span: Span) -> Profile:
        """The window's delay profile with its paths and without, the strongest held still."""
        delay, block = self._read(record, span)
        power = power_sum(block) / len(block)
        profile = Profile(delay, power, power.copy())
        for _, resolved in self._resolve(record, span, delay, block):
            subtract(profile, resolved)
        return profile

    def _read(self, record: Record, span: Span) -> tuple[np.ndarray, np.ndarray]:
        taps, delay = self.motion.taps(record, record.middle(span), self.options)
        return delay, record.read(span, taps) if taps.size else np.empty((1, 0), np.complex64)

    def _resolve(
        self, record: Record, span: Span, delay: np.ndarray, block: np.ndarray
    ) -> Iterator[tuple[float, Resolved]]:
        """Each patch with the motion of its strongest peak taken out, and that peak's shift."""
        if delay.size < _FEWEST_TAPS:
            return
        resolver, tap, doppler = self._peaks(record, record.middle(span), delay, block)
        length, lag = len(block), lags(len(block), record.interval)
        duration = length * record.interval
        direct = self.motion.direct(record.middle(span))
        apart = np.abs(
            [(delay[tap] - direct[0]) * record.bandwidth, (doppler - direct[1]) * duration]
        )
        known = (apart.T < REACH).all(axis=1) & (span[0] in self.settled)
        place = np.array([tap * record.spacing, doppler * duration])
        near = (np.abs(place[:, :, None] - place[:, None]).T <= _TOGETHER).all(axis=2)
        count, group = connected_components(near) if tap.size > 1 else (tap.size, 0 * tap)
        for members in (np.flatnonzero(group == number) for number in range(count)):
            if np.take(known, members).all():
                continue
            lead, others = members[0], np.delete(tap, members)
            shift = (doppler[members] - doppler[lead]) * duration
            patch = _patch(tap[members], shift, others, record.spacing, block.shape)
            band = Band.of(record, patch.taps)
            cycles = self.motion.drift(delay[tap[lead]], doppler[lead], lag)
            moved = cycles / self.motion.carrier_frequency / record.axis.step
            tones = band.tones(patch.cut(block), cycles, moved)
            cell = band.cell * record.axis.step, 1 / duration
            lead_place = delay[tap[lead]], doppler[lead]
            movement = partial(self._movement, delay[patch.first], cell, lead_place)
            seeds = np.array([(tap[members] - patch.first) / band.cell, shift])[:, :_MOST_SEEDS]
            yield doppler[lead], resolver(patch, band, tones, movement, seeds)

    def _peaks(
        self, record: Record, time: float, delay: np.ndarray, block: np.ndarray
    ) -> tuple[Resolver, np.ndarray, np.ndarray]:
        """Tap and Doppler shift of each peak that suits the pass, strongest first."""
        motion, length = self.motion, len(block)
        # A tap's delay fixes its geometry factor, and so the whole phase history of a path there.
        expected, lag = motion.doppler(time, delay), lags(length, record.interval).astype("f4")
        image = doppler_plane(block * phasor(motion.drift(delay, expected, lag[:, None])))
        frequency = fft.fftfreq(length, record.interval)
        slack = self.options.tolerance + _SLACK * motion.wave_speed / record.bandwidth
        width = motion.doppler_gate(delay, slack) + 1.5 * frequency[1]
        cells, noise = int(np.minimum(2 * width / frequency[1], length).sum()), noise_level(image)
        resolver = Resolver(
            record, self.options, noise / plane_gain(length), float(image.max()), cells
        )
        row, tap = peaks(image, max(noise_threshold(noise, cells, chance=0.05), resolver.weakest))
        fits = np.flatnonzero(np.abs(frequency[row]) <= width[tap])[: 4 * self.options.max_paths]
        return resolver, tap[fits], expected[tap[fits]] + frequency[row[fits]]

    def _movement(
        self,
        first_delay: float,
        cell: tuple[float, float],
        lead: tuple[float, float],
        delay: np.ndarray,
        doppler: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """How a path moves in a patch that follows the `lead`."""
        motion = self.motion
        own = motion.chirp_rate(first_delay + delay * cell[0], lead[1] + doppler * cell[1])
        drift = -doppler / motion.carrier_frequency / cell[0]
        return drift, (own - motion.chirp_rate(*lead)) / cell[1] ** 2


def _patch(
    tap: np.ndarray, shift: np.ndarray, others: np.ndarray, spacing: float, shape: tuple[int, ...]
) -> Patch:
    """The patch round some peaks in a block of this `shape`, whose `others` are at those taps."""
    margin = round((MARGIN + 2) / spacing)
    count = min(2 * fft.next_fast_len(int(np.ptp(tap)) // 2 + margin + 1), shape[1] // 2 * 2)
    first = int(np.clip((tap.min() + tap.max() + 1 - count) // 2, 0, shape[1] - count))
    size = min(int(np.ptp(shift)) + 2 * MARGIN + 1, shape[0])
    bins = round((shift.min() + shift.max()) / 2) - size // 2 + np.arange(size)
    core = tap.min() - first - margin / 2, tap.max() - first + margin / 2
    return Patch(
        first, count, core, bins, not (np.abs(others - first - count / 2) < count / 2).any()
    )
