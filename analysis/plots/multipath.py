"""The extracted paths and their tracks."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from analysis.plots.canvas import COLOUR_MAP, colour_bar, legend_above, level_range
from analysis.plots.style import BLACK, BLUE, GREY, VERMILION, finish, scaled
from sounder.errors import InsufficientDataError
from sounder.units import to_db

_CELLS = 120
_MARGIN = 0.05


def plot_paths(axis: Axes, paths: xr.Dataset) -> None:
    """Draw each measured path at its delay and Doppler shift, coloured by its power in dB.

    Of paths that would cover each other, the strongest is drawn.

    Parameters
    ----------
    axis
        Where to draw.
    paths
        The ``paths`` group. Its propagation delay is used where a geometry gave one.
    """
    name = "propagation_delay" if "propagation_delay" in paths else "delay"
    delay, doppler, power = (paths[column].values for column in (name, "doppler", "power"))
    rows = np.flatnonzero(np.isfinite(doppler) & (power > 0) & ~paths["filled"].values)
    if not rows.size:
        raise InsufficientDataError("No path has a Doppler shift, so there is nothing to draw.")
    rows = rows[np.argsort(-power[rows], kind="stable")]
    _, first = np.unique(_cell(delay[rows]) + 1j * _cell(doppler[rows]), return_index=True)
    rows = rows[np.sort(first)[::-1]]
    (x_scale, x_unit), (y_scale, y_unit) = scaled(delay[rows], "s"), scaled(doppler[rows], "Hz")
    x_label = f"{name.replace('_', ' ').capitalize()} ({x_unit})"
    finish(axis, x_label, f"Doppler shift ({y_unit})", "Paths")
    x, y, level = delay[rows] / x_scale, doppler[rows] / y_scale, to_db(power[rows])
    low, high = level_range(power[rows], 0)
    dots = axis.scatter(x, y, s=16, c=level, cmap=COLOUR_MAP, vmin=low, vmax=high, linewidths=0)
    axis.set(xlim=_limits(x), ylim=_limits(y))
    colour_bar(axis, dots, "Power (dB)")


def _limits(values: np.ndarray) -> tuple[float, float]:
    """With room enough that the rounding errors of one steady path do not fill the axis."""
    margin = _MARGIN * (max(np.ptp(values), np.abs(values).max()) or 1)
    return values.min() - margin, values.max() + margin


def _cell(values: np.ndarray) -> np.ndarray:
    return np.round((values - values.min()) / (np.ptp(values) or 1) * _CELLS)


def plot_residual(axis: Axes, paths: xr.Dataset) -> None:
    """Draw one window's delay profile in dB, its paths, and what is left without them.

    What is left is noise and diffuse scattering. A peak in it is a path that was not fitted well.

    Parameters
    ----------
    axis
        Where to draw.
    paths
        The ``paths`` group. It holds the profile of a window that has the most paths.
    """
    if "profile" not in paths.attrs:
        raise InsufficientDataError(
            "These paths have no profile. Either no tap rises above the noise, or they come from "
            "the printed method or an earlier version; then run 'sounder analyze --overwrite'."
        )
    profile = paths.attrs["profile"]
    name = "propagation_delay" if "propagation_delay" in paths else "delay"
    shown = (paths["window"].values == profile["window"]) & ~paths["filled"].values
    delay, level = paths[name].values[shown], to_db(paths["power"].values[shown])
    scale, unit = scaled(profile["delay"], "s")
    x, merged = np.divide(profile["delay"], scale), paths["merged"].values[shown]
    top = max(*profile["power_db"], *level) + 4
    low = max(np.percentile(profile["residual_db"], 10) - 8, top - 90)
    label = f"{name.replace('_', ' ').capitalize()} ({unit})"
    finish(axis, label, "Power (dB)", "Residual")
    axis.plot(x, profile["power_db"], color=BLUE, linewidth=1.2, label="profile")
    axis.plot(x, profile["residual_db"], color=GREY, linewidth=1, label="residual")
    for label, chosen, face in (("path", ~merged, VERMILION), ("merged", merged, "none")):
        if chosen.any():
            at = delay[chosen] / scale
            axis.vlines(at, low, level[chosen], color=VERMILION, linewidth=0.6)
            axis.plot(at, level[chosen], "o", color=VERMILION, mfc=face, markersize=4, label=label)
    axis.set(xlim=(x[0], x[-1]), ylim=(low, top))
    legend_above(axis)


def plot_tracks(axis: Axes, tracks: xr.Dataset) -> None:
    """Draw each track as a bar from its birth to its death, at its geometry factor in m.

    Parameters
    ----------
    axis
        Where to draw.
    tracks
        The ``tracks`` group of a run with a geometry.
    """
    factor = tracks["geometry_factor"].values
    if not np.isfinite(factor).any():
        raise InsufficientDataError(
            "No track has a geometry factor. Analyze the run with a setup that has a [geometry]."
        )
    record = np.array([tracks.attrs["record_start"], tracks.attrs["record_end"]])
    scale, unit = scaled(record, "s")
    finish(axis, f"Time ({unit})", "Geometry factor (m)", "Tracks")
    direct, merged = tracks["direct"].values, tracks["merged"].values
    for label, chosen, colour, width in (
        ("direct", direct, BLACK, 2.5),
        ("reflected", ~direct & ~merged, BLUE, 2.5),
        ("merged", ~direct & merged, VERMILION, 1.2),
    ):
        if chosen.any():
            birth, death = (tracks[end].values[chosen] / scale for end in ("birth", "death"))
            x = np.column_stack([birth, death, np.full(len(birth), np.nan)]).ravel()
            axis.plot(x, factor[chosen].repeat(3), color=colour, linewidth=width, label=label)
    axis.set(xlim=record / scale, ylim=(0, 1.1 * np.nanmax(factor)))
    legend_above(axis)
