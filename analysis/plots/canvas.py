"""What the maps share: a time axis, an image and its colour bar."""

from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.ticker import MaxNLocator

from analysis.plots.rasters import Timeline, pooled_extent
from analysis.plots.style import finish, scaled
from analysis.plots.zoom import Zoom
from sounder.units import to_db

COLOUR_MAP = "viridis"

_BLANK = "0.85"
_MARKED_BREAKS = 60
_DEPTH_DB = (10, 60)


@dataclass(frozen=True, eq=False)
class Map:
    """Values (column, row) over time and one more axis."""

    timeline: Timeline
    rows: Zoom
    size: int
    """Points of `rows` in one row of `values`."""
    values: np.ndarray

    def draw(
        self,
        axis: Axes,
        title: str,
        quantity: tuple[str, str],
        bar: str,
        levels: tuple[float, float],
        timed: bool = True,
    ) -> tuple[float, float]:
        """Show the values between two `levels`; return the divisors of the two axes' units.

        `quantity` is the name and the SI unit of the rows.
        """
        x_scale = time_axis(axis, self.timeline, timed)
        y_scale, y_unit = scaled(self.rows.limits, quantity[1])
        height = pooled_extent(self.rows.value[0], self.rows.step, len(self.rows.value), self.size)
        image = axis.imshow(
            np.clip(self.values.T, *levels),
            cmap=colormaps[COLOUR_MAP].with_extremes(bad=_BLANK),
            vmin=levels[0],
            vmax=levels[1],
            origin="lower",
            aspect="auto",
            interpolation="none",
            extent=(*np.divide(self.timeline.extent, x_scale), *np.divide(height, y_scale)),
        )
        axis.set_ylim(*np.divide(self.rows.limits, y_scale))
        finish(axis, axis.get_xlabel(), f"{quantity[0]} ({y_unit})", title)
        axis.grid(False)
        colour_bar(axis, image, bar)
        return x_scale, y_scale


def time_axis(axis: Axes, timeline: Timeline, timed: bool = True) -> float:
    """Give the horizontal axis its limits, its label and its breaks; return its unit in s."""
    scale, unit = scaled(timeline.limits, "s") if timed else (1.0, "")
    label = f"Time{', breaks closed up' if timeline.closed else ''} ({unit})"
    axis.set(xlim=np.divide(timeline.limits, scale), xlabel=label if timed else "Snapshot")
    if not timed:
        axis.xaxis.set_major_locator(MaxNLocator(steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))
    breaks = timeline.position[timeline.after_break] - timeline.step / 2
    if timeline.closed and 0 < len(breaks) <= _MARKED_BREAKS:
        axis.vlines(breaks / scale, 0, 1, _BLANK, lw=1, transform=axis.get_xaxis_transform())
    return scale


def colour_bar(axis: Axes, colours: ScalarMappable, label: str) -> None:
    """A slim bar to the right of an axis."""
    ticks = MaxNLocator(5, steps=[1, 2, 5, 10])
    bar = axis.figure.colorbar(
        colours, ax=axis, label=label, ticks=ticks, fraction=0.03, pad=0.015, aspect=24
    )
    bar.outline.set_visible(False)  # type: ignore[operator]


def legend_above(axis: Axes) -> None:
    """Put the legend on the title's line, where it hides nothing."""
    handles, labels = axis.get_legend_handles_labels()
    if handles:
        axis.legend(
            loc="lower right",
            bbox_to_anchor=(1, 1),
            ncols=len(labels),
            fontsize="small",
            frameon=False,
            borderaxespad=0.1,
            columnspacing=1.2,
            handlelength=1.5,
        )


def level_range(power: np.ndarray, share: float) -> tuple[float, float]:
    """Levels in dB from the floor, below which that `share` of the powers lie, up to the peak."""
    known = power[power > 0]
    if not known.size:
        return -_DEPTH_DB[0], 0
    floor, peak = to_db(np.quantile(known, [share, 1]))
    return float(peak - np.clip(peak - floor, *_DEPTH_DB)), float(peak)
