"""The least-squares fit of several moving paths to one window."""

from dataclasses import dataclass

import numpy as np

from analysis.paths.motion import Motion, lags, phasor
from analysis.paths.pulse import Pulse

_CLOSEST = 0.99
"""Largest correlation between two fitted components; closer ones would only cancel each other."""

_STEPS_PER_CELL = 8
"""A path's delay is held still for steps of at most this fraction of a cell."""

_FEWEST_STEPS = 16
_ITERATIONS = 12
_LONGEST_MOVE = 0.5
_SETTLED = 4e-3
_RIDGE = 1e-6


@dataclass(frozen=True, eq=False)
class Components:
    """Paths at given places, with the amplitudes that fit best there."""

    place: np.ndarray
    """(2, paths): delay and Doppler shift at the middle of the window, in resolution cells."""
    amplitude: np.ndarray
    gram: np.ndarray
    """Inner products of the paths' signals."""
    explained: float
    """Energy that they take out of the window."""
    curvature: np.ndarray
    """Gauss-Newton matrix of the flattened `place`."""
    gradient: np.ndarray
    phasors: np.ndarray
    pulses: np.ndarray

    @property
    def correlation(self) -> np.ndarray:
        """Magnitude of the correlation between each two paths' signals; 0 on the diagonal."""
        norm = np.sqrt(self.gram.diagonal().real)
        return np.abs(self.gram) / np.outer(norm, norm) * (1 - np.eye(len(norm)))

    def errors(self, noise: float) -> np.ndarray:
        """Standard errors of `place` in white noise of this power per value."""
        variance = np.linalg.inv(self.curvature).diagonal() * noise / 2
        return np.sqrt(np.abs(variance)).reshape(2, -1)


class WindowFit:
    """One window (time, delay) as a sum of pulses that move and turn as the pass dictates.

    The phase is followed snapshot by snapshot. The delay changes far more slowly and is followed
    in steps, so every inner product splits into a sum over snapshots times a sum over taps.
    """

    def __init__(
        self,
        block: np.ndarray,
        delay: np.ndarray,
        interval: float,
        bandwidth: float,
        motion: Motion,
        pulse: Pulse,
    ) -> None:
        self._length, self._motion, self._pulse = len(block), motion, pulse
        self._duration, self._bandwidth = len(block) * interval, bandwidth
        self._cells = delay * bandwidth
        self._cells_per_cycle = bandwidth / motion.carrier_frequency
        crossed = motion.f_max * self._duration * self._cells_per_cycle
        per_step = max(int(len(block) / max(_STEPS_PER_CELL * crossed, _FEWEST_STEPS)), 1)
        spare = (0, -len(block) % per_step)
        self._block = np.pad(block, (spare, (0, 0))).reshape(-1, per_step, len(delay))
        self._lag = np.pad(lags(len(block), interval), spare, "edge").reshape(-1, 1, per_step)
        self._present = np.pad(np.ones(len(block), np.float32), spare).reshape(self._lag.shape)
        self._step_lag = self._lag.mean(axis=2, keepdims=True)

    def at(self, place: np.ndarray) -> Components:
        """The best amplitudes for paths at `place`, and the slope of the fit there."""
        count = place.shape[1]
        delay, doppler = place[0, :, None] / self._bandwidth, place[1, :, None] / self._duration
        cycles = self._motion.drift(delay, doppler, self._lag)
        undo = phasor(cycles) * self._present
        moved = self._motion.drift(delay, doppler, self._step_lag) * self._cells_per_cycle
        pulses, slopes = self._pulse.sample(self._cells - place[0, :, None] - moved)
        ramp = (2 * np.pi * self._step_lag / self._duration).astype(np.float32)
        # Each path's signal and its derivatives by delay and by Doppler, less their phase.
        shapes = np.concatenate([pulses, -slopes, ramp * pulses], axis=1)
        over_taps = (shapes @ shapes.swapaxes(1, 2)).reshape(-1, 3, count, 3, count)
        over_time = undo @ undo.conj().swapaxes(1, 2)
        gram = (over_taps * over_time[:, None, :, None]).sum(axis=0, dtype=complex)
        gram = gram.reshape(3 * count, -1)
        matched = np.einsum(
            "sblk,slk->bl", shapes.reshape(len(shapes), 3, count, -1), undo @ self._block
        ).ravel()

        own, mixed = gram[:count, :count], gram[count:, :count]
        own = own + _RIDGE * (own.diagonal().real.max() + 1) * np.eye(count)
        solved = np.linalg.solve(own, np.column_stack([matched[:count], mixed.conj().T]))
        amplitude = solved[:, 0]
        # The amplitudes are projected out, so a step allows for their change (Golub and Pereyra).
        scale = np.concatenate([amplitude, 1j * amplitude])
        curvature = (
            scale.conj()[:, None] * (gram[count:, count:] - mixed @ solved[:, 1:]) * scale
        ).real
        curvature += np.diag(_RIDGE * curvature.diagonal() + 1e-12 * curvature.max() + 1e-100)
        gradient = (scale.conj() * (matched[count:] - mixed @ amplitude)).real
        explained = float(np.vdot(amplitude, matched[:count]).real)
        return Components(
            place, amplitude, own, explained, curvature, gradient, undo.conj(), pulses
        )

    def refine(self, fit: Components) -> Components:
        """Move the paths together, by Gauss-Newton steps, to where they explain the most."""
        free = np.ones(fit.amplitude.size, bool)
        caution = 1.0
        for _ in range(_ITERATIONS):
            moving = np.tile(free, 2)
            step = np.zeros(moving.size)
            step[moving] = np.linalg.solve(
                fit.curvature[np.ix_(moving, moving)], fit.gradient[moving]
            )
            step = np.clip(step, -_LONGEST_MOVE, _LONGEST_MOVE).reshape(2, -1) * caution
            if np.abs(step).max() < _SETTLED:
                return self.at(fit.place + step)
            trial = self.at(fit.place + step)
            crowded = np.argwhere(trial.correlation > np.maximum(fit.correlation, _CLOSEST) + 1e-6)
            if crowded.size:
                # Of two that run together the weaker stays where it is, and then the other too.
                strength = np.where(free, np.abs(fit.amplitude), np.inf)
                free[crowded[np.arange(len(crowded)), strength[crowded].argmin(axis=1)]] = False
            elif trial.explained >= fit.explained * (1 - 1e-5):
                fit = trial
            else:
                caution /= 3
        return fit

    def prune(self, fit: Components, least: float) -> Components:
        """Drop the components that the others could stand in for but for the power `least`."""
        while fit.amplitude.size > 1:
            own = np.abs(fit.amplitude) ** 2 / np.linalg.inv(fit.gram).diagonal().real
            if own.min() >= least * self._length:
                break
            fit = self.refine(self.at(np.delete(fit.place, own.argmin(), axis=1)))
        return fit

    def residual(self, fit: Components) -> np.ndarray:
        """The window (time, delay) without the fitted paths."""
        signals = fit.phasors * fit.amplitude.astype(np.complex64)[:, None]
        left = self._block - signals.swapaxes(1, 2) @ fit.pulses.astype(np.complex64)
        return left.reshape(-1, left.shape[-1])[: self._length]
