"""The weighted least-squares fit of a given number of paths.

In Gaussian noise it is the maximum-likelihood fit, and its cost is minus the log-likelihood.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analysis.paths.estimator.apertures import Aperture

_ITERATIONS = {False: 10, True: 25}
_LONGEST_MOVE = 0.5
"""Cells; the signal is far from linear in a longer move."""

_SETTLED = {False: 0.5, True: 0.02}
"""A step that promises less log-likelihood is not worth taking: in a search, and at its end."""

_SETTLED_SHARE = 1e-2
"""Nor is one that promises less than this share of what is still unexplained."""

_RIDGE = 1e-9


@dataclass(frozen=True, eq=False)
class Fit:
    """Paths at given places, with the amplitudes that fit best there."""

    place: np.ndarray
    """(coordinate, path), in cells."""
    amplitude: np.ndarray
    """(look, path)."""
    residual: np.ndarray
    """The cells without the paths."""
    cost: float
    signals: np.ndarray
    """(look or 1, path, cell), over the standard deviation of each cell."""
    inverse: np.ndarray
    """Covariance (look or 1, path, path) of the amplitudes, were the places known."""
    information: np.ndarray
    """Fisher information of the flattened places, with the amplitudes unknown."""
    gradient: np.ndarray
    """Of the log-likelihood, by the flattened places."""

    @property
    def count(self) -> int:
        return self.place.shape[1]

    @cached_property
    def power(self) -> np.ndarray:
        """Of each path, averaged over the looks."""
        return np.mean(np.abs(self.amplitude) ** 2, axis=0)

    @cached_property
    def significance(self) -> np.ndarray:
        """The log-likelihood that is lost without each path, if the others stay in place."""
        variance = np.diagonal(self.inverse, axis1=1, axis2=2).real
        return np.sum(np.abs(self.amplitude) ** 2 / variance, axis=0)

    @cached_property
    def covariance(self) -> np.ndarray:
        """Of the flattened places: the Cramer-Rao bound at the estimate."""
        scale = np.sqrt(self.information.diagonal())
        return np.linalg.inv(self.information / np.outer(scale, scale)) / np.outer(scale, scale)

    @property
    def errors(self) -> np.ndarray:
        """Standard errors of `place`."""
        return np.sqrt(np.abs(self.covariance.diagonal())).reshape(self.place.shape)

    def leverage(self) -> np.ndarray:
        """For each cell, about the share of its noise that the paths have taken out."""
        own = np.sum((self.inverse.conj() @ self.signals) * self.signals.conj(), axis=1).real
        # Each coordinate of a place is half a complex value more.
        more = 1 + len(self.place) / 2 / len(self.amplitude)
        return np.clip(more * own.mean(axis=0), 0, 0.9).reshape(self.residual.shape[1:])


class Problem:
    """Cells (look, ...axes), and the variance `level` of what is not a path in each."""

    def __init__(self, aperture: Aperture, cells: np.ndarray, level: np.ndarray | float) -> None:
        self.aperture, self.cells, self.level = aperture, cells, level
        self._weight = np.ravel(level) ** -0.5
        self._data = cells.reshape(len(cells), -1, 1) * self._weight[:, None]
        self._prior = np.concatenate([np.zeros(len(aperture.axes)), aperture.scales**-2])

    def at(self, place: np.ndarray) -> Fit:
        """The best amplitudes for paths at `place`, and the slope of the likelihood there."""
        (coordinates, count), (looks, size, _) = place.shape, self._data.shape
        if count == 0:
            cost, none = float(np.vdot(self._data, self._data).real), np.empty((1, 0, 0))
            amplitude, signals = np.empty((looks, 0)), np.empty((1, 0, size))
            return Fit(place, amplitude, self.cells, cost, signals, none, none[0], np.empty(0))
        signals = self.aperture.signals(place)
        signals = signals.reshape(len(signals), -1, size)
        signals *= self._weight
        conjugate = signals.conj()
        gram = conjugate @ signals.swapaxes(1, 2)
        own, mixed = gram[:, :count, :count], gram[:, count:, :count]
        inverse = np.linalg.inv(own * (1 + _RIDGE * np.eye(count)))
        amplitude = inverse @ (conjugate[:, :count] @ self._data)
        left = self._data - signals[:, :count].swapaxes(1, 2) @ amplitude
        # The amplitudes are projected out, so a step allows for their change (Golub and Pereyra).
        projected = gram[:, count:, count:] - mixed @ inverse @ mixed.conj().swapaxes(1, 2)
        scale = np.concatenate([amplitude] * coordinates, axis=1)
        information = 2 * (scale.conj() * projected * scale.swapaxes(1, 2)).real.sum(axis=0)
        gradient = 2 * (scale.conj() * (conjugate[:, count:] @ left)).real.sum(axis=0)[:, 0]
        prior, flat = self._prior.repeat(count), place.ravel()
        diagonal = np.abs(information.diagonal())
        np.fill_diagonal(information, diagonal * (1 + _RIDGE) + prior + _RIDGE)
        return Fit(
            place,
            amplitude[..., 0],
            (left[..., 0] / self._weight).reshape(self.cells.shape),
            float(np.vdot(left, left).real + prior @ flat**2 / 2),
            signals[:, :count],
            inverse,
            information,
            gradient - prior * flat,
        )

    def refine(self, start: np.ndarray | Fit, final: bool = False) -> Fit:
        """Move all paths together, by damped Gauss-Newton steps, to where they explain the most.

        One path at a time would converge too slowly when they are less than a cell apart.
        """
        fit, damping = start if isinstance(start, Fit) else self.at(start), 1e-6
        for _ in range(_ITERATIONS[final] if fit.count else 0):
            matrix = fit.information * (1 + damping * np.eye(fit.gradient.size))
            step = np.linalg.solve(matrix, fit.gradient)
            enough = _SETTLED[final] + _SETTLED_SHARE * max(fit.cost - 1.2 * self._data.size, 0)
            if step @ fit.gradient / 2 < enough:
                break
            step = np.clip(step, -_LONGEST_MOVE, _LONGEST_MOVE).reshape(fit.place.shape)
            trial = self.at(fit.place + step)
            if trial.cost < fit.cost:
                gained, fit, damping = fit.cost - trial.cost, trial, damping / 10
                if gained < enough:
                    break
            else:
                damping = max(damping * 10, 0.1)
        return fit

    def scan(self, fit: Fit, least: float) -> tuple[np.ndarray, np.ndarray]:
        """Places in the residual where a further path would gain `least` or more; the gains."""
        return self.aperture.scan(fit.residual / np.sqrt(self.level), least)
