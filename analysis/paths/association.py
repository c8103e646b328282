"""Which detections of a pass belong to one path: those that share a geometry factor."""

from dataclasses import dataclass, replace

import numpy as np

from analysis.models.train import path_delay, path_doppler
from analysis.paths.geometry_factor import track_factor
from analysis.paths.linking import Linker, is_steady
from analysis.paths.motion import Motion
from analysis.paths.options import PathOptions
from analysis.paths.record import Windows
from analysis.paths.tables import Trace

_WANDER = 0.05
"""Change of a track's geometry factor per window that is allowed for, over the tolerance."""

_CROWDED = (1.5, 0.6)
"""Cells of delay and of Doppler within which a path is liable to be lost in another."""


@dataclass(frozen=True, eq=False)
class Association:
    """The detections of a whole pass, with their geometry factors."""

    rows: np.ndarray
    grid: Windows
    motion: Motion
    bandwidth: float
    options: PathOptions

    def traces(self) -> list[Trace]:
        """The direct path, and the reflections that last."""
        rows, fewest = self.rows, self.grid.fewest(self.options.min_windows)
        is_direct = self._direct_rows()
        window, merged = rows["window"][is_direct], rows["merged"][is_direct]
        # Between two merged rows the direct path was not blocked, but cancelled or carried off.
        lost = (np.diff(window) > self.options.max_gap + 1) & ~(merged[:-1] & merged[1:])
        ends = lost | (np.diff(self.grid.stretch[window]) > 0)
        direct = [
            Trace(part, *track_factor(part), direct=True)
            for part in np.split(rows[is_direct], np.flatnonzero(ends) + 1)
            if len(part) >= fewest
        ]
        rest = rows[~is_direct]
        factor, error = rest["geometry_factor"][:, None], rest["geometry_factor_error"][:, None]
        tolerance, window = self.options.tolerance, rest["window"]
        linker = Linker(tolerance, self.options.max_gap, _WANDER * tolerance)
        chains = linker(window, self.grid.stretch[window], factor, error, 0 * factor)
        pieces = [Trace(rest[chain], *track_factor(rest[chain])) for chain in chains]
        # No reflection is shorter than the direct path.
        shortest = self.motion.geometry.los_offset - tolerance
        lasting = [
            t for t in self._join(pieces) if is_steady(t.rows, fewest) and t.factor > shortest
        ]
        return direct + [replace(trace, obscured=self._obscured(trace)) for trace in lasting]

    def _direct_rows(self) -> np.ndarray:
        """In each window, the row nearest to the direct path, if it can be or hold that path."""
        rows, offset = self.rows, self.motion.geometry.los_offset
        miss = np.abs(rows["geometry_factor"] - offset)
        able = np.flatnonzero((miss <= self.options.tolerance) | self._crowds(rows, offset))
        able = able[np.lexsort((miss[able], rows["window"][able]))]
        chosen = able[np.unique(rows["window"][able], return_index=True)[1]]
        return np.isin(np.arange(len(rows)), chosen)

    def _join(self, pieces: list[Trace]) -> list[Trace]:
        """Put a path together across the windows in which another hid it."""
        whole: list[Trace] = []
        for piece in sorted(pieces, key=lambda piece: -len(piece.rows)):
            fitting = [i for i, trace in enumerate(whole) if self._continues(trace, piece)]
            if fitting:
                best = min(fitting, key=lambda i: abs(whole[i].factor - piece.factor))
                rows = np.sort(np.concatenate([whole[best].rows, piece.rows]), order="window")
                whole[best] = Trace(rows, *track_factor(rows))
            else:
                whole.append(piece)
        return whole

    def _continues(self, trace: Trace, piece: Trace) -> bool:
        errors = np.hypot(trace.factor_error, piece.factor_error)
        if abs(trace.factor - piece.factor) > self.options.tolerance + 3 * errors:
            return False
        ours, theirs = trace.rows["window"], piece.rows["window"]
        if np.ptp(self.grid.stretch[[ours[0], theirs[0]]]) or np.isin(theirs, ours).any():
            return False
        gap = np.arange(min(ours[-1], theirs[-1]) + 1, max(ours[0], theirs[0]))
        return bool(np.sum(~self._hidden(trace.factor, gap)) <= self.options.max_gap)

    def _obscured(self, trace: Trace) -> bool:
        first, last = trace.rows["window"][[0, -1]]
        return bool(self._hidden(trace.factor, np.array([first - 1, last + 1])).any())

    def _hidden(self, factor: float, window: np.ndarray) -> np.ndarray:
        """Whether each window has a row that could hold a path of this geometry factor too."""
        rows = self.rows[np.isin(self.rows["window"], window)]
        return np.isin(window, rows["window"][self._crowds(rows, factor)])

    def _crowds(self, rows: np.ndarray, factor: float) -> np.ndarray:
        dx = self.motion.distance(self.grid.time[rows["window"]])
        cells = np.abs(rows["delay"] - path_delay(dx, factor)) * self.bandwidth
        bins = np.abs(rows["doppler"] - path_doppler(dx, factor, self.motion.f_max))
        return (cells < _CROWDED[0]) & ~(bins * self.grid.duration > _CROWDED[1])
