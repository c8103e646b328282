"""Paths of one window of a known pass, found along their own motion and taken out one by one."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from analysis.paths.components import Components, WindowFit
from analysis.paths.detections import (
    doppler_plane,
    hann,
    local_maxima,
    new_rows,
    noise_level,
    noise_threshold,
    relative_threshold,
)
from analysis.paths.merging import NEAR, echoes
from analysis.paths.motion import Motion, lags, phasor
from analysis.paths.options import PathOptions
from analysis.paths.pulse import Pulse
from analysis.paths.record import Record
from sounder.units import SPEED_OF_LIGHT

_SHOWN = 0.2
"""Share of its power that a path shows at least in the plane, moving and between cells."""

_SAME_ROUND = 0.1
"""Peaks down to this share of the strongest are too high for its sidelobes, and join it at once."""

_ROUNDS = 10

_LEAST_ERROR = 1e-3
"""In cells: what the stepped delay and the tabulated pulse leave, however low the noise."""

_DISTINCT = 0.9
"""A peak that overlaps a component more than this is no place to start another."""


@dataclass(frozen=True, eq=False)
class Focuser:
    """Finds the paths of one window. Their delays count from the transmitter."""

    record: Record
    length: int
    motion: Motion
    offset: float
    """Stored delay minus propagation delay."""
    pulse: Pulse
    options: PathOptions

    def __call__(self, start: int, time: float) -> np.ndarray:
        found = self.fit(start, time)
        return new_rows() if found is None else self._paths(time, *found)

    @property
    def _cell(self) -> np.ndarray:
        """A resolution cell (2, 1) in s and in Hz."""
        return 1 / np.array([[self.record.bandwidth], [self.length * self.record.interval]])

    @property
    def _share(self) -> float:
        return relative_threshold(self.options.threshold_db, self.record.spur_level_db)

    def fit(self, start: int, time: float) -> tuple[Components, float, float] | None:
        """The window's components, the noise power of a value, and the plane's highest peak."""
        record, motion, options = self.record, self.motion, self.options
        taps, delay = motion.taps(record, time, self.offset, options)
        if taps.size == 0:
            return None
        block = record.source.read(start, start + self.length, taps)
        # A tap's delay fixes its geometry factor, and so the whole phase history of a path there.
        expected = motion.doppler(time, delay)
        focus = phasor(motion.drift(delay, expected, lags(self.length, record.interval)[:, None]))
        frequency = fft.fftfreq(fft.next_fast_len(self.length), record.interval)
        image = doppler_plane(block * focus, frequency.size)
        slack = options.tolerance + NEAR * SPEED_OF_LIGHT / record.bandwidth
        width = motion.doppler_gate(delay, slack) + 1.5 * self._cell[1]
        gate = np.abs(frequency, dtype=np.float32)[:, None] <= width.astype(np.float32)

        noise = noise_level(image)
        strongest = float(image.max())
        floor = max(noise_threshold(noise, int(gate.sum())), _SHOWN * self._share * strongest)
        busy = ((image > floor) & gate).any(axis=0)
        if not busy.any():
            return None
        busy = ndimage.maximum_filter1d(busy, 2 * round(NEAR / record.spacing) + 1)
        block, focus, image, gate = (part[:, busy] for part in (block, focus, image, gate))
        delay, expected = delay[busy], expected[busy]

        window = WindowFit(block, delay, record.interval, record.bandwidth, motion, self.pulse)
        fit = None
        for _ in range(_ROUNDS):
            row, column = local_maxima(image, (image > floor) & gate)
            peaks = np.stack([delay[column], expected[column] + frequency[row]]) / self._cell
            grown = self._grow(window, fit, peaks, image[row, column])
            if grown is None:
                break
            grown = window.prune(window.refine(grown), floor / 2)
            if fit is not None and grown.explained < fit.explained + floor / 2 * self.length:
                break
            fit = grown
            image = doppler_plane(window.residual(fit) * focus, frequency.size)
        if fit is None:
            return None
        return fit, noise / float(np.sum(hann(self.length) ** 2)), strongest

    def _grow(
        self, window: WindowFit, fit: Components | None, peaks: np.ndarray, power: np.ndarray
    ) -> Components | None:
        """The fit with the strongest of the residual's peaks added; None if none can be."""
        known = np.empty((2, 0)) if fit is None else fit.place
        apart = peaks[:, :, None] - known[:, None]
        overlap = np.abs(self.pulse.sample(apart[0] / np.sqrt(2))[0] * np.sinc(apart[1]))
        usable = np.flatnonzero((overlap < _DISTINCT).all(axis=1))
        chosen: list[int] = []
        for peak in usable[: self.options.max_paths - known.shape[1]]:
            distance = np.abs(peaks[:, chosen] - peaks[:, [peak]]).max(axis=0)
            if power[peak] >= _SAME_ROUND * power[usable[0]] and (distance >= NEAR).all():
                chosen.append(peak)
        return window.at(np.hstack([known, peaks[:, chosen]])) if chosen else None

    def _paths(self, time: float, fit: Components, noise: float, strongest: float) -> np.ndarray:
        gains = np.array(self.pulse.noise_gains())[:, None] / self.record.spacing
        error = np.hypot(fit.errors(noise) * np.sqrt(gains), _LEAST_ERROR)
        cell = self._cell[:, 0]
        found = echoes(
            fit,
            error,
            lambda delay: self.motion.doppler(time, delay * cell[0]) / cell[1],
            self._share,
        )
        rows = new_rows(len(found))
        rows["power"], rows["merged"] = [e.power for e in found], [e.merged for e in found]
        rows["delay"], rows["doppler"] = np.transpose([e.place * cell for e in found])
        rows["delay_error"], rows["doppler_error"] = np.transpose([e.error * cell for e in found])
        return rows[rows["power"] >= self._share * max(strongest, rows["power"].max())]
