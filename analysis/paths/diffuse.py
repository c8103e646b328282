"""What the paths leave over: the diffuse part of the channel."""

from typing import NamedTuple

import numpy as np

from analysis.paths.windows import around

_LEAST_SHARE = 1e-3
"""A diffuse part with less of the power may as well be the error of the paths' pulses."""


class Diffuse(NamedTuple):
    """Means over the windows."""

    power: float = np.nan
    decay: float = np.nan
    """The RMS width in delay, in s, which for an exponential tail is its time constant."""
    explained: float = np.nan
    """The paths' share of their own and the diffuse power."""


def diffuse_part(
    rest: np.ndarray, paths: np.ndarray, windows: int, period: float | None
) -> Diffuse:
    """From the rows that are no paths, and those that are."""
    power, total = rest["power"].sum(), rest["power"].sum() + paths["power"].sum()
    if total == 0:
        return Diffuse(0.0)
    decay = np.nan
    if power > _LEAST_SHARE * total:
        rest = rest[np.lexsort((-rest["power"], rest["window"]))]
        _, first, window = np.unique(rest["window"], return_index=True, return_inverse=True)
        # Each window is taken on its own, so that the link's motion adds nothing.
        delay, weight = around(rest["delay"] - rest["delay"][first][window], period), rest["power"]
        middle = np.bincount(window, weight * delay) / np.bincount(window, weight)
        variance = (delay - middle[window]) ** 2 + rest["delay_error"] ** 2
        decay = float(np.sqrt(np.average(variance, weights=weight)))
    return Diffuse(float(power / windows), decay, float(1 - power / total))
