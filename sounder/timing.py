"""The true times of snapshots: their usual step, and where the record pauses."""

from itertools import pairwise

import numpy as np

Span = tuple[int, int]
"""The first snapshot, and the one after the last."""

_LONGEST_GAP = 8.5
"""Steps. Interpolation from the 16 nearest snapshots cannot bridge more."""

_MOST_MISSING = 0.35
"""With a larger share of its snapshots missing, a record is a series of bursts."""

_ROUNDING = 0.01
"""The share of a step by which a time may be off the grid and still count as on it."""


def usual_step(time: np.ndarray) -> float:
    """The mean time between two snapshots that have none missing between them."""
    steps = np.diff(time)
    usual = np.percentile(steps, 50, method="lower")
    # Averaging undoes jitter, and the rounding of a time axis stored with few digits.
    for _ in range(2):
        usual = steps[np.abs(steps - usual) <= 0.6 * abs(usual)].mean()
    return float(usual)


def stretches(time: np.ndarray, segment: np.ndarray | None = None) -> list[Span]:
    """The parts of a record without a break. No transform over time may cross their ends.

    A break is a long pause or a change of `segment`. Jitter and a few missing snapshots are none.
    """
    if len(time) < 2:
        return [(0, len(time))]
    steps = np.diff(time) / (usual_step(time) or 1.0)
    broken = steps > _LONGEST_GAP
    if segment is not None:
        broken |= np.diff(segment) != 0
    if (~broken).sum() < (1 - _MOST_MISSING) * steps[~broken].sum():
        broken |= steps > 1.6
    return list(pairwise([0, *(np.flatnonzero(broken) + 1).tolist(), len(time)]))


def is_even(time: np.ndarray) -> bool:
    """Whether the times of one stretch lie on an even grid."""
    if len(time) < 3:
        return True
    grid, step = np.linspace(time[0], time[-1], len(time), retstep=True)
    return bool(np.abs(time - grid).max() <= _ROUNDING * abs(step))
