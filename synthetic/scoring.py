"""Tracks against the truth of the scene that they were found in."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy.optimize import linear_sum_assignment

from sounder.errors import SounderError

_LEAST_OVERLAP = 0.5


@dataclass(frozen=True, eq=False)
class Score:
    """Which true paths were found, and how well."""

    track: np.ndarray
    """For each true path within the record, the track that stands for it; -1 if it was missed."""
    truth: np.ndarray
    """Index of each of those paths in the truth's list."""
    false_tracks: np.ndarray
    """The tracks that stand for no true path. The second piece of a broken track is one."""
    errors: dict[str, np.ndarray]
    """Found minus true, in SI units, for each true path; NaN if it was missed. The keys are
    ``birth``, ``death`` and either ``geometry_factor`` or ``delay`` and ``doppler``."""

    @property
    def found(self) -> int:
        return int(np.sum(self.track >= 0))

    @property
    def missed(self) -> int:
        return int(np.sum(self.track < 0))

    @property
    def false(self) -> int:
        return len(self.false_tracks)


def score_tracks(
    tracks: xr.Dataset,
    truth: Mapping[str, Any],
    *,
    factor_tolerance: float = 0.9,
    delay_tolerance: float = 1e-9,
) -> Score:
    """Pair tracks with true paths, one to one.

    A pair must agree in place, and share at least half of the time in which either is alive. The
    pairing finds as many paths as can be, and among such pairings the closest.

    Parameters
    ----------
    tracks
        The ``tracks`` group.
    truth
        A simulation's truth: with ``tracks`` (a train), or with ``paths`` (given one by one).
    factor_tolerance
        How far a train's track may be off in geometry factor, in m.
    delay_tolerance
        How far any other may be off in delay, in s. In Doppler it may be off by 1 / window.
    """
    if "tracks" in truth:
        if "geometry" not in tracks.attrs and tracks.sizes["track"]:
            raise SounderError(
                "A train's truth is scored by geometry factor, and these tracks have none. Track "
                "the paths with the scene's [geometry]."
            )
        paths, tolerances = truth["tracks"], {"geometry_factor": factor_tolerance}
    elif "paths" in truth:
        paths = truth["paths"]
        tolerances = {"delay": delay_tolerance, "doppler": 1 / tracks.attrs["window"]}
    else:
        raise SounderError(
            "This truth lists no tracks or paths to score against. Use that of a train scene or "
            "of a paths scene."
        )
    start, end = tracks.attrs["record_start"], tracks.attrs["record_end"]
    true = {name: _column(paths, name, np.nan) for name in tolerances}
    true["birth"] = np.maximum(_column(paths, "birth", start), start)
    true["death"] = np.minimum(_column(paths, "death", end), end)
    inside = np.flatnonzero(true["death"] > true["birth"])
    true = {name: values[inside, None] for name, values in true.items()}
    miss = {name: tracks[name].values - values for name, values in true.items()}

    birth, death = tracks["birth"].values, tracks["death"].values
    shared = np.minimum(death, true["death"]) - np.maximum(birth, true["birth"])
    overlap = shared / (np.maximum(death, true["death"]) - np.minimum(birth, true["birth"]))
    # A track in delay alone has no Doppler shift to be wrong in.
    off = np.fmax.reduce([np.abs(miss[name]) / limit for name, limit in tolerances.items()])
    allowed = (off <= 1) & (overlap >= _LEAST_OVERLAP)
    row, column = linear_sum_assignment(np.where(allowed, off - overlap, 2.0 * (inside.size + 1)))
    row, column = row[allowed[row, column]], column[allowed[row, column]]

    names = tracks["track"].values
    track, errors = np.full(inside.size, -1), {name: np.full(inside.size, np.nan) for name in miss}
    track[row] = names[column]
    for name, values in miss.items():
        errors[name][row] = values[row, column]
    return Score(track, inside, np.delete(names, column), errors)


def _column(paths: Sequence[Mapping[str, Any]], name: str, default: float) -> np.ndarray:
    return np.array([default if path.get(name) is None else path[name] for path in paths], float)
