"""The kernel: the impulse responses of any snapshots, straight from the capture."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sounder.capture import Capture
from sounder.clipping import count_clipped
from sounder.correlation.band import Band
from sounder.correlation.engines import Engine, build_engine, per_thread
from sounder.correlation.image import ImageCanceller
from sounder.correlation.period_filter import PeriodFilter, period_window
from sounder.correlation.schedule import Schedule
from sounder.errors import SounderError
from sounder.snapshots import ALL_TAPS, Snapshots, Taps

_READ_SAMPLES = 1 << 23
"""About this much is read at a time: the fewer the calls, the less threads wait for each other."""

_SHORTEST_BLOCK = 4
_MAX_BLOCK_CELLS = 1 << 22


class Following(NamedTuple):
    """A Doppler shift that is added to the carrier, in steps."""

    steps: np.ndarray
    """The samples of the capture at which it changes."""
    shifts: np.ndarray
    """In cycles a period: before the first step, and after each."""


_NO_SHIFT = Following(np.empty(0), np.zeros(1))


class _Periods(NamedTuple):
    """Where periods lie, in samples from the `base`, at which their segment begins."""

    base: np.ndarray
    elapsed: np.ndarray
    """Samples for which the carrier had turned at the base, where lost ones were counted."""
    origin: np.ndarray
    start: np.ndarray
    first: np.ndarray
    """The first sample of the window."""


@dataclass(frozen=True, eq=False)
class Correlator(Snapshots):
    """h[n] = sum over the band of ``weights[k] Y[k] exp(j 2 pi k n / band.taps)``.

    Y are the Fourier coefficients of a period of the capture, or of its conjugate, around the
    carrier. A shift that is followed turns each period about its middle, so h keeps its phase.
    """

    capture: Capture
    schedule: Schedule
    band: Band
    weights: np.ndarray
    taps: int
    """How many taps are kept."""
    conjugate: bool = False
    engine: str = "auto"
    canceller: ImageCanceller | None = None
    following: Following = _NO_SHIFT

    @property
    def shape(self) -> tuple[int, int]:
        return self.schedule.count, self.taps

    @property
    def block_size(self) -> int:
        """Sized by all the taps of a period, since the work is the same however few are kept."""
        fitting = self.fitting_block(self.band.taps * min(self.schedule.average, 4))
        # The vector kernel needs a few periods to fill its lanes.
        fills_lanes = self.band.taps * _SHORTEST_BLOCK <= _MAX_BLOCK_CELLS
        return max(fitting, _SHORTEST_BLOCK) if fills_lanes else fitting

    def read(self, start: int, stop: int, taps: Taps = ALL_TAPS) -> np.ndarray:
        return self.measure(start, stop)[0][:, taps]

    def measure(self, start: int, stop: int) -> tuple[np.ndarray, dict[str, float]]:
        h, clipped = self._compute(np.arange(start, stop))
        return h, {"samples_clipped": clipped}

    def pick(self, snapshots: np.ndarray) -> np.ndarray:
        """Any snapshots. A batch of them costs little more than a single one."""
        return self._compute(snapshots)[0]

    def shifts(self, snapshots: np.ndarray) -> np.ndarray:
        """The Doppler shift that each is correlated at, in cycles a period."""
        steps, shifts = self.following
        if not len(steps):
            return np.full(len(snapshots), shifts[0])
        return shifts[np.searchsorted(steps, self.positions(snapshots), side="right")]

    def positions(self, snapshots: np.ndarray) -> np.ndarray:
        """The samples of the capture at which they start."""
        periods = self._periods(snapshots, range(1))
        return periods.base + np.rint(periods.start).astype(np.int64)

    def position(self, snapshot: int) -> int:
        return int(self.positions(np.array([snapshot]))[0])

    def _compute(self, snapshots: np.ndarray) -> tuple[np.ndarray, int]:
        out, clipped = np.empty((len(snapshots), self.taps), self.dtype), 0
        shifts = self.shifts(snapshots)
        for rows in _runs(np.diff(shifts) != 0) if len(snapshots) else ():
            shift, h = float(shifts[rows.start]), out[rows]
            if self.canceller:
                h = np.empty((len(h), self.band.taps), self.dtype)
            with np.errstate(invalid="ignore", over="ignore"):
                clipped += self._fill(snapshots[rows], shift, h)
            if not np.isfinite(h[:, 0]).all():
                raise self._not_finite(int(snapshots[rows][np.argmin(np.isfinite(h[:, 0]))]))
            if self.canceller:
                out[rows] = self.canceller(h, shift)
        return out, clipped

    def _fill(self, snapshots: np.ndarray, shift: float, out: np.ndarray) -> int:
        """Returns how many samples are clipped."""
        engine = per_thread(self, lambda: self._engine(shift), key=shift)
        average, length = self.schedule.average, len(self._window)
        # A long average is added in parts whose length is fixed, since it decides the rounding.
        part = max(_READ_SAMPLES // length, 1)
        rows = max(self.capture.read_size // length, part)
        rows += -rows % engine.batch
        sums = out
        if self._adds_samples:
            sums = np.empty((len(out), length), self._sum_type)
        clipped = 0
        for piece in _pieces(len(out), max(rows // average, 1)):
            for done in range(0, average, part):
                periods = self._periods(snapshots[piece], range(done, min(done + part, average)))
                added = np.empty_like(sums[piece]) if done else sums[piece]
                clipped += self._add(engine, periods, shift, added)
                if done:
                    sums[piece] += added
        if self._adds_samples:
            ramps = self._ramps(self._periods(snapshots, range(1)), shift)
            engine(sums.ravel(), length * np.arange(len(out)), out, ramps)
        return clipped

    def _add(self, engine: Engine, periods: _Periods, shift: float, out: np.ndarray) -> int:
        """Sum the periods of each snapshot into a row of `out`: as samples, or else as taps."""
        samples, firsts, own = self._samples(periods)
        if self._adds_samples:
            span = engine.add(samples.reshape(len(out), -1, out.shape[1]), out)
        elif len(firsts) == len(out):
            span = engine(samples, firsts, out, self._ramps(periods, shift))
        else:
            taps = np.empty((len(firsts), out.shape[1]), self.dtype)
            span = engine(samples, firsts, taps, self._ramps(periods, shift))
            taps.reshape(len(out), -1, out.shape[1]).sum(axis=1, out=out)
        return sum(count_clipped(samples[part], self.capture.limits, span) for part in own)

    @cached_property
    def _adds_samples(self) -> bool:
        """Whole periods share their bins, so those to be averaged are added before the FFT."""
        return self.schedule.average > 1 and self.schedule.is_aligned

    @property
    def _sum_type(self) -> np.dtype:
        return np.dtype(np.complex64 if self.capture.is_complex else np.float32)

    @cached_property
    def _segments(self) -> np.ndarray:
        """The first sample, the size and the elapsed samples of each stretch's segment."""
        segments = self.schedule.segments
        elapsed = self.schedule.elapsed or [0] * len(segments)
        table = [(each.start, each.size, n) for each, n in zip(segments, elapsed, strict=True)]
        return np.array(table, np.int64)[self.schedule.stretches.segment].T

    @cached_property
    def _window(self) -> np.ndarray:
        return period_window(self.schedule.period, int(self._segments[1].min()))

    def _engine(self, shift: float) -> Engine:
        capture, schedule = self.capture, self.schedule
        terms = schedule.average if self._adds_samples else 1
        wanted = PeriodFilter(
            period=schedule.period,
            cycles=schedule.cycles + shift,
            window=self._window,
            stored=self._sum_type if self._adds_samples else capture.stored_dtype,
            offset=terms * capture.offset / capture.scale if capture.offset else 0.0,
            conjugate=self.conjugate,
            band=self.band,
            weights=self.weights * capture.scale / (schedule.period * schedule.average),
            taps=self.band.taps if self.canceller else self.taps,
            ramped=bool(shift) or not schedule.is_aligned,
        )
        return build_engine(wanted, self.engine)

    def _periods(self, snapshots: np.ndarray, numbers: range) -> _Periods:
        """The periods with these `numbers` in each of the snapshots."""
        period, length = self.schedule.period, len(self._window)
        stretch, starts = self.schedule.locate(snapshots)
        stretch = np.repeat(stretch, len(numbers))
        starts = np.add.outer(starts, period * np.array(numbers)).ravel()
        base, size, elapsed = self._segments[:, stretch]
        firsts = np.rint(starts - (length - period) / 2).clip(0, size - length).astype(np.int64)
        return _Periods(base, elapsed, self.schedule.stretches.origin[stretch], starts, firsts)

    def _ramps(self, periods: _Periods, shift: float) -> np.ndarray | None:
        """Refer each window's phases to the segment's first sample and the sequence's origin."""
        if self.schedule.is_aligned and not shift:
            return None
        period = self.schedule.period
        slope = (periods.first - periods.origin) / period % 1
        carrier = self.schedule.carrier * (periods.elapsed + periods.first) % 1
        phase = carrier + slope * self.band.harmonics[0]
        middle = (periods.start - periods.first) / period + 0.5
        return np.stack([phase - shift * middle, slope], axis=1)

    def _samples(self, periods: _Periods) -> tuple[np.ndarray, np.ndarray, list[slice]]:
        """Stored values, where each window starts in them, and the parts that the periods own.

        Windows overlap, and a clipped sample must be counted only once.
        """
        firsts, length = periods.base + periods.first, len(self._window)
        leads, gaps = periods.start - periods.first, np.diff(firsts)
        pieces, own, held = [], [], 0
        for run in _runs((gaps <= 0) | (gaps > length)):
            low, last = int(firsts[run.start]), run.stop - 1
            pieces.append(self.capture.reader.read(low, int(firsts[last]) + length - low))
            firsts[run] += held - low
            end = firsts[last] + leads[last] + self.schedule.period
            own.append(slice(held + max(round(leads[run.start]), 0), round(end)))
            held += len(pieces[-1])
        return np.concatenate(pieces) if len(pieces) > 1 else pieces[0], firsts, own

    def _not_finite(self, snapshot: int) -> SounderError:
        span = int(self.schedule.period * self.schedule.average)
        first = max(self.position(snapshot) - 32, 0)
        samples = self.capture.reader.read(first, min(span + 64, self.capture.size - first))
        bad = np.flatnonzero(~np.isfinite(samples))
        if not bad.size:
            return SounderError(
                f"{self.capture.name}: the samples from {first:,} on are too large to be "
                "measurements. Check the dtype."
            )
        return SounderError(
            f"{self.capture.name}: sample {first + bad[0]:,} is NaN or infinite. Check the dtype "
            "of a headerless file; otherwise export the capture again or cut that part out."
        )


def _pieces(count: int, size: int) -> Iterator[slice]:
    return (slice(first, first + size) for first in range(0, count, size))


def _runs(breaks: np.ndarray) -> Iterator[slice]:
    """The runs of a sequence, given whether it `breaks` between each item and the next."""
    edges = [0, *(np.flatnonzero(breaks) + 1).tolist(), len(breaks) + 1]
    return (slice(first, stop) for first, stop in pairwise(edges))
