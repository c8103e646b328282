"""The Doppler shift that the paths of a fast link share.

A path that turns within a period loses power and leaves false taps. Its turn from one period to
the next tells the shift, so a few short runs of snapshots trace it along the whole record.
"""

from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sounder.correlation.correlator import Correlator, Following
from sounder.snapshots import power_sum

_FIRST_PROBES = 8
_MAX_PROBES = 1024
_PROBE_SAMPLES = 3 << 17
_PROBE_PERIODS = (4, 64)
_ABOVE_QUARTILE = 60
"""Noise exceeds this many times its lower quartile once in 30 million taps."""
_FEW_PAIRS = 10
_LEAST_SHARE = 0.05
"""Of the strongest tap's power. The many false taps of a folded spectrum turn the other way."""
_BEYOND_CHANCE = 5.0
"""Random turns agree this well once in 150 probes."""
_STANDARD_ERRORS = 4
_MAX_CHANGE = 0.25
_WHOLE_CYCLES = (0, -1, 1, -2, 2)
_CLEARLY_BETTER = 1.5
_GRID = 1 << 16


class Probe(NamedTuple):
    """What a short run of snapshots shows."""

    shift: float
    """The mean over the paths by power, in cycles a period, to within whole cycles."""
    error: float
    """Its standard error; the paths' spread counts as noise."""
    steady: bool
    """Whether the turn is the same from one snapshot to the next, beyond what chance gives."""
    peak: float
    """The power of the strongest tap."""
    moving: np.ndarray
    """The taps whose own shift clearly differs from the one followed."""
    turning: np.ndarray
    """Their power times the square of that difference."""


class Probes:
    """Runs of a correlator's single periods, by their first snapshots."""

    def __init__(self, correlator: Correlator, breaks: Iterable[int]) -> None:
        """`breaks` are the snapshots after delay jumps."""
        self.correlator, self._breaks = correlator, list(breaks)
        count = correlator.shape[0]
        fitting = int(np.clip(_PROBE_SAMPLES // correlator.schedule.period, *_PROBE_PERIODS))
        self.length = min(1 << (fitting.bit_length() - 1), count)
        self.found: dict[int, Probe] = {}
        """Without those that show no path."""
        self._tried: set[int] = set()

    @property
    def steady(self) -> dict[int, Probe]:
        """Those that tell a shift, in their order."""
        return {first: probe for first, probe in sorted(self.found.items()) if probe.steady}

    def spread(self) -> list[int]:
        """Firsts from the record's start to its end."""
        last = self.correlator.shape[0] - self.length
        count = min(_FIRST_PROBES, -(-last // self.length) + 1)
        return np.linspace(0, last, count).astype(int).tolist()

    def take(self, firsts: Iterable[int]) -> bool:
        """Probe there; False if nothing was new."""
        new = sorted(set(firsts) - self._tried)[: _MAX_PROBES - len(self._tried)]
        self._tried.update(new)
        together = max(self.correlator.block_size // self.length, 1)
        for batch in (new[n : n + together] for n in range(0, len(new), together)):
            snapshots = np.add.outer(batch, np.arange(self.length))
            runs = self.correlator.pick(snapshots.ravel()).reshape(*snapshots.shape, -1)
            for first, numbers, h in zip(batch, snapshots, runs, strict=True):
                if probe := self._probe(numbers, h):
                    self.found[first] = probe
        return bool(new)

    def _probe(self, snapshots: np.ndarray, h: np.ndarray) -> Probe | None:
        stretch, _ = self.correlator.schedule.locate(snapshots)
        spoilt = np.isin(snapshots, np.add.outer(self._breaks, [-1, 0]))
        pairs = np.flatnonzero((np.diff(stretch) == 0) & ~spoilt[1:] & ~spoilt[:-1])
        if not len(pairs) or not (scale := float(np.abs(h[pairs[0]].view(np.float32)).max())):
            return None
        h = h * np.float32(1 / scale)
        earlier, later = (h[:-1], h[1:]) if len(pairs) == len(h) - 1 else (h[pairs], h[pairs + 1])
        lagged = (later * earlier.conj()).mean(axis=0)
        sizes = np.abs(lagged)
        # A mean of few products of noise has a longer tail than the noise.
        paths = standing_out(sizes**2, 1 + _FEW_PAIRS / len(pairs))
        paths = paths[sizes[paths] >= _LEAST_SHARE * sizes.max()]
        if not len(paths):
            return None
        turns = (later[:, paths] * earlier[:, paths].conj()).sum(axis=1)
        turn, agreement = np.sign(turns.sum()), abs(turns.sum()) ** 2 / np.sum(np.abs(turns) ** 2)
        power = (power_sum(earlier[:, paths]) + power_sum(later[:, paths])) / 2
        scatter = power_sum(later[:, paths] - earlier[:, paths] * turn).sum() / power.sum()
        followed = np.exp(2j * np.pi * self.correlator.shifts(snapshots[:1])).astype(np.complex64)
        change = power_sum(later - earlier * followed)
        moving = standing_out(change)
        moved = (power_sum(earlier[:, moving]) + power_sum(later[:, moving])) / 2
        shifts = np.arcsin(np.sqrt(np.minimum(change[moving] / (4 * moved), 1))) / np.pi
        return Probe(
            shift=float(np.angle(turn)) / (2 * np.pi),
            error=float(np.sqrt(scatter / (2 * len(pairs)))) / (2 * np.pi),
            steady=bool(agreement > min(_BEYOND_CHANCE, 0.7 * len(pairs))),
            peak=float(power.max()) * scale**2 / len(pairs),
            moving=moving,
            turning=moved * shifts**2 * scale**2 / len(pairs),
        )


def standing_out(power: np.ndarray, margin: float = 1.0) -> np.ndarray:
    """The taps of a profile that are neither noise nor part of an even floor of false taps."""
    quartile = np.partition(power, len(power) // 4)[len(power) // 4]
    return np.flatnonzero(power > margin * _ABOVE_QUARTILE * quartile)


def common_shift(probes: Probes) -> float:
    """The largest shift, in cycles a period, that stands out from a probe's error; or else 0."""
    if 2 * len(probes.steady) < len(probes.found):
        return 0.0
    sure = (p for p in probes.steady.values() if abs(p.shift) > _STANDARD_ERRORS * p.error)
    return max((abs(probe.shift) for probe in sure), default=0.0)


def follow(probes: Probes, step: float) -> Correlator | None:
    """The correlator with its mixer within about half a `step` of the common shift throughout.

    None if the shift changes too fast to be traced: whole cycles could then be miscounted.
    """
    while probes.take(_gaps(probes, step)):
        pass
    correlator, firsts = probes.correlator, list(probes.steady)
    shifts = np.unwrap([probes.found[first].shift for first in firsts], period=1)
    stretch, _ = correlator.schedule.locate(np.array(firsts))
    if np.any((np.abs(np.diff(shifts)) > _MAX_CHANGE) & (np.diff(stretch) == 0)):
        return None
    strongest = int(np.argmax([probes.found[first].peak for first in firsts]))
    shifts += _best_shift(probes, firsts[strongest]) - shifts[strongest]
    count = correlator.shape[0]
    grid = np.linspace(0, count - 1, min(count, _GRID)).astype(int)
    track = np.interp(grid, np.add(firsts, (probes.length - 1) / 2), shifts)
    # Each step takes a new filter. A steady shift needs none, and is met exactly.
    usual = np.median(track)
    levels = np.rint((track - usual) / step)
    changes = np.flatnonzero(np.diff(levels)) + 1
    following = Following(correlator.positions(grid[changes]), usual + step * levels[[0, *changes]])
    return replace(correlator, following=following)


def _gaps(probes: Probes, step: float) -> Iterable[int]:
    """Halfway between the probes that differ by more than a few steps."""
    for (first, a), (second, b) in pairwise(probes.steady.items()):
        change = abs((b.shift - a.shift + 0.5) % 1 - 0.5)
        if second - first > probes.length and change > 2 * (step + np.hypot(a.error, b.error)):
            yield (first + second) // 2


def _best_shift(probes: Probes, first: int) -> float:
    """A probe's shift with its whole cycles, which only the height of the peak tells.

    To a chirp a whole cycle looks like a delay, so a larger shift has to be clearly better.
    """
    shifts = probes.found[first].shift + np.array(_WHOLE_CYCLES)
    trials = (Following(np.empty(0), np.array([shift])) for shift in shifts)
    runs = (
        replace(probes.correlator, following=f).read(first, first + probes.length) for f in trials
    )
    peaks = np.array([power_sum(h).max() for h in runs])
    return float(shifts[np.argmax(peaks >= peaks.max() / _CLEARLY_BETTER)])
