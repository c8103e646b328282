"""How many paths there are, and where.

The residual's strongest peaks are added, all paths are refined together, and those that the
likelihood does not need are dropped. That is first tried in white noise. If something is left that
is neither noise nor a few paths, the search goes on against a level that is fitted in turn with the
paths, and that never falls below what an error of calibration leaves beside a strong one.
"""

from dataclasses import dataclass, replace

import numpy as np

from analysis.paths.estimator.apertures import Aperture, peaks
from analysis.paths.estimator.least_squares import Fit, Problem
from analysis.paths.estimator.levels import (
    decaying_level,
    exceeded,
    is_even,
    quiet_level,
    surrounding_level,
    tail_level,
)

CALIBRATION_ERROR = 1e-3
"""Share of a path's power that is taken to be misplaced, once the data show such errors."""

_FALSE_ALARM = 0.005
"""Chance that noise makes a path, anywhere in the cells."""

_ALLOWANCE = 2.5
"""Log-likelihood that a path is let off where a diffuse tail is strongest. A path of ordinary
strength gains little there, while further down it gains plenty and speckle has more tries."""

_HALO = 4.0
"""Cells over which a smooth error of the response spreads a path."""

_NEAR = 1.5
_SAME_ROUND = 0.12
"""Peaks down to this share of the strongest are too high for its sidelobes, and join it at once."""

_SPARSE = {True: 16, False: 6}
"""With more peaks than this, a fit in white noise would be slow and seldom right.
The first is for a lone sweep, and for peaks that look like paths."""

_HOPE = 0.45
"""Share of the threshold at which a peak of a single sweep is worth a trial."""

_LINE_SKIRT = 6e-3
_SCALLOPING = 0.25
_SLOW = 0.75
_DIFFUSE_ROUNDS = 4
_DYNAMIC_RANGE = 1e-8
"""Of a cell, below the strongest: what single precision and the model itself leave."""

_FITTED_LEVEL = 1.25
"""Widens errors against a level that was fitted to the same one sweep. That level is uncertain, its
peaks are cut, and it leaves out the paths that hide beside one that was found."""

_SIGMAS = 3.0
_HIDDEN = 3e-3
"""A path with more than this share of its energy left over beside it is more than one path."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """The paths of one block of samples, strongest first."""

    place: np.ndarray
    """(coordinate, path), in cells."""
    error: np.ndarray
    """Standard errors of `place`; for a merged path, its spread."""
    amplitude: np.ndarray
    """(look, path)."""
    merged: np.ndarray
    """Whether a path stands for several that could not be told apart."""
    clutter: np.ndarray
    """Diffuse power in a cell at each path, over the path's own energy."""
    diffuse: np.ndarray
    """The diffuse power that arrives in each cell, in the units of a path's power."""

    @property
    def power(self) -> np.ndarray:
        return np.mean(np.abs(self.amplitude) ** 2, axis=0)


@dataclass(frozen=True)
class Limits:
    """What bounds a search."""

    most: int = 32
    """Paths."""
    weakest: float = 0.0
    """Power below which a path is not worth picking out of diffuse power."""
    calibration_error: float = CALIBRATION_ERROR
    """Share of a path's power that the instrument may misplace."""
    miscalibrated: bool = False
    """Whether it is known to. Otherwise the error is left out where the data fit without it."""
    searched: int = 0
    """The number of cells that the samples were picked from, if it is more than their own."""


def estimate_paths(
    aperture: Aperture,
    samples: np.ndarray,
    noise: float | None = None,
    limits: Limits | None = None,
    seeds: np.ndarray | None = None,
) -> Estimate:
    """Find the paths in `samples` (look, ...axes), whose noise is white.

    Parameters
    ----------
    aperture
        What a path leaves in them.
    noise
        Power of the noise in a sample, roughly. Left out, it is read from the quietest cells.
    limits
        On the number of paths, and on the trust in the pulse.
    seeds
        Places (coordinate, path) to start from.
    """
    limits, soft, looks = limits or Limits(), aperture.softened(), len(samples)
    blurred = soft.measure(samples)
    power = _power(blurred)
    if noise is None:
        noise = quiet_level(power, looks) / soft.share
    noise = max(noise, _DYNAMIC_RANGE * power.max(), float(np.finfo(np.float32).tiny))
    start = np.empty((len(aperture.axes) + aperture.scales.size, 0)) if seeds is None else seeds
    threshold = _threshold(max(power.size, limits.searched), power.ndim, looks)
    # A lone sweep is worth more patience than one of many windows.
    lone = power.ndim == 1 and looks == 1
    faint = limits.weakest * aperture.energy * looks / threshold / (30 if lone else 4)
    deepest = max(noise * aperture.share, faint)
    index = peaks(power, deepest * threshold / looks)
    summits = index.shape[1]
    if not limits.miscalibrated and summits <= _SPARSE[lone or _are_lines(power, index)]:
        problem = Problem(aperture, aperture.measure(samples), deepest)
        most = min(limits.most, 3 * summits // 2 + 4, power.size // 4 + 1)
        problem, fit = _in_white_noise(problem, start, threshold, most, faint)
        if is_even(_power(fit.residual), float(problem.level), looks):
            noise = max(_left(fit) / aperture.share, noise / 2)
            hosts = _hosts(aperture, fit, limits.calibration_error)
            if hosts.all():
                if not _is_speckle(Problem(soft, blurred, noise * soft.share), fit):
                    problem = Problem(aperture, problem.cells, noise * aperture.share)
                    return _report(problem, fit.place, noise * aperture.share)
                hosts = fit.power >= _SAME_ROUND * fit.power.max()
            start = fit.place[:, hosts]
    clutter = _Clutter(soft, blurred, noise * soft.share, threshold, limits)
    found = _report(*clutter.search(start), clutter.noise)
    return replace(found, error=found.error * _FITTED_LEVEL) if lone else found


def _power(cells: np.ndarray) -> np.ndarray:
    return np.mean(cells.real**2 + cells.imag**2, axis=0)


def _are_lines(power: np.ndarray, index: np.ndarray) -> bool:
    """Whether most peaks are as narrow along a second axis as paths are. Fading is wider."""
    if power.ndim < 2 or not index.size:
        return False
    beside = power[(*index[:-1], (index[-1] + np.array([[-5], [5]])) % power.shape[-1])]
    return bool(np.median(beside.max(axis=0) / power[tuple(index)]) < _LINE_SKIRT)


def _left(fit: Fit) -> float:
    """The power of the noise in a cell, were the residual nothing else."""
    unknowns = fit.count * (len(fit.residual) + len(fit.place) / 2)
    return float(np.vdot(fit.residual, fit.residual).real / max(fit.residual.size - unknowns, 1))


def _threshold(cells: int, axes: int, looks: int) -> float:
    """The log-likelihood that noise seldom gains at its best place among so many cells.

    A place off the grid has sqrt(pi x / 3) tries in each cell of each axis.
    """
    excess = 10.0
    for _ in range(3):
        tries = cells * (np.pi * excess / 3) ** (axes / 2)
        excess = -np.log(_FALSE_ALARM / tries)
    return looks * exceeded(float(np.exp(-excess)), looks)


def _in_white_noise(
    problem: Problem, start: np.ndarray, threshold: float, limit: int, faint: float
) -> tuple[Problem, Fit]:
    """Add paths until noise is left or there are `limit`. The problem gets that noise's level."""
    aperture, given = problem.aperture, float(problem.level)
    looks = len(problem.cells)
    fit = problem.refine(start[:, :limit])
    for _ in range(limit + 1):
        level = max(_left(fit), given / 2, faint)
        if level < 2 * given and abs(level / float(problem.level) - 1) > 0.05:
            problem = Problem(aperture, problem.cells, level)
            fit = problem.at(fit.place)
        place, gain = problem.scan(fit, looks + 0.35 * (threshold - looks))
        # Beside a path, most of what a new one would gain shows only once they have both moved.
        near = (aperture.distances(place, fit.place).max(axis=0) < _NEAR).any(axis=1)
        likely = near | (gain > 0.85 * threshold)
        new = _first_round(aperture, place[:, likely], gain[likely])[:, : limit - fit.count]
        if not new.size:
            break
        trial = _prune(problem, problem.refine(np.hstack([fit.place, new])), threshold)
        if trial.cost + threshold * (trial.count - fit.count) > fit.cost - 1:
            break
        # Paths take most of what is left, round by round. Anything else gives way slowly.
        left, before = (each.cost - problem.cells.size for each in (trial, fit))
        fit = trial
        if left > max(_SLOW * before, problem.cells.size):
            break
    return problem, _prune(problem, fit, threshold)


def _first_round(aperture: Aperture, place: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """Those peaks that cannot be the sidelobe or the other half of a stronger one."""
    place = place[:, gain >= _SAME_ROUND * gain.max(initial=0)][:, :16]
    close = aperture.distances(place, place).max(axis=0) < 2.5
    return place[:, ~np.tril(close, -1).any(axis=1)]


def _prune(problem: Problem, fit: Fit, threshold: float) -> Fit:
    """Drop the paths that gain less than the `threshold`, once the others have moved."""
    kept: list[int] = []
    while fit.count:
        weak = fit.significance < threshold
        if weak.any():
            fit = problem.refine(fit.place[:, ~_weakest(problem.aperture, fit, weak)])
            kept = []
            continue
        doubtful = [n for n in _doubtful(problem.aperture, fit, 2 * _SIGMAS) if n not in kept]
        if not doubtful:
            break
        trial = problem.refine(np.delete(fit.place, doubtful[0], axis=1))
        if trial.cost < fit.cost + threshold:
            fit, kept = trial, []
        else:
            kept.append(doubtful[0])
    return fit


def _weakest(aperture: Aperture, fit: Fit, weak: np.ndarray) -> np.ndarray:
    """Those of the `weak` paths with no weaker neighbour, which could be what makes them so."""
    close = aperture.distances(fit.place, fit.place).max(axis=0) < _NEAR
    rank = np.argsort(np.argsort(fit.significance))
    return weak & ~(close & (rank < rank[:, None])).any(axis=1)


def _blurred_pairs(aperture: Aperture, fit: Fit, sigmas: float) -> np.ndarray:
    """(path, path): whether two are close, and within so many standard errors of each other."""
    apart = aperture.distances(fit.place, fit.place)
    error = fit.errors[: len(apart)]
    within = (apart < sigmas * np.hypot(error[:, :, None], error[:, None])).all(axis=0)
    return within & (apart.max(axis=0) < _NEAR)


def _doubtful(aperture: Aperture, fit: Fit, sigmas: float) -> list[int]:
    """The weaker of each blurred pair, least significant first."""
    weaker = (_blurred_pairs(aperture, fit, sigmas) & (fit.power[:, None] < fit.power)).any(axis=1)
    return [int(n) for n in np.argsort(fit.significance) if weaker[n]]


def _hosts(aperture: Aperture, fit: Fit, error: float) -> np.ndarray:
    """Which paths are more than a stronger one's distortion; all, unless one plainly is that.

    Two equal paths a quarter of a cell apart differ from one path no more than a distortion does.
    It gives itself away by very weak companions, or by needing several.
    """
    near = aperture.distances(fit.place, fit.place).max(axis=0) < 1.5 * _HALO
    floor = 1.4 * error * fit.power
    faint = near & (fit.power[:, None] < floor)
    own = 1 / np.diagonal(fit.inverse, axis1=1, axis2=2).real.mean(axis=0)
    own *= fit.power / np.sum(np.abs(fit.signals[0]) ** 2, axis=1)
    hidden = near & (own[:, None] < floor) & (fit.power[:, None] < fit.power)
    if not faint.any() and hidden.sum(axis=0).max(initial=0) < 2:
        return np.ones(fit.count, bool)
    return ~hidden.any(axis=1)


def _is_speckle(problem: Problem, fit: Fit) -> bool:
    """Whether the paths, but for the strongest few, are more briefly described as diffuse power."""
    if fit.count < 4 or problem.cells.ndim > 2:
        return False
    noise, looks = float(problem.level), len(problem.cells)
    strength = np.maximum(fit.power * problem.aperture.energy / noise, 1)
    price = (looks + 0.5) * np.log(strength) + looks + np.log(problem.cells[0].size)
    whole = problem.at(fit.place)
    for kept in {fit.count // 2, 1}:
        order = np.argsort(-fit.power)
        rest = problem.at(fit.place[:, order[:kept]])
        spread = looks * decaying_level(_power(rest.residual), noise)[1]
        if spread < whole.cost + price[order[kept:]].sum():
            return True
    return False


@dataclass(frozen=True, eq=False)
class _Clutter:
    """The search against diffuse power and errors of calibration."""

    aperture: Aperture
    cells: np.ndarray
    noise: float
    threshold: float
    limits: Limits

    def search(self, start: np.ndarray) -> tuple[Problem, np.ndarray]:
        most, error, single = self.limits.most, self.limits.calibration_error, self.cells.ndim == 2
        start = start[:, :most]
        fit = Problem(self.aperture, self.cells, self.noise).at(start)
        level = self._level(fit)
        faint = self.limits.weakest * self.aperture.energy * len(self.cells) / self.threshold
        for _ in range(_DIFFUSE_ROUNDS):
            power, hopeful = _power(fit.residual), level
            if single:
                # Paths that are not fitted yet raise a mean level, and would hide behind it.
                hopeful = np.minimum(level, surrounding_level(power, self.noise, robust=True))
            problem = self._problem(np.maximum(hopeful, faint), fit, error)
            least = self.threshold * (1.0 if not single else _HOPE ** (len(self.cells) ** -0.5))
            new = start[:, :0]
            if (power / problem.level).max() * len(self.cells) > _SCALLOPING * least:
                new = _first_round(self.aperture, *problem.scan(fit, least))[:, : most - fit.count]
            if not new.size and (not fit.count or fit.place is not start):
                break
            before, problem = fit.place, self._problem(level, fit, error)
            fit, level = self._settle(problem.refine(np.hstack([before, new])))
            moved = self.aperture.distances(fit.place, before).max(axis=0) > 0.2
            if not moved.all(axis=1).any():
                break
        problem = self._problem(level, fit, error * self.limits.miscalibrated)
        return problem, fit.place

    def _settle(self, fit: Fit) -> tuple[Fit, np.ndarray]:
        """Fit the level and drop the paths that do not stand out from it, in turn."""
        while True:
            level = self._level(fit)
            problem = self._problem(level, fit, self.limits.calibration_error)
            count = fit.count
            fit = problem.refine(fit.place) if self.cells.ndim == 2 else problem.at(fit.place)
            needed = np.full(count, self.threshold)
            if self.cells.ndim == 2 and level.max() > 10 * self.noise:
                here = level.take(
                    np.round(fit.place[0]).astype(int) - self.aperture.axes[0].cells[0], mode="wrap"
                )
                needed -= np.maximum(_ALLOWANCE - np.log(level.max() / here), 0)
            weak = fit.significance < needed
            if weak.any():
                fit = problem.at(fit.place[:, ~_weakest(self.aperture, fit, weak)])
            elif count:
                fit = _prune(problem, fit, float(needed.min()))
            if fit.count == count:
                return fit, level

    def _level(self, fit: Fit) -> np.ndarray:
        power = _power(fit.residual)
        if power.ndim > 1:
            return surrounding_level(power, self.noise)
        return tail_level(power, fit.leverage(), self.noise)

    def _problem(self, level: np.ndarray, fit: Fit, error: float) -> Problem:
        if error and fit.count:
            halo = self.aperture.surroundings(fit.place, _HALO)
            # Two paths that cancel each other are not as strong as their amplitudes say.
            energy = np.minimum(fit.power * self.aperture.energy, 2 * _power(self.cells).max())
            level = level + np.tensordot(error * energy / _HALO, halo, 1)
        return Problem(self.aperture, self.cells, level)


def _report(problem: Problem, place: np.ndarray, noise: float) -> Estimate:
    """Join the paths that cannot be told apart, and widen the errors of those that fit badly."""
    aperture, looks = problem.aperture, len(problem.cells)
    fit = problem.refine(place, final=True)
    level = np.broadcast_to(problem.level, problem.cells.shape[1:])
    power = _power(fit.residual)
    # The paths have taken some of the diffuse power with them.
    diffuse = (
        np.where(level > 2 * noise, power + fit.leverage() * level - noise, 0) / aperture.energy
    )
    spread = np.zeros(fit.count)
    while doubtful := _doubtful(aperture, fit, _SIGMAS) if fit.count > 1 else []:
        apart = aperture.distances(fit.place[:, doubtful[:1]], fit.place).max(axis=0)[0]
        host = np.argsort(apart)[1]
        spread[host] = max(spread[host], apart[host] / 2, 0.1)
        spread = np.delete(spread, doubtful[0])
        fit = problem.refine(np.delete(fit.place, doubtful[0], axis=1))
    near = aperture.surroundings(fit.place, 2.0).reshape(fit.count, power.size)
    size, power = near.sum(axis=1), _power(fit.residual).ravel()
    misfit = near @ (power / level.ravel()) / size
    poor = misfit > [exceeded(1e-3, n * looks) for n in size]
    energy = fit.power * aperture.energy
    merged = (spread > 0) | (poor & (near @ power > _HIDDEN * energy))
    error = fit.errors * np.sqrt(np.where(poor, misfit * size / 2, 1))
    error[: len(aperture.axes)] = np.hypot(error[: len(aperture.axes)], spread)
    clutter = np.maximum(near @ (level.ravel() - noise) / size, 0) / energy
    order = np.argsort(-fit.power)
    place, error, amplitude = (part[:, order] for part in (fit.place, error, fit.amplitude))
    return Estimate(place, error, amplitude, merged[order], clutter[order], diffuse)
