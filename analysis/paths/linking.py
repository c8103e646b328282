"""Joining detections into tracks by mutual nearest neighbours (Yang et al., eq. 12)."""

from dataclasses import dataclass

import numpy as np

from analysis.paths.windows import around

_SIGMAS = 3.0

_NARROWEST = 0.25
"""Share of the tolerance that a gate keeps however well its track is predicted."""


@dataclass(frozen=True)
class Linker:
    """Follows points (window, position) from window to window.

    Each track predicts its next position. A track and a detection are joined when each is the
    other's nearest among those within the gate, which is `tolerance` widened by their errors.
    """

    tolerance: float
    max_gap: int
    wander: float = np.inf
    """Change of position per window that a track's running mean allows for. At infinity the track
    is where it was last seen."""
    trend: float = 0.0
    """Share of a prediction's miss that goes into the track's rate."""
    settling: float = 0.0
    """Weight of the latest miss in a track's usual miss. A track that is well predicted narrows
    its gate, so that it does not hop to a neighbour while its own path has faded."""
    periods: tuple[float | None, ...] = (None,)
    """After what each axis repeats, if it does."""

    def __call__(
        self,
        window: np.ndarray,
        stretch: np.ndarray,
        position: np.ndarray,
        error: np.ndarray,
        rate: np.ndarray,
    ) -> list[np.ndarray]:
        """The indices of each track's detections, in order of time.

        `window` rises, and no track crosses a change of `stretch`. The `position`, its `error`
        and its expected move per window, `rate`, are (detections, axes).
        """
        track = np.arange(window.size)
        # The state after each detection; `alive` points at the latest of every open track.
        place, variance, surplus = position.copy(), error**2, np.zeros_like(position)
        usual = np.full_like(position, self.tolerance / _SIGMAS)
        alive = np.empty(0, int)
        for new in np.split(np.arange(window.size), np.flatnonzero(np.diff(window)) + 1):
            if new.size == 0:
                break
            waited = window[new[0]] - window[alive]
            is_open = (waited <= self.max_gap + 1) & (stretch[alive] == stretch[new[0]])
            alive, waited = alive[is_open], waited[is_open, None]
            expected = place[alive] + waited * (rate[alive] + surplus[alive])
            miss = position[new] - expected[:, None]
            for axis, period in enumerate(self.periods):
                miss[..., axis] = around(miss[..., axis], period)
            learnt = np.minimum(
                self.tolerance, self.tolerance * _NARROWEST + _SIGMAS * usual[alive]
            )
            gate = learnt[:, None] + _SIGMAS * np.sqrt(variance[alive, None] + error[new] ** 2)
            inside = (np.abs(miss) <= gate).all(axis=-1)
            # A track seen a moment ago goes before one that has been missing.
            distance = np.linalg.norm(miss, axis=-1) + self.tolerance * (1 - 1 / waited) / 2
            old, fresh = mutual_nearest(np.where(inside, distance, np.inf))
            before, after, step = alive[old], new[fresh], miss[old, fresh]
            track[after] = track[before]
            lag = error[after] ** 2 / (variance[before] + error[after] ** 2 + self.wander**2)
            place[after] -= lag * step
            variance[after] *= 1 - lag
            usual[after] = usual[before] + self.settling * (np.abs(step) - usual[before])
            surplus[after] = surplus[before] + self.trend * step / waited[old] / (
                1 + error[after] ** 2
            )
            alive = np.concatenate([np.delete(alive, old), new])
        order = np.argsort(track, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(track[order])) + 1) if order.size else []


def mutual_nearest(distance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows and columns of the finite entries that are the least of both their row and column."""
    if distance.size == 0:
        return np.empty(0, int), np.empty(0, int)
    row, column = np.arange(len(distance)), distance.argmin(axis=1)
    mutual = (distance.argmin(axis=0)[column] == row) & np.isfinite(distance[row, column])
    return row[mutual], column[mutual]


def is_steady(rows: np.ndarray, fewest: int) -> bool:
    """Whether a chain has `fewest` rows, and is not mostly gaps as chance chains in clutter are."""
    return bool(len(rows) >= max(fewest, (np.ptp(rows["window"]) + 1) / 2))
