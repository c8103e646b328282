"""How the fits' figures show an estimate with its interval."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from analysis.fits.result import estimate_of
from sounder.wording import within


def caption(result: xr.Dataset, name: str, label: str) -> str:
    """As in ``slope -0.038 (-0.0385 to -0.0375) dB/ns``."""
    one = estimate_of(result, name)
    if np.isnan(one.value):
        return f"{label} not determined"
    ends = {key: getattr(one, key) for key in ("value", "low", "high")}
    bare = {key: None if np.isnan(end) else end for key, end in ends.items()}
    value, low, high = ("?" if end is None else within(end, bare) for end in bare.values())
    return f"{label} {value} ({low} to {high}) {one.unit}".removesuffix(" 1")


def draw_intervals(axis: Axes, x: np.ndarray, rows: np.ndarray, colour: str, label: str) -> None:
    """Points with bars, for `rows` of value, low and high. A missing value leaves its bar."""
    axis.vlines(x, rows[:, 1], rows[:, 2], color=colour, linewidth=1.2)
    axis.plot(x, rows[:, 0], "o", color=colour, markersize=4, label=label)
