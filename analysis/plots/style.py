"""Colours, axes and files that all figures share. Nothing here touches pyplot or rcParams."""

from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import AutoLocator, LogLocator, NullFormatter, StrMethodFormatter
from numpy.typing import ArrayLike

from sounder.errors import SounderError
from sounder.files import PathLike, basename, new_file

# Okabe and Ito's palette, which stays distinct under each common colour-vision deficiency.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, BLACK, GREY = "#CC79A7", "#56B4E9", "#000000", "#8C8C8C"
COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK)
DASHES = ("-", "--", "-.", ":")

_PANEL_INCHES = (5.6, 3.8)
_FORMATS = ("png", "pdf", "svg")
_PREFIXES = {-4: "p", -3: "n", -2: "µ", -1: "m", 0: "", 1: "k", 2: "M", 3: "G"}


def new_figure(panels: int = 1) -> tuple[Figure, list[Axes]]:
    """A figure with that many axes, two to a row."""
    columns = min(panels, 2)
    rows = -(-panels // columns)
    size = (columns * _PANEL_INCHES[0], rows * _PANEL_INCHES[1])
    figure = Figure(figsize=size, layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(panels)]


def finish(axis: Axes, x_label: str, y_label: str, title: str) -> None:
    """Label an axis, and give it a light grid and a legend of whatever has a label."""
    axis.set(xlabel=x_label, ylabel=y_label)
    axis.set_title(title, loc="left", fontsize="medium")
    axis.grid(True, color="0.9", linewidth=0.6)
    axis.set_axisbelow(True)
    axis.spines[["top", "right"]].set_visible(False)
    if axis.get_legend_handles_labels()[0]:
        axis.legend(fontsize="small", framealpha=0.85, edgecolor="none")


def scaled(values: ArrayLike, unit: str) -> tuple[float, str]:
    """The divisor and the prefixed unit that suit `values`, such as ``(1e-9, "ns")``."""
    magnitudes = np.abs(np.asarray(values, float))
    largest = magnitudes[np.isfinite(magnitudes)].max(initial=0)
    step = int(np.clip(np.floor(np.log10(largest / 2) / 3), -4, 3)) if largest else 0
    return 1000.0**step, _PREFIXES[step] + unit


def figure_format(path: PathLike) -> str:
    """The format that a file's name asks for."""
    suffix = basename(path).rpartition(".")[2].lower()
    if suffix not in _FORMATS:
        raise SounderError(f"{path}: a plot's name must end in .png, .pdf or .svg. Rename it.")
    return suffix


def save_figure(figure: Figure, path: PathLike, overwrite: bool = False) -> None:
    """Write a figure as PNG, PDF or SVG, by the end of its name."""
    kind = figure_format(path)
    with new_file(path, overwrite) as file:
        figure.savefig(file, format=kind, dpi=150)


def log_axis(axis: Axes, which: Literal["x", "y"]) -> None:
    """Make an axis logarithmic, with plain numbers at its ticks. Call it after drawing."""
    axis.set(**{f"{which}scale": "log"})
    scale = axis.xaxis if which == "x" else axis.yaxis
    low, high = sorted(scale.get_view_interval())
    if high < 5 * low:
        scale.set_major_locator(AutoLocator())
    elif high < 300 * low:
        scale.set_major_locator(LogLocator(subs=(1, 2, 5)))
    scale.set_major_formatter(StrMethodFormatter("{x:g}"))
    scale.set_minor_formatter(NullFormatter())
