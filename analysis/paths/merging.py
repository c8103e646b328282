"""Which fitted components are paths of their own, and which belong to another."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from analysis.paths.components import Components
from analysis.paths.pulse import Pulse

NEAR = 4
"""Cells within which a component may be what a misfit leaves beside a stronger one."""

_RESOLVED = 0.7
"""Two components whose signals correlate more than this are one merged path."""

_MAIN_LOBE = 2.5
_COMPARABLE = 0.1
_SIGMAS = 3.0
_HALF_CELL = 0.5


@dataclass
class Echo:
    """Components that are reported as one path. Places and errors are in resolution cells."""

    members: list[int]
    power: float
    place: np.ndarray
    error: np.ndarray
    merged: bool


def echoes(
    fit: Components,
    error: np.ndarray,
    demanded: Callable[[float], float],
    share: float,
) -> list[Echo]:
    """The paths among the components, strongest first.

    Two true paths differ in Doppler as their delays demand. What a distorted pulse leaves beside
    a path has the same Doppler shift instead, and what a birth within the window leaves has the
    same delay: neither is a path of its own.

    Parameters
    ----------
    fit, error
        The components and the standard errors (2, components) of their places.
    demanded
        The Doppler shift that the geometry demands at a delay, both in cells.
    share
        Of the strongest path's power, below which a neighbour does not make a path a merged one.
    """
    joined = fit.correlation > _RESOLVED
    joined |= np.eye(len(joined), dtype=bool)
    for _ in range(len(joined).bit_length()):
        joined = joined @ joined
    clusters = [np.flatnonzero(row).tolist() for row in np.unique(joined, axis=0)]
    pending = [_sum(fit, error, members, None) for members in clusters]
    pending.sort(key=lambda echo: -echo.power)
    least = share * pending[0].power
    paths: list[Echo] = []
    for echo in pending:
        for index in np.argsort([abs(other.place[0] - echo.place[0]) for other in paths]):
            host = paths[index]
            cells, shift = np.abs(echo.place - host.place)
            ratio = echo.power / host.power
            if cells > NEAR and ratio > Pulse("none").envelope(cells) ** 2:
                continue
            due = demanded(echo.place[0]) - demanded(host.place[0])
            doubt = _SIGMAS * np.hypot(echo.error[1], host.error[1])
            agrees = abs(echo.place[1] - host.place[1] - due) <= abs(due) / 2 + doubt
            # Within the main lobe, delay alone cannot tell a path from a cluster's broadening.
            if agrees and (cells > _MAIN_LOBE or abs(due) > doubt or shift > 1):
                continue
            if max(cells, shift) <= NEAR:
                hides = (agrees and echo.power >= least) or (ratio > _COMPARABLE and shift < 1)
                members = host.members + echo.members
                paths[index] = _sum(fit, error, members, host.merged or hides)
            break
        else:
            paths.append(echo)
    return paths


def _sum(fit: Components, error: np.ndarray, members: list[int], merged: bool | None) -> Echo:
    """Power and centroid of the components' summed signal; `merged` is None for a close cluster."""
    amplitude, gram = fit.amplitude[members], fit.gram[np.ix_(members, members)]
    energy = (amplitude.conj() * (gram @ amplitude)).real
    place = fit.place[:, members] @ energy / energy.sum()
    power = float(energy.sum() / gram.diagonal().real.max())
    if merged is None:
        merged = len(members) > 1
    # Its members' own errors say only that they are hard to tell apart. Where they cancel, the
    # centroid strays beyond them all.
    doubt = np.minimum(error[:, members].min(axis=1), _HALF_CELL)
    return Echo(members, power, place, np.full(2, _HALF_CELL) if merged else doubt, bool(merged))
