"""Paths of one window of a known pass, found along their own motion and taken out one by one."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from analysis.paths.components import CLOSEST, Components, WindowFit
from analysis.paths.detections import (
    doppler_plane,
    hann,
    local_maxima,
    new_rows,
    noise_level,
    noise_threshold,
    relative_threshold,
)
from analysis.paths.motion import Motion, lags, phasor
from analysis.paths.options import PathOptions
from analysis.paths.pulse import Pulse
from analysis.paths.record import Record
from sounder.units import SPEED_OF_LIGHT

RESOLVED = 0.7
"""Two components whose signals correlate more than this are one merged path."""

_SHOWN = 0.2
"""Share of its power that a path shows at least in the plane, moving and between cells."""

_SAME_ROUND = 0.1
"""Peaks down to this share of the strongest are too high for its sidelobes, and join it at once."""

_ROUNDS = 10
_NEAR = 4
"""Cells within which a component may be an echo of a misfit to a stronger one."""

_LEAST_ERROR = 1e-3
"""In cells: what the stepped delay and the tabulated pulse leave, however low the noise."""

_COMPARABLE = 0.1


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

    def fit(self, start: int, time: float) -> tuple[Components, float, float] | None:
        """The window's components, the noise power of a value, and the least power of a path."""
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
        slack = options.tolerance + _NEAR * SPEED_OF_LIGHT / record.bandwidth
        width = motion.doppler_gate(delay, slack) + 1.5 * self._cell[1]
        gate = np.abs(frequency, dtype=np.float32)[:, None] <= width.astype(np.float32)

        noise = noise_level(image)
        share = relative_threshold(options.threshold_db, record.spur_level_db)
        strongest = float(image.max())
        floor = max(noise_threshold(noise, int(gate.sum())), _SHOWN * share * strongest)
        busy = ((image > floor) & gate).any(axis=0)
        if not busy.any():
            return None
        busy = ndimage.maximum_filter1d(busy, 2 * round(_NEAR / record.spacing) + 1)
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
            fit = window.refine(grown)
            image = doppler_plane(window.residual(fit) * focus, frequency.size)
        if fit is None:
            return None
        least = share * max(strongest, float(np.abs(fit.amplitude).max() ** 2))
        return fit, noise / float(np.sum(hann(self.length) ** 2)), least

    def _grow(
        self, window: WindowFit, fit: Components | None, peaks: np.ndarray, power: np.ndarray
    ) -> Components | None:
        """The fit with the strongest of the residual's peaks added; None if none can be."""
        known = np.empty((2, 0)) if fit is None else fit.place
        apart = peaks[:, :, None] - known[:, None]
        overlap = np.abs(self.pulse.sample(apart[0] / np.sqrt(2))[0] * np.sinc(apart[1]))
        usable = np.flatnonzero((overlap < CLOSEST).all(axis=1))
        chosen: list[int] = []
        for peak in usable[: self.options.max_paths - known.shape[1]]:
            distance = np.abs(peaks[:, chosen] - peaks[:, [peak]]).max(axis=0)
            if power[peak] >= _SAME_ROUND * power[usable[0]] and (distance >= _NEAR).all():
                chosen.append(peak)
        return window.at(np.hstack([known, peaks[:, chosen]])) if chosen else None

    def _paths(self, time: float, fit: Components, noise: float, least: float) -> np.ndarray:
        """One row for each component that is a path, holding those that cannot be told from it."""
        gains = np.array(self.pulse.noise_gains())[:, None] / self.record.spacing
        error = np.hypot(fit.errors(noise) * np.sqrt(gains), _LEAST_ERROR)
        power = np.abs(fit.amplitude) ** 2
        groups, merged = self._group(time, fit, error, least)
        rows = new_rows(len(groups))
        for index, (host, members) in enumerate(groups.items()):
            place = np.average(fit.place[:, members], axis=1, weights=power[members])
            spread = np.sqrt(
                np.average((fit.place[:, members].T - place) ** 2, axis=0, weights=power[members])
            )
            # Where a merged pair cancels, its centroid lies well outside both.
            spread = np.maximum(spread, 0.5) if host in merged else spread
            row, part = rows[index], fit.amplitude[members]
            energy = np.vdot(part, fit.gram[np.ix_(members, members)] @ part)
            row["power"], row["merged"] = (energy / fit.gram[host, host]).real, host in merged
            row["delay"], row["doppler"] = place * self._cell[:, 0]
            doubt = np.hypot(np.minimum(error[:, host], 0.5), spread)
            row["delay_error"], row["doppler_error"] = doubt * self._cell[:, 0]
        return rows[rows["power"] >= least]

    def _group(
        self, time: float, fit: Components, error: np.ndarray, least: float
    ) -> tuple[dict[int, list[int]], set[int]]:
        """The components of each path by its strongest, and the paths that are merged ones.

        Two true paths differ in Doppler as their delays demand. What a distorted pulse leaves
        beside a path has the same Doppler shift instead, and what a birth within the window leaves
        has the same delay: neither is a path of its own.
        """
        power, correlation = np.abs(fit.amplitude) ** 2, fit.correlation
        delay, doppler = fit.place
        demanded = self.motion.doppler(time, delay * self._cell[0]) / self._cell[1]
        groups: dict[int, list[int]] = {}
        merged: set[int] = set()
        for one in np.argsort(-power).tolist():
            for host in sorted(groups, key=lambda other: abs(delay[other] - delay[one])):
                cells, ratio = abs(delay[one] - delay[host]), power[one] / power[host]
                if cells > _NEAR and ratio > Pulse("none").envelope(cells) ** 2:
                    continue
                shift, due = doppler[one] - doppler[host], demanded[one] - demanded[host]
                doubt = np.hypot(error[1, one], error[1, host])
                genuine = abs(shift - due) <= abs(due) / 2 + 3 * doubt
                if genuine and correlation[one, host] <= RESOLVED:
                    continue
                if abs(shift) < _NEAR and cells <= _NEAR:
                    groups[host].append(one)
                    if (genuine and power[one] >= least) or (
                        ratio > _COMPARABLE and abs(shift) < 0.5
                    ):
                        merged.add(host)
                break
            else:
                groups[one] = [one]
        return groups, merged
