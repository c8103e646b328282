"""Drawing one figure of the page."""

import io
import threading
from base64 import b64encode
from collections.abc import Callable
from typing import Any, NamedTuple

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

_DPI = 96
"""A browser's, so that a cell of a map is at least one pixel of the page."""

_WIDTH, _WIDE, _HEIGHT = 560, 1140, 350
_LEFT, _RIGHT, _BOTTOM, _TOP, _TITLE_LINE = 78, 14, 48, 28, 16
_COLOUR_BAR_LABELS = 48

_PNG_DPI = 144

_STYLE: dict[str, Any] = {
    "font.size": 9.5,
    "axes.edgecolor": "0.45",
    "svg.fonttype": "none",
    "svg.hashsalt": "report",
    # With a place of its own, a title does not have every tick laid out once more.
    "axes.titley": 1.0,
}

# rcParams are global, and the workers of a campaign may be threads.
_MATPLOTLIB = threading.Lock()


class Panel(NamedTuple):
    """A figure still to be drawn."""

    draw: Callable[[Axes], None]
    caption: str
    wide: bool = False


class Picture(NamedTuple):
    """A drawn figure."""

    title: str
    caption: str
    wide: bool
    uri: str
    """The image itself, as a ``data:`` URI."""


def picture(panel: Panel, most_bytes: int) -> Picture:
    """Draw a panel as SVG, or as PNG if that is smaller and the SVG takes over `most_bytes`."""
    with _MATPLOTLIB, matplotlib.style.context(["default", _STYLE]):
        figure, axis = _drawn(panel)
        kind, image = "svg+xml", _saved(figure, "svg", _DPI, {"Date": None, "Creator": None})
        if len(image) > most_bytes:
            raster = _saved(figure, "png", _PNG_DPI, {})
            if len(raster) < len(image):
                kind, image = "png", raster
    uri = f"data:image/{kind};base64,{b64encode(image).decode()}"
    return Picture(" ".join(axis.get_title("left").split()), panel.caption, panel.wide, uri)


def _drawn(panel: Panel) -> tuple[Figure, Axes]:
    """With fixed margins, since a layout engine would draw everything twice more."""
    width = _WIDE if panel.wide else _WIDTH
    figure = Figure(figsize=(width / _DPI, _HEIGHT / _DPI), dpi=_DPI)
    axis = figure.add_axes(
        (
            _LEFT / width,
            _BOTTOM / _HEIGHT,
            1 - (_LEFT + _RIGHT) / width,
            1 - (_BOTTOM + _TOP) / _HEIGHT,
        )
    )
    panel.draw(axis)
    top = _HEIGHT - _TOP - _TITLE_LINE * axis.get_title("left").count("\n")
    shift = _COLOUR_BAR_LABELS / width if len(figure.axes) > 1 else 0
    for each in figure.axes:
        left, bottom, right, _ = each.get_position(original=True).extents
        left -= 0 if each is axis else shift
        each.set_position((left, bottom, right - shift - left, top / _HEIGHT - bottom))
    return figure, axis


def _saved(figure: Figure, kind: str, dpi: int, metadata: dict[str, None]) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=dpi, metadata=metadata)
    return buffer.getvalue()
