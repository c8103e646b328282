"""The kernel: the impulse responses of any run of snapshots, straight from the capture."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from sounder.capture import Capture
from sounder.clipping import count_clipped
from sounder.correlation.band import Band
from sounder.correlation.bins import BinFilter
from sounder.correlation.engines import Engine, build_engine, per_thread
from sounder.correlation.image import ImageCanceller
from sounder.correlation.schedule import Schedule
from sounder.errors import SounderError
from sounder.snapshots import ALL_TAPS, Snapshots, Taps

_READ_SAMPLES = 1 << 23
"""About this much is read at a time: the fewer the calls, the less threads wait for each other."""


@dataclass(frozen=True, eq=False)
class Correlator(Snapshots):
    """h[n] = sum over the band of ``weights[k] Y[k] exp(j 2 pi k n / band.taps)``.

    Y are the Fourier coefficients of a period of the capture, or of its conjugate, around the
    carrier.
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

    @property
    def shape(self) -> tuple[int, int]:
        return self.schedule.count, self.taps

    @property
    def block_size(self) -> int:
        """Sized by all the taps of a period, since the work is the same however few are kept."""
        return self.fitting_block(self.band.taps * min(self.schedule.average, 4))

    def read(self, start: int, stop: int, taps: Taps = ALL_TAPS) -> np.ndarray:
        return self.measure(start, stop)[0][:, taps]

    def measure(self, start: int, stop: int) -> tuple[np.ndarray, dict[str, float]]:
        out = np.empty((stop - start, self.band.taps if self.canceller else self.taps), self.dtype)
        fill = self._fill_aligned if self.schedule.is_aligned else self._fill_anywhere
        edges = self.schedule.stretches.edges
        cuts = [start, *edges[(edges > start) & (edges < stop)].tolist(), stop]
        with np.errstate(invalid="ignore", over="ignore"):
            clipped = sum(
                fill(first, out[first - start : last - start]) for first, last in pairwise(cuts)
            )
        if not np.isfinite(out[:, 0]).all():
            raise self._not_finite(start + int(np.argmin(np.isfinite(out[:, 0]))))
        return (self.canceller(out) if self.canceller else out), {"samples_clipped": clipped}

    def _fill_aligned(self, snapshot: int, out: np.ndarray) -> int:
        """Whole periods share their bins, so those to be averaged are added before the FFT."""
        engine = per_thread(self, self._engine)
        period, average = round(self.schedule.period), self.schedule.average
        position = self.position(snapshot)
        clipped = 0
        rows = max(self._read_size // period, 1)
        if average == 1:
            for taps in _pieces(out, -(-rows // engine.batch) * engine.batch):
                samples, count = self._samples(position, len(taps) * period)
                engine(samples.reshape(-1, period), taps)
                position, clipped = position + samples.size, clipped + count
            return clipped
        sums = np.empty((len(out), period), np.complex64 if self.capture.is_complex else np.float32)
        # A long average is added in parts whose length is fixed, since it decides the rounding.
        part = max(_READ_SAMPLES // period, 1)
        for totals in _pieces(sums, max(rows // average, 1) if average <= part else 1):
            for done in range(0, average, part):
                shape = (len(totals), min(part, average - done), period)
                stored = self.capture.reader.read(position, math.prod(shape))
                added = np.empty_like(totals) if done else totals
                span = engine.add(stored.reshape(shape), added)
                if done:
                    totals += added
                clipped += count_clipped(stored, self.capture.limits, span)
                position += stored.size
        engine(self._with_offset(sums, average), out)
        return clipped

    def _engine(self) -> Engine:
        period = round(self.schedule.period)
        bins = self.band.spread(self.band.harmonics + round(self.schedule.cycles))
        bin_filter = BinFilter(
            period,
            self.capture.is_complex,
            (-bins if self.conjugate else bins) % period,
            self.band.spread(self._sample_weights),
            self.band.taps if self.canceller else self.taps,
            self.conjugate,
        )
        return build_engine(bin_filter, self.engine)

    def _fill_anywhere(self, snapshot: int, out: np.ndarray) -> int:
        from sounder.correlation.demodulation import Demodulator

        schedule, average = self.schedule, self.schedule.average
        engine = per_thread(self, lambda: Demodulator(schedule, self.band, self._sample_weights))
        stretch, starts = schedule.locate(snapshot + np.arange(len(out)))
        segment = schedule.segments[schedule.stretches.segment[stretch[0]]]
        origin = schedule.stretches.origin[stretch[0]]
        clipped = 0
        for taps, begins in zip(*(_pieces(a, engine.batch) for a in (out, starts)), strict=True):
            periods = (begins[:, None] + schedule.period * np.arange(average)).ravel()
            sums = np.zeros((len(taps), len(self.weights)), self.dtype)
            for batch in _pieces(np.arange(len(periods)), engine.batch):
                firsts = engine.first_samples(periods[batch], segment.size)
                low, high = int(firsts[0]), int(firsts[-1]) + engine.length
                # Windows overlap; each sample is counted with the period that it belongs to.
                ends = np.rint(periods[batch[[0, -1]]] + [0, schedule.period]).astype(int)
                own = slice(*(ends - low).clip(0))
                samples, count = self._samples(segment.start + low, high - low, own)
                samples = samples.conj() if self.conjugate else samples
                windows = [samples[first : first + engine.length] for first in firsts - low]
                for row, spectrum in zip(
                    batch, engine.spectra(windows, firsts, origin), strict=True
                ):
                    sums[row // average] += spectrum
                clipped += count
            engine.to_taps(sums, taps)
        if schedule.elapsed:
            # The carrier turned on while samples were lost.
            cycles = schedule.carrier * schedule.elapsed[schedule.stretches.segment[stretch[0]]]
            out *= np.exp(-2j * np.pi * (cycles % 1))
        return clipped

    @property
    def _read_size(self) -> int:
        return max(_READ_SAMPLES, self.capture.read_size)

    @cached_property
    def _keeps_offset(self) -> bool:
        """A constant offset falls in one bin, so outside the band it need not be applied."""
        if not self.capture.offset or not self.schedule.is_aligned:
            return bool(self.capture.offset)
        bins = (self.band.harmonics + round(self.schedule.cycles)) % round(self.schedule.period)
        return not bins.all()

    @property
    def _sample_weights(self) -> np.ndarray:
        """The weights for sums of stored values."""
        return self.weights * self.capture.scale / (self.schedule.period * self.schedule.average)

    def _samples(self, offset: int, count: int, own: slice = ALL_TAPS) -> tuple[np.ndarray, int]:
        """Unscaled samples, and how many of the `own` ones are clipped."""
        samples = self.capture.reader.read(offset, count)
        return self._with_offset(samples), count_clipped(samples[own], self.capture.limits)

    def _with_offset(self, sums: np.ndarray, terms: int = 1) -> np.ndarray:
        if not self._keeps_offset:
            return sums
        return sums + self.capture.dtype.type(terms * self.capture.offset / self.capture.scale)

    def position(self, snapshot: int) -> int:
        """The sample of the capture at which a snapshot starts."""
        stretch, start = self.schedule.locate(np.array(snapshot))
        segment = self.schedule.segments[self.schedule.stretches.segment[stretch]]
        return segment.start + round(float(start))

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


def _pieces(rows: np.ndarray, size: int) -> Iterator[np.ndarray]:
    return (rows[first : first + size] for first in range(0, len(rows), size))
