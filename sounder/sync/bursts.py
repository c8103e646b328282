"""Where the bursts of a signal with gaps lie."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sounder.capture import Reader, Segment
from sounder.correlation.correlator import Correlator
from sounder.correlation.schedule import Bursts
from sounder.errors import SounderError

_STEPS_PER_PERIOD = 8
_ZOOM = 3
_FRAMES = 2
_PEAK_TAPS = 4
_MAX_INTERVAL_SAMPLES = 1e14


def locate_bursts(correlator: Correlator, periods: int, interval: float) -> Correlator:
    """The correlator with its snapshots on bursts of `periods`, `interval` periods apart.

    In each segment the bursts are put where they give the highest correlation peak. That needs no
    signal above the noise before correlation, and does not assume where in the code a burst starts.
    """
    if interval < periods * (1 - 1e-9):
        raise SounderError(
            f"burst_interval is {interval:.4g} periods long, too short for burst_periods = "
            f"{periods}. Give the seconds from one burst's start to the next one's."
        )
    if interval * correlator.schedule.period > _MAX_INTERVAL_SAMPLES:
        raise SounderError(
            f"burst_interval is {interval:.4g} periods long, more than any capture could span. "
            "Give it in seconds."
        )
    offsets = tuple(
        _best_offset(correlator, segment, periods, interval)
        for segment in correlator.schedule.segments
    )
    schedule = replace(correlator.schedule, bursts=Bursts(periods, interval, offsets))
    if not schedule.count:
        raise SounderError(
            f"{correlator.capture.name} holds no whole period of a burst. Record for longer."
        )
    return replace(correlator, schedule=schedule)


def _best_offset(correlator: Correlator, segment: Segment, periods: int, interval: float) -> float:
    """Maximise the summed peak amplitude of the bursts' periods in the segment's opening.

    The opening is padded with zeros, so that a period cut by its edge counts for what it holds.
    """
    period = correlator.schedule.period
    length, size = math.ceil(period), min(segment.size, int(_FRAMES * interval * period))
    reader = _Padded(correlator.capture.reader, segment.start, size, length)
    capture = replace(correlator.capture, reader=reader, size=size + 2 * length)
    # No more of a burst than this can show in the opening.
    seen = min(periods, size // length + 2)
    pattern = period * np.add.outer(interval * np.arange(-2, _FRAMES + 1), range(seen)).ravel()

    def amplitudes(starts: np.ndarray) -> np.ndarray:
        inside = (starts >= -length) & (starts <= size)
        windows = tuple(Segment(round(start) + length, length, None) for start in starts[inside])
        schedule = replace(correlator.schedule, segments=windows, elapsed=())
        trial, step = replace(correlator, capture=capture, schedule=schedule), correlator.block_size
        blocks = (trial.read(n, min(n + step, len(windows))) for n in range(0, len(windows), step))
        found = np.zeros(starts.shape)
        found[inside] = [_peak_amplitude(h) for block in blocks for h in block]
        return found

    step = period / _STEPS_PER_PERIOD
    grid = np.arange(-length, size, step)
    on_grid = amplitudes(grid)
    earliest = -seen * period if interval * period > size + seen * period else 0
    best = max(
        np.arange(earliest, size if earliest else interval * period, step),
        key=lambda offset: np.interp(offset + pattern, grid, on_grid, 0, 0).sum(),
    )
    while step > 1:
        step /= _ZOOM
        offsets = best + step * np.arange(-_ZOOM + 1, _ZOOM)
        best = offsets[amplitudes(np.add.outer(offsets, pattern)).sum(axis=1).argmax()]
    return float(round(best - (periods - seen) * period * (best < 0)))


class _Padded(NamedTuple):
    """The `size` samples from `start` on, with `margin` zeros on either side."""

    reader: Reader
    start: int
    size: int
    margin: int

    def read(self, offset: int, count: int) -> np.ndarray:
        first = offset - self.margin
        low = min(max(first, 0), self.size - 1)
        high = max(min(first + count, self.size), low + 1)
        padded = np.pad(self.reader.read(self.start + low, high - low), self.margin)
        return padded[offset - low :][:count]


def _peak_amplitude(h: np.ndarray) -> float:
    """From the taps around the peak, so that it does not matter where between two a path lies."""
    around = np.abs(h).argmax() + np.arange(-_PEAK_TAPS, _PEAK_TAPS + 1)
    return float(np.linalg.norm(h.take(around, mode="wrap")))
