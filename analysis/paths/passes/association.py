"""Which detections of a pass belong to one path: those that share a geometry factor."""

from dataclasses import dataclass, replace

import numpy as np

from analysis.paths.linking import Linker, is_steady
from analysis.paths.options import PathOptions
from analysis.paths.passes.geometry_factor import track_factor
from analysis.paths.passes.motion import Motion
from analysis.paths.tables import Trace
from analysis.paths.windows import Windows

_WANDER = 0.05
"""Change of a track's geometry factor per window that is allowed for, over the tolerance."""

_CROWDED = (0.5, 0.4)
"""Cells of delay and of Doppler within which a path is liable to be lost in another."""


@dataclass(frozen=True, eq=False)
class Association:
    """The detections of a whole pass, with their geometry factors."""

    rows: np.ndarray
    grid: Windows
    motion: Motion
    options: PathOptions

    def traces(self, coherent: list[Trace]) -> list[Trace]:
        """The direct path and the reflections that last, with the `coherent` ones among them."""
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
            t
            for t in self._join(coherent, pieces)
            if is_steady(t.rows, fewest) and t.factor > shortest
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

    def _join(self, coherent: list[Trace], pieces: list[Trace]) -> list[Trace]:
        """Put a path together across the windows in which another hid it."""
        whole = list(coherent)
        for piece in sorted(pieces, key=lambda piece: -len(piece.rows)):
            fitting = [i for i, trace in enumerate(whole) if self._continues(trace, piece)]
            if fitting:
                best = min(fitting, key=lambda i: abs(whole[i].factor - piece.factor))
                whole[best] = _joined(whole[best], piece, best < len(coherent))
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
        beyond = trace.rows["window"][[0, -1]] + [-1, 1]
        return trace.obscured or bool(
            self._hidden(trace.factor, beyond[np.isnan(trace.ends)]).any()
        )

    def _hidden(self, factor: float, window: np.ndarray) -> np.ndarray:
        """Whether each window has a row that could hold a path of this geometry factor too."""
        rows = self.rows[np.isin(self.rows["window"], window)]
        return np.isin(window, rows["window"][self._crowds(rows, factor)])

    def _crowds(self, rows: np.ndarray, factor: float) -> np.ndarray:
        delay, doppler = self.motion.path(self.grid.time[rows["window"]], factor)
        cells = np.abs(rows["delay"] - delay) * self.grid.record.bandwidth
        bins = np.abs(rows["doppler"] - doppler)
        return (cells < _CROWDED[0]) & ~(bins * self.grid.duration > _CROWDED[1])


def _joined(trace: Trace, piece: Trace, coherent: bool) -> Trace:
    """A trace with a further piece. The rows of a `coherent` one are not independent."""
    rows = np.concatenate([trace.rows, piece.rows])
    rows = rows[np.argsort(rows["window"])]
    if not coherent:
        return Trace(rows, *track_factor(rows))
    best = piece if len(piece.rows) > 4 and piece.factor_error < trace.factor_error else trace
    kept = rows["window"][[0, -1]] == trace.rows["window"][[0, -1]]
    birth, death = np.where(kept, trace.ends, np.nan)
    return Trace(rows, best.factor, best.factor_error, obscured=trace.obscured, ends=(birth, death))
