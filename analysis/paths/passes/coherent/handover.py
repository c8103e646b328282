"""Where the coherent fit is made, whether it holds, and the tracks that it gives."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from analysis.paths.detections import new_rows, relative_threshold
from analysis.paths.options import PathOptions
from analysis.paths.passes.coherent.following import CELLS, REACH, STEPS, Followed, follow
from analysis.paths.passes.coherent.model import Model, Reflection, mean_power
from analysis.paths.passes.coherent.search import are_rivals, find_reflections
from analysis.paths.passes.motion import Motion
from analysis.paths.tables import Trace
from analysis.paths.windows import Windows

_STEEPEST = 0.35
"""Cells of Doppler to a cell of delay at which the windows alone begin to part close paths."""

_FEWEST_WINDOWS = 12
_MOST_WINDOWS = 2048
_SEEN = 15.0
"""Power round the direct path, over the noise of a cell, from which the path is there."""

_MISFIT = (1e-4, 5e-3)
"""The share of a window's power that may be left over: always, and at most where the direct path
alone leaves as much, as it does through an uncalibrated front end."""

_JUDGED = np.less_equal(CELLS, REACH[0])
"""Paths beyond these cells are partly cut off, and are the windows' to find."""

_HOLDS = 0.85
"""Share of its windows in which the fit must hold for a reflection to be believed."""

_OVERLAP = 1.5
"""Cells from a fitted path within which a window's row is taken for that path, or for a blend."""

_SIGMAS = 3.0


@dataclass(frozen=True, eq=False)
class Stretch:
    """Consecutive windows that were fitted together."""

    grid: Windows
    windows: np.ndarray
    model: Model
    holds: np.ndarray
    """For each window, whether the fit explains it."""
    believed: list[int]
    """Those of the model's reflections that lie where it holds."""

    @property
    def place(self) -> tuple[float, float]:
        """Metres to add to the start distance, and their standard error."""
        if not self.believed or not self.holds.mean() > _HOLDS:
            return 0.0, np.inf
        error = np.sqrt(self.model.covariances()[0, 0] * self._caution(slice(None)))
        return float(self.model.shared[2]), float(error)

    def replaces(self, rows: np.ndarray) -> np.ndarray:
        """Which of the windows' rows stand for paths of this fit."""
        at = (rows["window"] - self.windows[0]).clip(0, self.windows.size - 1)
        inside = (self.windows[at] == rows["window"]) & self.holds[at] & ~rows["diffuse"]
        model, motion, step = self.model, self.model.data.motion, at * STEPS + STEPS // 2
        late = motion.wave_speed * (
            rows["delay"] - motion.direct(self.grid.time[rows["window"]])[0]
        )
        late -= model.shift[step] * model.data.cell
        near = np.abs(late) < _OVERLAP * model.data.cell
        for path in (model.reflections[number] for number in self.believed):
            alive = (step >= path.first - STEPS) & (step < path.rows.stop + STEPS)
            excess = model.course(path.middle, path.excess, slice(None)).excess[step]
            near |= alive & (np.abs(late - excess) < _OVERLAP * model.data.cell)
        return inside & near

    def direct_rows(self) -> np.ndarray:
        """The direct path in the windows where the fit holds, with the errors of one window."""
        model, data, duration = self.model, self.model.data, self.grid.duration
        rows, time = new_rows(self.windows.size), self.grid.time[self.windows]
        delay, doppler = data.motion.direct(time)
        turning = np.gradient((model.basis @ model.weights).imag, data.time) / (2 * np.pi)
        rows["window"] = self.windows
        rows["delay"] = delay + _by_window(model.shift) * data.cell / data.motion.wave_speed
        rows["doppler"] = doppler + _by_window(turning)
        rows["amplitude"] = self._amplitude(np.ones(data.time.size))
        rows["power"] = np.abs(rows["amplitude"]) ** 2
        cells = np.sqrt(1.5 * _by_window(model.misfit) / STEPS / rows["power"]) / np.pi
        rows["delay_error"] = cells * data.cell / data.motion.wave_speed
        rows["doppler_error"] = cells / duration
        return rows[self.holds]

    def traces(self, motion: Motion, fewest: int) -> list[Trace]:
        """The reflections, on the pass as it is known in the end."""
        model, covariance = self.model, self.model.covariances()
        found = []
        for number in self.believed:
            path = model.reflections[number]
            own = covariance[np.ix_([0, number + 1], [0, number + 1])]
            # The excess length is what was measured; the geometry factor follows from the place.
            length = motion.length(motion.direct(model.data.time[path.middle])[0])
            square = motion.geometry.los_offset**2 + path.excess * (2 * length + path.excess)
            slope = 2 * np.array(
                [path.excess * np.sign(model.distance[path.middle]), length + path.excess]
            )
            doubt = np.sqrt(slope @ own @ slope * self._caution(path.rows))
            if path.excess * 2 * length > _SIGMAS * doubt:
                factor = float(np.sqrt(square))
                trace = self._trace(path, motion, factor, float(np.sqrt(square + doubt) - factor))
                trace = replace(trace, obscured=self._is_patchwork(path))
                found += [trace] if len(trace.rows) >= fewest else []
        return found

    def _is_patchwork(self, path: Reflection) -> bool:
        """Whether a reflection begins or ends together with a close one.

        Walls seldom do. Pieces that stand in for paths which the fit could not part always do.
        """
        model = self.model
        ends = np.array([end for end in (path.first, path.rows.stop) if 0 < end < model.gain.size])
        return any(
            (np.abs(ends[:, None] - [other.first, other.rows.stop]) <= STEPS).any()
            for other in model.reflections
            if are_rivals(model, path, other)
        )

    def _trace(self, path: Reflection, motion: Motion, factor: float, error: float) -> Trace:
        model, data = self.model, self.model.data
        gate = np.zeros(data.time.size)
        gate[path.rows] = path.gate
        alive = _by_window(gate) > 0.1
        turning = model.course(path.middle, path.excess, slice(None)).excess - path.excess
        rows, time = new_rows(int(alive.sum())), self.grid.time[self.windows[alive]]
        rows["window"] = self.windows[alive]
        rows["delay"], rows["doppler"] = motion.path(time, factor)
        wrong = np.abs(np.subtract(motion.path(time, factor + error), motion.path(time, factor)))
        rows["delay_error"], rows["doppler_error"] = wrong
        rows["geometry_factor"], rows["geometry_factor_error"] = factor, error
        turn = np.exp(-2j * np.pi * _by_window(turning) / motion.wavelength)
        rows["amplitude"] = (path.amplitude * turn * self._amplitude(gate))[alive]
        rows["power"] = np.abs(rows["amplitude"]) ** 2
        half = path.gate.size // 2
        birth = data.time[path.first + half] - (path.gate[:half].sum() + 0.5) * data.step
        return Trace(rows, factor, error, ends=(birth, birth + path.gate.sum() * data.step))

    def _amplitude(self, gate: np.ndarray) -> np.ndarray:
        """In the middle of each window, of a path like the direct one that is there so much."""
        model, motion = self.model, self.model.data.motion
        cycles = motion.direct(self.grid.time[self.windows])[0] * motion.carrier_frequency
        gain = np.exp(_by_window(model.basis @ model.weights) - 2j * np.pi * (cycles % 1))
        return gain * _by_window(gate)

    def _caution(self, rows: slice) -> float:
        """The factor on a variance for what is left beyond noise, which does not average away."""
        misfit = self.model.misfit[rows]
        beyond = max(1 - 1.3 * self.model.data.noise / float(np.median(misfit)), 0)
        return 1 + beyond * misfit.size


def fit_stretches(grid: Windows, motion: Motion, options: PathOptions) -> list[Stretch]:
    """Fit each run of far windows in which there is a direct path."""
    # Cells of Doppler to a cell of delay, times the distance.
    steepness = motion.f_max * grid.duration * motion.wave_speed / grid.record.bandwidth
    nearest = max(steepness / _STEEPEST, 2 * motion.geometry.los_offset)
    far = np.flatnonzero(np.abs(motion.distance(grid.time)) > nearest)
    found = []
    for run in _split(far, np.diff(grid.time[far]) > 1.01 * grid.duration):
        for windows in np.array_split(run, run.size // _MOST_WINDOWS + 1):
            data = follow(grid, motion, windows)
            power = _by_window(np.abs(data.cells) ** 2 @ (np.abs(CELLS) <= 1))
            seen = np.flatnonzero(power > _SEEN * data.noise)
            # Paths may cancel for a moment, but the fit does not reach across a blockage.
            for part in _split(seen, np.diff(seen) > options.max_gap + 1):
                rows = slice(part[0] * STEPS, (part[-1] + 1) * STEPS)
                piece = replace(data, cells=data.cells[rows], time=data.time[rows])
                if np.isfinite(piece.cells).all():
                    found.append(_fit(grid, windows[part[0] : part[-1] + 1], piece, options))
    return [stretch for stretch in found if stretch.holds.any()]


def _split(windows: np.ndarray, breaks: np.ndarray) -> list[np.ndarray]:
    """The parts between the breaks that are long enough to fit."""
    parts = np.split(windows, np.flatnonzero(breaks) + 1)
    return [part for part in parts if part.size >= _FEWEST_WINDOWS]


def _fit(grid: Windows, windows: np.ndarray, data: Followed, options: PathOptions) -> Stretch:
    share = relative_threshold(options.threshold_db, grid.record.spurs)
    slope = np.array([-data.time.mean(), 1, 0])
    model = Model.direct_alone(data, float(np.sqrt(slope @ data.motion.covariance @ slope)) + 1e-6)
    model = find_reflections(model, share, (options.min_windows - 1) * STEPS)
    holds = _holding(model)
    # Where one reflection is in doubt, the windows speak for all that live beside it.
    lives = [slice(p.first // STEPS, -(-p.rows.stop // STEPS)) for p in model.reflections]
    believed = list(range(len(lives)))
    while doubted := [n for n in believed if holds[lives[n]].mean() < _HOLDS]:
        for number in doubted:
            holds[lives[number]] = False
            believed.remove(number)
    for number in believed:
        holds[lives[number]] = True
    strong = [n for n in believed if abs(model.reflections[n].amplitude) ** 2 >= share]
    return Stretch(grid, windows, model, holds, strong)


def _holding(model: Model) -> np.ndarray:
    """For each window, whether no more is left in it than noise and the sounder's own errors."""
    left, power = (
        _by_window(mean_power(x[:, _JUDGED])) for x in (model.residual, model.data.cells)
    )
    left = ndimage.median_filter(left, 3) - 1.6 * model.data.noise
    alone = np.ones(model.gain.size, bool)
    for path in model.reflections:
        alone[path.rows] = False
    usual = (left / power)[_by_window(alone) == 1]
    allowed = np.clip(3 * np.quantile(usual, 0.25) if usual.size else 0, *_MISFIT)
    return left <= allowed * _by_window(np.abs(model.gain) ** 2 * 3) / _JUDGED.sum()


def _by_window(values: np.ndarray) -> np.ndarray:
    return values.reshape(-1, STEPS).mean(axis=1)
