"""Segments that were triggered at different places in the sequence."""

from dataclasses import replace

import numpy as np

from sounder.correlation.correlator import Correlator
from sounder.sync.shifts import Profiles

_CHECKED = 16
_APART_CELLS = 4


def segments_disagree(correlator: Correlator) -> bool:
    """Whether the first few segments show their channel at clearly different delays."""
    shifts = np.array(list(_shifts(correlator, _CHECKED).values()))
    cells = shifts * len(correlator.band.harmonics) / correlator.taps
    return bool(np.any(np.abs(cells) > _APART_CELLS))


def align_segments(correlator: Correlator) -> tuple[Correlator, list[float]]:
    """The correlator with each segment's profile moved onto the first's, and by how many s."""
    schedule = correlator.schedule
    shifts = _shifts(correlator, len(schedule.segments))
    samples = [
        shifts.get(index, 0.0) * schedule.period / correlator.taps
        for index in range(len(schedule.segments))
    ]
    aligned = replace(correlator, schedule=replace(schedule, origins=tuple(samples)))
    return aligned, [count / schedule.sample_rate for count in samples]


def _shifts(correlator: Correlator, most: int) -> dict[int, float]:
    """By segment, the taps by which its first snapshot is delayed against the very first."""
    stretches = correlator.schedule.stretches
    segments, firsts = np.unique(stretches.segment, return_index=True)
    if len(segments) == 1:
        return {}
    profiles = Profiles(correlator)
    profiles.load(stretches.edges[firsts[:most]].tolist())
    return {
        int(segment): profiles.shift(0, int(stretches.edges[first]))
        for segment, first in zip(segments[1:most], firsts[1:most], strict=True)
    }
