"""Dropped samples, which move every path to an earlier delay at once."""

from itertools import pairwise

import numpy as np

from sounder.correlation.correlator import Correlator
from sounder.sync.shifts import Profiles

_INTERVALS = 8
_MAX_JUMPS = 256
_MIN_SAMPLES = 0.6
_MIN_TAPS = 0.1
_SIDE = 3
"""Snapshots across a jump, which spoils the one it falls in, and across each of its sides."""
_AVERAGED = 8


def find_jumps(correlator: Correlator) -> dict[int, float]:
    """For each jump, the first snapshot after it and its size in taps.

    Snapshots far apart are compared, and an interval whose delay changes more than the others' is
    halved until the change is found or fades. So only a few periods of a long record are read.
    """
    profiles = Profiles(correlator)
    samples_per_tap = correlator.schedule.period / correlator.taps
    least = max(_MIN_SAMPLES / samples_per_tap, _MIN_TAPS)
    jumps: dict[int, float] = {}
    for first, stop in pairwise(correlator.schedule.stretches.edges.tolist()):
        if stop - first <= 2 * _SIDE + 1:
            continue
        probes = np.unique(np.linspace(first, stop - 1, _INTERVALS + 1).astype(int)).tolist()
        profiles.load(probes)
        pending = list(pairwise(probes))
        drift = float(np.median([profiles.shift(a, b) / (b - a) for a, b in pending]))
        while pending and len(jumps) < _MAX_JUMPS:
            low, high = pending.pop()
            after = _bisect(profiles, low, high, drift, least) if high > low else None
            if after is None or any(abs(after - known) < _SIDE for known in jumps):
                continue
            if (size := _confirm(profiles, after, range(first, stop), least)) is not None:
                jumps[after] = size
                pending += [(low, after - 2), (after + 1, high)]
    return dict(sorted(jumps.items()))


def _bisect(profiles: Profiles, low: int, high: int, drift: float, least: float) -> int | None:
    def surprise(first: int, last: int) -> float:
        return profiles.shift(first, last) - drift * (last - first)

    whole = surprise(low, high)
    # A jump within a snapshot shows half on either side of it.
    while abs(whole) >= least / (2 if high - low <= 2 else 1):
        if high - low == 1:
            return high
        middle = (low + high) // 2
        early, late = surprise(low, middle), surprise(middle, high)
        low, high, whole = (low, middle, early) if abs(early) > abs(late) else (middle, high, late)
    return None


def _confirm(profiles: Profiles, after: int, stretch: range, least: float) -> float | None:
    """The jump's size, if the channel is the same on both sides but for a sudden shift."""
    before, past = max(after - 2, stretch[0]), min(after + 1, stretch[-1])
    sides = [
        (a, b)
        for a, b in ((before - _SIDE, before), (past, past + _SIDE))
        if a in stretch and b in stretch
    ]
    if not sides:
        return None
    size = profiles.shift(before, past)
    moved = max(abs(profiles.shift(*side)) for side in sides)
    usual = max(1 - abs(profiles.likeness(*side)) for side in sides)
    shifted = 1 - abs(profiles.likeness(before, past, size))
    unshifted = 1 - abs(profiles.likeness(before, past))
    sudden = abs(size) >= max(least, 4 * moved)
    if sudden and shifted < min(max(4 * usual, 2e-3), 0.2, unshifted / 2):
        return size
    return _confirm_in_noise(profiles, before, past, stretch)


def _confirm_in_noise(profiles: Profiles, before: int, past: int, stretch: range) -> float | None:
    """The same for a weak signal: its mean profile has to leave its place entirely."""
    earlier = range(max(before - _AVERAGED + 1, stretch.start), before + 1)
    later = range(past, min(past + _AVERAGED, stretch.stop))
    if min(len(earlier), len(later)) < _AVERAGED // 2:
        return None
    profiles.load([*earlier, *later])
    size = float(np.median([profiles.shift(a, b) for a, b in zip(earlier, later, strict=False)]))
    moved, unmoved = (profiles.overlap(earlier, later, shift) for shift in (size, 0))
    return size if moved > 0.8 and unmoved < 0.2 else None
