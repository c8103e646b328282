"""Carrier and sample-clock offsets between a transmitter and a receiver that share no clock."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from sounder.correlation.correlator import Correlator
from sounder.snapshots import power_sum
from sounder.sync.shifts import Profiles

_SEARCH_PERIODS = 8
_SEARCH_HARMONICS = (8, 128)
"""The least and the most harmonics of the period searched on either side of the nominal IF."""
_OSCILLATOR_ERROR = 50e-6
_CLEARLY_BETTER = 1.5
_CLEAR_PEAK = 50
_TRIALS_PAST_PEAK = 5
_PAIRS = 15
_LAG_GROWTH = 4
_REACH_TAPS = 4
_MIN_COHERENCE = 0.7


def _retuned(correlator: Correlator, cycles: float, stretch: float = 1.0) -> Correlator:
    """With `cycles` more carrier cycles in a period, and `stretch` times the samples."""
    old = correlator.schedule
    schedule = replace(
        old,
        carrier=old.carrier + cycles / old.period,
        period=old.period * stretch,
        sample_rate=old.sample_rate * stretch,
    )
    return replace(correlator, schedule=schedule)


def carrier_trials(correlator: Correlator, carrier_frequency: float | None) -> list[Correlator]:
    """Correlators half a harmonic apart over 50 ppm of the carrier, the nominal one first."""
    period = correlator.schedule.period / correlator.schedule.sample_rate
    reach = np.clip(_OSCILLATOR_ERROR * (carrier_frequency or 0) * period, *_SEARCH_HARMONICS)
    steps = sorted(range(-int(2 * reach), int(2 * reach) + 1), key=abs)
    return [_retuned(correlator, step / 2) for step in steps]


def coarse_carrier(correlator: Correlator, carrier_frequency: float | None) -> Correlator:
    """The trial with the highest correlation peak.

    To a chirp or a Zadoff-Chu sequence a whole harmonic of offset looks like a delay, so a larger
    offset has to be clearly better than a smaller one.
    """
    count = min(_SEARCH_PERIODS, correlator.shape[0])
    trials = carrier_trials(correlator, carrier_frequency)
    heights: list[float] = []
    found = False
    for trial in trials:
        power = power_sum(replace(trial).read(0, count))
        heights.append(power.max())
        found = found or power.max() > _CLEAR_PEAK * power.mean()
        # The peak grows with each harmonic towards the offset, so once it stops that is passed.
        if found and len(heights) > np.argmax(heights) + _TRIALS_PAST_PEAK:
            break
    peaks, trials = np.array(heights), trials[: len(heights)]
    near = int(np.argmax(peaks >= peaks.max() / _CLEARLY_BETTER))
    cycles = np.array([trial.schedule.cycles for trial in trials])
    return trials[np.argmax(peaks * (np.abs(cycles - cycles[near]) < 0.75))]


def refine_clocks(
    correlator: Correlator, breaks: list[int], lag: int, longest_lag: int
) -> Correlator:
    """Remove the drift in delay and in phase between snapshots ever further apart, from `lag` on.

    Each lag leaves too little error to be ambiguous at the next. Pairs are taken from all over
    the record, never across one of the `breaks`, and the median ignores a few bad ones. The phase
    is followed only as long as the channel stays coherent.
    """
    coherent = True
    while lag <= longest_lag and (firsts := _pairs(correlator, breaks, lag)):
        profiles = Profiles(correlator)
        profiles.load([*firsts, *(n + lag for n in firsts)])
        shift = float(np.median([profiles.shift(n, n + lag, _REACH_TAPS) for n in firsts]))
        cycles = 0.0
        if coherent:
            turn = np.mean([np.sign(profiles.likeness(n, n + lag, shift)) for n in firsts])
            coherent = abs(turn) >= _MIN_COHERENCE
            cycles = float(np.angle(turn)) / (2 * np.pi * lag) if coherent else 0.0
        correlator = _retuned(correlator, cycles, 1 + shift / (lag * correlator.taps))
        widest = int(np.diff(_edges(correlator, breaks)).max()) * 3 // 4
        lag = widest if lag < widest < lag * _LAG_GROWTH else lag * _LAG_GROWTH
    return correlator


def _edges(correlator: Correlator, breaks: list[int]) -> list[int]:
    edges = correlator.schedule.stretches.edges.tolist()
    # The snapshots on either side of a break may be spoilt by it.
    around = (n + step for n in breaks for step in (-1, 0, 1))
    return sorted({*edges, *(n for n in around if n < edges[-1])})


def _pairs(correlator: Correlator, breaks: list[int], lag: int) -> list[int]:
    """The first snapshots of evenly spread pairs."""
    possible = np.concatenate(
        [np.arange(first, stop - lag) for first, stop in pairwise(_edges(correlator, breaks))]
    )
    picks = np.linspace(0, len(possible) - 1, min(_PAIRS, len(possible))).astype(int)
    return possible[picks].tolist()
