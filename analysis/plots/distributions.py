"""How the channel's metrics are distributed over its stationary windows."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from analysis.metrics.titles import TITLES
from analysis.plots.canvas import legend_above
from analysis.plots.style import BLUE, SKY, finish, scaled
from sounder.errors import SounderError
from sounder.settings import nearest

_MOST_STEPS = 400


def plot_metric_distribution(axis: Axes, metrics: xr.Dataset, name: str) -> None:
    """Draw the share of windows in which a metric lies at or below each value.

    A band runs between the same curves for the two ends of the windows' intervals. Windows that
    do not determine the metric are left out, and the title counts the rest.

    Parameters
    ----------
    axis
        Where to draw.
    metrics
        The ``metrics`` group.
    name
        One of its metrics, such as ``rms_delay_spread``.
    """
    if name not in TITLES:
        raise SounderError(f"'{name}' is no metric. {nearest(name, list(TITLES))}")
    title, unit = TITLES[name]
    title, known = title[0].upper() + title[1:], np.isfinite(metrics[name].values)
    ends = (metrics[end].sel(metric=name).values for end in ("low", "high"))
    value, low, high = (np.sort(each[known]) for each in (metrics[name].values, *ends))
    scale, unit = scaled(value, unit) if unit in ("s", "Hz") else (1.0, unit)
    label = title if unit == "1" else f"{title} ({unit})"
    heading = f"Distribution over {known.sum():,} of {known.size:,} windows"
    finish(axis, label, "Share of windows at or below", f"{title}\n{heading}")
    axis.set_ylim(0, 1)
    if known.any():
        # The first point stands twice, so that the curve rises from 0.
        at = np.append(
            0, np.linspace(0, value.size - 1, min(value.size, _MOST_STEPS)).round()
        ).astype(int)
        share = np.append(0, (at[1:] + 1) / value.size)
        band = low[at] / scale, high[at] / scale
        axis.fill_betweenx(share, *band, step="pre", color=SKY, alpha=0.3, lw=0, label="95 %")
        axis.step(value[at] / scale, share, where="post", color=BLUE, linewidth=1.4)
        legend_above(axis)
