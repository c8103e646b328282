"""Ticks, grid and label of an axis, drawn without an object for each tick.

Matplotlib makes five artists a tick and lays them out three times, which is half the cost of a
figure. The page's figures are drawn once and never edited, so they can do without.
"""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.backend_bases import RendererBase
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.transforms import IdentityTransform
from matplotlib.typing import ColorType
from numpy.typing import ArrayLike

_TICK_POINTS, _GAP_POINTS, _LABEL_POINTS = 3.5, 3.5, 4.0
_UNDER_THE_DATA = 0.5
_EDGE = 1e-6


def use_rulers(axes: Axes) -> None:
    """Swap both of the finished `axes`' own rulers for these."""
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_visible(False)
        axes.add_artist(_Ruler(axes, axis))


class _Ruler(Artist):
    zorder = _UNDER_THE_DATA

    def __init__(self, axes: Axes, axis: Axis) -> None:
        super().__init__()
        self._owner, self._axis = axes, axis
        self._along = 0 if isinstance(axis, XAxis) else 1
        self._side = 1 if axis.get_label_position() in ("right", "top") else 0

    def draw(self, renderer: RendererBase) -> None:
        places, labels = self._ticks()
        if not labels:
            return
        point = float(np.asarray(renderer.points_to_pixels(1.0)))
        edges = self._owner.bbox.get_points()[:, 1 - self._along]
        outwards = point if self._side else -point
        edge = edges[self._side]
        first = self._axis.majorTicks[0]
        if first.gridline.get_visible():
            self._strokes(renderer, places, edges, first.gridline.get_color(), 0.6)
        self._strokes(renderer, places, [edge, edge + _TICK_POINTS * outwards], "0.45", 0.8)

        outside = "left" if self._side else "right"
        align = ("center", "top") if self._along == 0 else (outside, "center_baseline")
        text = Text(ha=align[0], va=align[1], color="0.25", transform=IdentityTransform())
        text.set_figure(self._owner.figure)
        distance = edge + (_TICK_POINTS + _GAP_POINTS) * outwards
        for place, label in zip(places, labels, strict=True):
            text.set_position(self._at(place, distance))
            text.set_text(label)
            text.draw(renderer)

        text.set_text(max(labels, key=len))
        taken = text.get_window_extent(renderer).size[1 - self._along] / point
        middle = self._owner.bbox.get_points()[:, self._along].mean()
        text.set_position(self._at(middle, distance + (taken + _LABEL_POINTS) * outwards))
        offset = self._axis.get_major_formatter().get_offset()
        text.set_text(f"{self._axis.get_label_text()} {offset}".strip())
        text.set_color("black")
        if self._along == 1:
            text.set(rotation=90, rotation_mode="anchor", ha="center")
            text.set_verticalalignment("top" if self._side else "bottom")
        text.draw(renderer)

    def _ticks(self) -> tuple[np.ndarray, list[str]]:
        """Where the visible ticks lie, in pixels, and what they read."""
        values = np.asarray(self._axis.get_majorticklocs(), float)
        labels = self._axis.get_major_formatter().format_ticks(values.tolist())
        scale = self._axis.get_transform()
        low, high = scale.transform(self._axis.get_view_interval())
        share = (scale.transform(values) - low) / (high - low)
        shown = np.flatnonzero((share > -_EDGE) & (share < 1 + _EDGE))
        start, stop = self._owner.bbox.get_points()[:, self._along]
        return start + share[shown] * (stop - start), [labels[index] for index in shown]

    def _at(self, along: float, across: float) -> tuple[float, float]:
        return (across, along) if self._along else (along, across)

    def _strokes(
        self,
        renderer: RendererBase,
        places: np.ndarray,
        ends: ArrayLike,
        colour: ColorType,
        width: float,
    ) -> None:
        corners = [self._at(place, end) for place in places for end in np.asarray(ends)]
        pen = renderer.new_gc()
        pen.set_foreground(colour)
        pen.set_linewidth(width)
        path = Path(corners, [Path.MOVETO, Path.LINETO] * len(places))
        renderer.draw_path(pen, path, IdentityTransform())
        pen.restore()
