"""A start for the search, from the steps that births and deaths leave.

A step is the signal of the one path that came or went, whatever else is there. So it shows that
path's delay and strength even where the others hide it.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from analysis.paths.passes.coherent.model import Model, Reflection

_GRID = np.arange(-0.5, 3, 1 / 32)
"""Cells after the direct path. Later paths turn too fast for this, and are easily found."""

_STEP = np.array([0.5, 0, -1.5, 0, 1.5, 0, -0.5])
"""Gives the height of a step, and nothing for a parabola."""

_SURROUNDINGS = 33
_STANDS_OUT = 30.0
_ALIKE = np.array([0.1, 0.35])
"""Cells of delay, and the logarithm of amplitudes, within which two steps are one path's."""


class _Step(NamedTuple):
    row: int
    excess: float
    height: complex


def outlines(model: Model, weakest: float) -> list[list[Reflection]]:
    """For each path that makes a step, the lives that it may have.

    A step that no other matches is a birth or a death, and the path lasts to an end of the rows.
    """
    steps, size = _steps(model, weakest), model.gain.size

    def life(step: _Step, first: int, stop: int) -> Reflection:
        amplitude = step.height / model.gain[step.row] * (1 if first == step.row else -1)
        return Reflection(step.row, step.excess, amplitude, first, np.ones(stop - first))

    found, left = [], set(steps)
    pairs = [(_mismatch(model, *pair), *pair) for pair in combinations(steps, 2)]
    for mismatch, birth, death in sorted(pairs, key=lambda pair: pair[0]):
        if mismatch < 1 and {birth, death} <= left:
            found.append([life(birth, birth.row, death.row)])
            left -= {birth, death}
    for step in (step for step in steps if step in left):
        lives = [life(step, 0, step.row), life(step, step.row, size)]
        found.append(sorted(lives, key=lambda path: path.gate.size))
    return found


def _steps(model: Model, weakest: float) -> list[_Step]:
    data, reach = model.data, _STEP.size // 2
    # The slow turning that all paths share is no step.
    turning = np.exp(1j * np.angle(model.gain))[:, None]
    change = ndimage.correlate1d(data.cells / turning, _STEP, axis=0) * turning
    pulses = data.pulses(_GRID)[0]
    energy = float(pulses[0] @ pulses[0])
    heights = change @ pulses.T / energy
    best = np.abs(heights).argmax(axis=1)
    power = np.abs(heights[np.arange(best.size), best]) ** 2
    least = np.maximum(ndimage.median_filter(power, _SURROUNDINGS), data.noise * 5 / energy)
    found = (power > _STANDS_OUT * least) & (power > weakest * np.abs(model.gain) ** 2)
    found &= (power == ndimage.maximum_filter1d(power, 2 * reach + 3)) & (best < _GRID.size - 1)
    found[:reach] = found[-reach:] = False
    return [
        _Step(int(row), max(_GRID[best[row]], 0.02) * data.cell, heights[row, best[row]])
        for row in np.flatnonzero(found)
    ]


def _mismatch(model: Model, birth: _Step, death: _Step) -> float:
    """Under 1 if the two can be one path's."""
    excess = model.course(birth.row, birth.excess, slice(death.row, death.row + 1)).excess[0]
    sizes = [abs(step.height) * model.length[step.row] for step in (birth, death)]
    misses = (death.excess - excess) / model.data.cell, np.log(sizes[0] / sizes[1])
    return float(np.linalg.norm(misses / _ALIKE))
