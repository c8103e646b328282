"""The decay within clusters that may overlap, as they do in Saleh and Valenzuela's model.

A cluster that starts in the tail of another often shows no peak of its own, and a line through
such a tail is too flat. But exponentials of one decay constant add up to an exponential, so the
mean profile in dB is a line of that slope which only ever steps up. Its level is followed as a
hidden Markov chain, whose likelihood sums over every place where a cluster may have started.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from analysis.fits.result import RISE, Estimate
from analysis.fits.statistics.grids import close_in, crossings, vertex
from sounder.units import from_db

_STEP_DB = 0.5
"""Between the levels that the chain can take."""
_SHAPES = np.array([0.4, 0.8, 1.5, 3, 6, 15, 60], np.float32)[:, None, None]
"""A bin scatters about the level by a gamma law of one of these shapes: few rays to many."""
_HIDDEN = np.array([1.2, 3.0], np.float32)[:, None, None, None]
"""Clusters that there may be for each one that shows a peak."""
_EDGE_SHAPE = 0.7
"""That of a bin which a cluster fills only in part."""
_STRAY = 1e-4
"""Density, in the logarithm of power, of bins that follow no cluster."""
_ENDING = 0.01
"""Chance in each bin that a cluster stops short."""
_SLOPES_DB = (0.02, 15.0)
"""The range of the fall from one bin to the next that is searched."""
_SHARED_CELLS = 0.65
"""The pulse spreads this much of each bin, in resolution cells, into its neighbours."""


@dataclass(frozen=True, eq=False)
class Bins:
    """A profile from its first strong cluster on, in bins of a few taps. Powers are linear."""

    power: np.ndarray
    """Without the noise."""
    lowest: np.ndarray
    """A bin below this is only known to be below it."""
    onset_db: np.ndarray
    """The level at which a cluster that started in this bin would be expected."""
    onset_scatter_db: float
    arrivals: float
    """Clusters with a peak of their own, per bin."""
    width: float
    """In s."""
    cells: float
    """The width in resolution cells."""


def slope_within(profiles: Sequence[Bins]) -> Estimate:
    """The slope in dB/ns that all clusters share, with its likelihood interval."""
    width_ns = 1e9 * float(np.median([bins.width for bins in profiles]))

    def costs(grid: np.ndarray) -> np.ndarray:
        each = [
            _log_likelihood(bins, np.exp(grid[0]) * bins.width * 1e9)
            * (1 - _SHARED_CELLS / bins.cells)
            for bins in profiles
        ]
        return -special.logsumexp(np.sum(each, axis=0), axis=(0, 1))[None]

    bottom, top = np.log(np.array(_SLOPES_DB)[:, None] / width_ns)
    grid, cost = close_in(costs, bottom, top, 3 * RISE, points=16)
    best, (low, high) = vertex(grid, cost)[0][0], crossings(grid[0], cost[0])
    found = Estimate(best, min(low, best), max(high, best))
    # The sign turns the ends round, also where one of them is open.
    ends = [-np.exp(end) if bottom < end < top else np.nan for end in (best, found.high, found.low)]
    return Estimate(ends[0], ends[1], ends[2], "dB/ns")


def _log_likelihood(bins: Bins, fall_db: np.ndarray) -> np.ndarray:
    """The forward recursion, with the axes `_HIDDEN`, `_SHAPES` and fall from bin to bin."""
    top = 10 * np.log10(bins.power.max()) + 6
    depth = np.arange(0, top - 10 * np.log10(bins.lowest.min()) + 6, _STEP_DB)
    states, slopes = np.arange(len(depth)), np.arange(len(fall_db))[:, None]
    # The levels sink with the line, so that a cluster keeps to one state without rounding.
    whole, part = np.divmod(np.arange(len(bins.power))[:, None] * fall_db, _STEP_DB)
    moves = np.diff(whole, axis=0, prepend=0).astype(int)
    alive = np.zeros((len(_HIDDEN), len(_SHAPES), len(fall_db), len(depth) + 1), np.float32)
    empty, total = np.ones(alive.shape[:-1], np.float32), np.zeros(alive.shape[:-1])
    arrivals = np.minimum(_HIDDEN * bins.arrivals, 0.4)
    arrivals *= _STEP_DB / (bins.onset_scatter_db * np.sqrt(2 * np.pi))
    for index, (power, lowest) in enumerate(zip(bins.power, bins.lowest, strict=True)):
        level_db = (top - depth - part[index][:, None]).astype(np.float32)
        # The last state stays 0, and fills in at the top.
        before = alive[..., slopes, np.maximum(states - moves[index][:, None], -1)]
        empty = np.maximum(1 - before.sum(axis=-1), empty)
        offset = (level_db - np.float32(bins.onset_db[index])) / bins.onset_scatter_db
        onset = np.exp(-(offset**2) / 2) * arrivals
        at_or_below = np.cumsum(before[..., ::-1], axis=-1)[..., ::-1] + empty[..., None]
        inside, edge, nothing = _densities(level_db, float(power), float(lowest))
        staying = 1 - _ENDING - np.cumsum(onset, axis=-1)
        alive[..., :-1] = before * staying * inside + at_or_below * (onset * edge)
        empty = empty * (1 - onset.sum(axis=-1)) * nothing + _ENDING * (before * edge).sum(axis=-1)
        evidence = alive.sum(axis=-1) + empty
        alive /= evidence[..., None]
        alive[alive < 1e-20] = 0
        empty /= evidence
        total += np.log(evidence)
    return total


def _densities(
    level_db: np.ndarray, power: float, lowest: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """How likely a bin is inside a cluster at each level, at its edge, and without a cluster."""
    shapes = np.concatenate([_SHAPES, np.full((1, 1, 1), _EDGE_SHAPE, np.float32)])
    ratio = np.maximum(power, lowest).astype(np.float32) / from_db(level_db).astype(np.float32)
    if power <= lowest:
        # The levels of the slopes differ by less than a step, which the tail hardly feels.
        found = special.gammainc(shapes, shapes * ratio.mean(axis=0)) + _STRAY
        return found[:-1], found[-1], 1.0
    exponent = shapes * (np.log(shapes * ratio) - ratio) - special.gammaln(shapes)
    found = np.exp(np.maximum(exponent, -30)) + _STRAY
    return found[:-1], found[-1], _STRAY
