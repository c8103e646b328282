"""The direct path and some reflections over many windows, and their joint fit.

Row w holds g(w) [p(0) + sum of b gate(w) exp(-j 2 pi e(w) / wavelength) p(e(w))]. Here p is the
pulse, e a reflection's length in excess of the direct path's, and b its amplitude against that
path's. The gain g, which all paths share, changes slowly. Each row has a variance of its own, no
less than the noise's, so rows that hold a path which is not found yet count for little.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations_with_replacement
from typing import NamedTuple, Self

import numpy as np
from scipy.interpolate import BSpline

from analysis.paths.passes.coherent.following import CELLS, STEPS, Followed

_KNOT_WINDOWS = 256
"""Windows over which the common gain is one cubic. Few reflections live as long."""

_MODEL_ERROR = 1e-7
_SHIFT_DOUBT = 1.0
"""Cells by which hidden reflections may have misplaced the direct path."""

_SHARED = 3
"""Parameters beside the gain's: the direct path's delay, its slope, and the place on the track."""


@dataclass(frozen=True, eq=False)
class Reflection:
    """One path beside the direct one."""

    middle: int
    """The row at which the next two hold."""
    excess: float
    """In m."""
    amplitude: complex
    first: int
    gate: np.ndarray
    """The share of each row, from the `first` on, in which it is there."""

    @property
    def rows(self) -> slice:
        return slice(self.first, self.first + self.gate.size)


class Course(NamedTuple):
    """A reflection in some rows."""

    excess: np.ndarray
    turning: np.ndarray
    """Its complex factor in each row, for a unit amplitude."""
    by_excess: np.ndarray
    by_place: np.ndarray
    """The derivatives of `excess` by its value in the middle row, and by the place on the track."""


class _Term(NamedTuple):
    """Part of the derivative by some parameters: `factors` (row, parameter) times `cells`."""

    rows: slice
    cells: np.ndarray
    factors: np.ndarray
    parameters: np.ndarray


@dataclass(frozen=True, eq=False)
class Model:
    """One state of the fit."""

    data: Followed
    basis: np.ndarray
    """(row, function), for the logarithm of the gain."""
    weights: np.ndarray
    """Of those functions, complex."""
    place_doubt: float
    """The standard error in m that the place on the track had before."""
    shared: np.ndarray
    """Cells by which all paths are late, their change from end to end, and metres to add to dx."""
    reflections: tuple[Reflection, ...] = ()

    @classmethod
    def direct_alone(cls, data: Followed, place_doubt: float) -> Self:
        """The start: a gain that follows the direct path in the rows where it is most alone."""
        basis, direct = _slow_functions(data), data.cells[:, -CELLS[0]]
        lag = min(2 * STEPS, direct.size // 2)
        turns = np.angle(direct[lag:] * direct[:-lag].conj())
        phase = _median_fit(basis[lag:] - basis[:-lag], turns)
        level = _median_fit(basis, np.log(np.abs(direct) + np.sqrt(data.noise)))
        left = np.angle(np.sum(np.exp(1j * (np.angle(direct) - basis @ phase))))
        weights = level + 1j * (phase + left * basis.mean(axis=0))
        return cls(data, basis, weights, place_doubt, np.zeros(_SHARED))

    @cached_property
    def gain(self) -> np.ndarray:
        return np.exp(self.basis @ self.weights)

    @cached_property
    def _ramp(self) -> np.ndarray:
        return np.linspace(-0.5, 0.5, self.data.time.size)

    @cached_property
    def shift(self) -> np.ndarray:
        """Cells by which all paths are late in each row."""
        return self.shared[0] + self.shared[1] * self._ramp

    @cached_property
    def distance(self) -> np.ndarray:
        return self.data.motion.distance(self.data.time) + self.shared[2]

    @cached_property
    def length(self) -> np.ndarray:
        """Of the direct path."""
        return np.hypot(self.distance, self.data.motion.geometry.los_offset)

    def course(self, middle: int, excess: float | np.ndarray, rows: slice) -> Course:
        """Of the reflection that has this `excess` in the `middle` row; it may be a column."""
        motion, dx, direct = self.data.motion, self.distance[rows], self.length[rows]
        there = self.length[middle]
        growth = excess * (2 * there + excess)
        length = np.sqrt(direct**2 + growth)
        own = growth / (length + direct)
        shift = motion.f_max * dx * (1 / length - 1 / direct)
        turning = np.exp(-2j * np.pi * (own - excess) / motion.wavelength)
        by_place = (dx + excess * self.distance[middle] / there) / length - dx / direct
        return Course(
            own, turning * np.sinc(shift * self.data.step), (there + excess) / length, by_place
        )

    def signal(self, path: Reflection, rows: slice) -> np.ndarray:
        """The cells of a reflection, were it there in all these rows."""
        course = self.course(path.middle, path.excess, rows)
        pulse = self.data.pulses(course.excess / self.data.cell + self.shift[rows])[0]
        return (path.amplitude * self.gain[rows] * course.turning)[:, None] * pulse

    @cached_property
    def _terms(self) -> tuple[np.ndarray, list[_Term]]:
        """The fitted cells, and their derivatives."""
        data, size, everywhere = self.data, 2 * self.weights.size, slice(0, self.gain.size)
        delays = np.column_stack([np.ones(self.gain.size), self._ramp])
        pulse, slope = data.pulses(self.shift)
        fitted = self.gain[:, None] * pulse
        terms = [_Term(everywhere, slope, self.gain[:, None] * delays, size + np.arange(2))]
        for number, path in enumerate(self.reflections):
            rows, own = path.rows, size + _SHARED + 3 * number
            course = self.course(path.middle, path.excess, rows)
            pulse, slope = data.pulses(course.excess / data.cell + self.shift[rows])
            unit = (self.gain[rows] * path.gate * course.turning)[:, None]
            fitted[rows] += path.amplitude * unit * pulse
            moves = np.column_stack([course.by_excess, course.by_place])
            turns = -2j * np.pi / data.motion.wavelength * path.amplitude * (moves - [1, 0])
            factors = unit * np.column_stack([turns, delays[rows, :1] * [1, 1j]])
            terms.append(_Term(rows, pulse, factors, np.array([own, size + 2, own + 1, own + 2])))
            factors = path.amplitude * unit * np.column_stack([moves / data.cell, delays[rows]])
            terms.append(_Term(rows, slope, factors, np.array([own, size + 2, size, size + 1])))
        factors = np.hstack([self.basis, 1j * self.basis])
        return fitted, [_Term(everywhere, fitted, factors, np.arange(size)), *terms]

    @cached_property
    def residual(self) -> np.ndarray:
        return self.data.cells - self._terms[0]

    @cached_property
    def floor(self) -> np.ndarray:
        """The least variance of each row."""
        return self.data.noise + _MODEL_ERROR * mean_power(self.data.cells) * CELLS.size

    @cached_property
    def misfit(self) -> np.ndarray:
        """The mean power of each row's residual."""
        return mean_power(self.residual)

    def row_costs(self, misfit: np.ndarray, rows: slice = slice(None)) -> np.ndarray:
        """Minus the log-likelihood of rows with this `misfit`."""
        variance = np.maximum(misfit, 1.3 * self.floor[rows])
        return CELLS.size * (np.log(variance) + misfit / variance)

    @cached_property
    def _prior(self) -> np.ndarray:
        return np.array([_SHIFT_DOUBT, _SHIFT_DOUBT, self.place_doubt]) ** -2

    @cached_property
    def cost(self) -> float:
        return float(self.row_costs(self.misfit).sum() + self._prior @ self.shared**2 / 2)

    @cached_property
    def _normal(self) -> tuple[np.ndarray, np.ndarray]:
        """The Fisher information, and the gradient of the log-likelihood."""
        shared = 2 * self.weights.size + np.arange(_SHARED)
        size = shared[-1] + 1 + 3 * len(self.reflections)
        matrix, gradient = np.zeros((size, size)), np.zeros(size)
        weight = 2 / np.maximum(self.misfit, 1.3 * self.floor)
        terms = self._terms[1]
        for term in terms:
            matched = np.vecdot(term.cells, self.residual[term.rows]) * weight[term.rows]
            gradient[term.parameters] += (matched @ term.factors.conj()).real
        for one, other in combinations_with_replacement(terms, 2):
            start, stop = max(one.rows.start, other.rows.start), min(one.rows.stop, other.rows.stop)
            if start < stop:
                ours, theirs = (
                    slice(start - t.rows.start, stop - t.rows.start) for t in (one, other)
                )
                inner = np.vecdot(one.cells[ours], other.cells[theirs]) * weight[start:stop]
                block = ((one.factors[ours].conj().T * inner) @ other.factors[theirs]).real
                matrix[np.ix_(one.parameters, other.parameters)] += block
                if one is not other:
                    matrix[np.ix_(other.parameters, one.parameters)] += block.T
        matrix[shared, shared] += self._prior
        gradient[shared] -= self._prior * self.shared
        return matrix, gradient

    def _inverse(self, free: np.ndarray | slice = slice(None)) -> np.ndarray:
        matrix = self._normal[0][free][:, free]
        scale = np.sqrt(matrix.diagonal()) + 1e-100
        unit = matrix / np.outer(scale, scale) + 1e-12 * np.eye(len(scale))
        return np.linalg.inv(unit) / np.outer(scale, scale)

    @property
    def _lengths(self) -> np.ndarray:
        """Where the place on the track and the excess lengths stand among the parameters."""
        place = 2 * self.weights.size + _SHARED - 1
        return np.r_[place, place + 1 + 3 * np.arange(len(self.reflections))]

    def covariances(self) -> np.ndarray:
        """Of the place on the track and the reflections' excess lengths, in that order, in m^2."""
        return self._inverse()[np.ix_(self._lengths, self._lengths)]

    def refined(self, iterations: int) -> Self:
        """The model after some Gauss-Newton steps of all its parameters."""
        model, share = self, 1.0
        for _ in range(iterations):
            step = model._inverse() @ model._normal[1]
            enough = 0.1 + 1e-3 * np.sum(np.log(np.maximum(model.misfit / model.floor / 2, 1)))
            if step @ model._normal[1] / 2 < enough or share < 1e-3:
                break
            with np.errstate(all="ignore"):
                trial = model._moved(share * step)
                if np.isfinite(trial.cost) and trial.cost >= model.cost:
                    trial = trial.corrected()
                better = trial.cost < model.cost
            model, share = (trial, min(2 * share, 1)) if better else (model, share / 4)
        return model

    def corrected(self) -> Self:
        """After a step with the lengths held. Close paths leave a narrow and curved valley."""
        step = np.zeros(self._normal[1].size)
        free = np.delete(np.arange(step.size), self._lengths)
        step[free] = self._inverse(free) @ self._normal[1][free]
        return self._moved(step)

    def _moved(self, step: np.ndarray) -> Self:
        size = self.weights.size
        real, imaginary, shared, own = np.split(step, [size, 2 * size, 2 * size + _SHARED])
        reflections = tuple(
            replace(path, excess=path.excess + longer, amplitude=path.amplitude + complex(x, y))
            for path, (longer, x, y) in zip(self.reflections, own.reshape(-1, 3), strict=True)
        )
        weights = self.weights + real + 1j * imaginary
        return replace(self, weights=weights, shared=self.shared + shared, reflections=reflections)


def mean_power(cells: np.ndarray) -> np.ndarray:
    """Of each row."""
    return np.vecdot(cells, cells).real / cells.shape[1]


def _slow_functions(data: Followed) -> np.ndarray:
    """(row, function), orthonormal in the mean: what the logarithm of the common gain may do."""
    ramp, windows = np.linspace(0, 1, data.time.size), data.time.size // STEPS
    columns = np.vander(ramp, 3)
    if 2 * windows > _KNOT_WINDOWS:
        # Free-space loss is a straight line in the logarithm of the distance.
        level = np.log(data.motion.direct(data.time)[0])
        knots = np.linspace(level.min(), level.max(), max(windows // _KNOT_WINDOWS, 1) + 1)
        splines = BSpline.design_matrix(level, np.pad(knots, 3, "edge"), 3).toarray()
        columns = np.column_stack([splines, ramp])
    vectors, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, sizes > 1e-7 * sizes[0]] * np.sqrt(ramp.size)


def _median_fit(columns: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The weights of the columns that leave the least absolute error."""
    root = np.ones(values.size)
    for _ in range(12):
        weights = np.linalg.lstsq(columns * root[:, None], values * root, rcond=1e-9)[0]
        miss = np.abs(values - columns @ weights)
        root = np.maximum(miss, np.median(miss) / 3 + 1e-12) ** -0.5
    return weights
