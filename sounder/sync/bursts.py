"""Where the bursts of a signal with gaps lie."""

import math
from dataclasses import replace

import numpy as np

from sounder.capture import ArrayReader, Segment
from sounder.correlation.correlator import Correlator
from sounder.correlation.schedule import Bursts
from sounder.errors import SounderError

_STEPS_PER_PERIOD = 8
_ZOOM = 3
_FRAMES = 2
_PEAK_TAPS = 4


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
    padded = np.pad(correlator.capture.reader.read(segment.start, size), length)
    capture = replace(correlator.capture, reader=ArrayReader(padded), size=len(padded))
    pattern = period * np.add.outer(interval * np.arange(-2, _FRAMES + 1), range(periods)).ravel()

    def amplitudes(starts: np.ndarray) -> np.ndarray:
        inside = np.rint(starts[(starts >= -length) & (starts <= size)]).astype(int) + length
        windows = tuple(Segment(start, length, None) for start in inside.tolist())
        schedule = replace(correlator.schedule, segments=windows, elapsed=())
        trial = replace(correlator, capture=capture, schedule=schedule)
        return np.array([_peak_amplitude(trial.read(n, n + 1)[0]) for n in range(len(windows))])

    step = period / _STEPS_PER_PERIOD
    grid = np.arange(-length, size, step)
    on_grid = amplitudes(grid)
    best = max(
        np.arange(0, interval * period, step),
        key=lambda offset: np.interp(offset + pattern, grid, on_grid, 0, 0).sum(),
    )
    while step > 1:
        step /= _ZOOM
        offsets = best + step * np.arange(-_ZOOM + 1, _ZOOM)
        best = max(offsets, key=lambda offset: amplitudes(offset + pattern).sum())
    return float(round(best))


def _peak_amplitude(h: np.ndarray) -> float:
    """From the taps around the peak, so that it does not matter where between two a path lies."""
    around = np.abs(h).argmax() + np.arange(-_PEAK_TAPS, _PEAK_TAPS + 1)
    return float(np.linalg.norm(h.take(around, mode="wrap")))
