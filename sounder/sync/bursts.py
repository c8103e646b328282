"""Where the bursts of a signal with gaps lie."""

from dataclasses import replace

import numpy as np

from sounder.capture import Segment
from sounder.correlation.correlator import Correlator
from sounder.correlation.schedule import Bursts
from sounder.errors import SounderError

_STEPS_PER_PERIOD = 4
_ZOOM = 4
_FRAMES = 3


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
    period = correlator.schedule.period
    opening = segment._replace(size=min(segment.size, int(_FRAMES * interval * period)))

    def peak(offset: float) -> float:
        """Averaged over the periods at the bursts' ends, which alone tell a small misplacement."""
        bursts = Bursts(periods, interval, (offset,))
        schedule = replace(correlator.schedule, segments=(opening,), bursts=bursts)
        trial, edges = replace(correlator, schedule=schedule), schedule.stretches.edges
        ends = sorted({*edges[:-1].tolist(), *(edges[1:] - 1).tolist()})
        amplitudes = [np.abs(trial.read(n, n + 1)).max() for n in ends]
        return float(np.mean(amplitudes)) if ends else 0.0

    step = period / _STEPS_PER_PERIOD
    best = max(np.arange(0, interval * period, step), key=peak)
    while step > 1:
        step /= _ZOOM
        best = max(best + step * np.arange(-_ZOOM + 1, _ZOOM), key=peak)
    return float(round(best))
