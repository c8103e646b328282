"""How long the channel stays stationary, and what changes from one WSS window to the next."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from analysis.plots.canvas import Map, legend_above, time_axis
from analysis.plots.rasters import Timeline, extremes, pixels, pool_size, pooled
from analysis.plots.style import BLUE, finish, scaled
from analysis.plots.zoom import Zoom
from sounder.errors import InsufficientDataError, SounderError
from sounder.units import to_db

_STATISTICS = {
    "mean_delay": "Mean delay",
    "rms_delay_spread": "RMS delay spread",
    "mean_doppler": "Mean Doppler shift",
    "rms_doppler_spread": "RMS Doppler spread",
    "k_factor": "K-factor",
}
_VISIBLE_COLLINEARITY = 0.5
_MARKED_WINDOWS = 100


def plot_collinearity(axis: Axes, stationarity: xr.Dataset, *, zoom: bool = True) -> None:
    """Draw how alike each frame's local scattering function is to those before and after it.

    Parameters
    ----------
    axis
        Where to draw.
    stationarity
        The ``stationarity`` group, made with its collinearity.
    zoom
        Show only the lags around those at which most frames still reach 0.5.
    """
    if "collinearity" not in stationarity:
        raise InsufficientDataError(
            "The stationarity was found without the collinearity. Analyze the run again with it."
        )
    values, lag = stationarity["collinearity"].values, stationarity["lag"].values
    step = stationarity.attrs["frame_snapshots"] * stationarity.attrs["snapshot_interval"]
    alike = (values > _VISIBLE_COLLINEARITY).sum(axis=0) > np.isfinite(values).sum(axis=0) / 2
    lags = Zoom.of(lag, (alike | alike[::-1]) & zoom)
    width, height = pixels(axis)
    timeline = Timeline.of(stationarity["frame_time"].values, step, width)
    size = pool_size(len(lags.index), height)
    # What matters here is where the likeness ends, so a pixel keeps its lowest value.
    lowest = -pooled(timeline.hold(-values[:, lags.index]), size)
    Map(timeline, lags, size, lowest).draw(
        axis, "Collinearity", ("Lag", "s"), "Collinearity", (0, 1)
    )


def plot_window_statistic(axis: Axes, stationarity: xr.Dataset, name: str) -> None:
    """Draw one statistic of the WSS windows against time, with its median.

    Parameters
    ----------
    axis
        Where to draw.
    stationarity
        The ``stationarity`` group.
    name
        ``mean_delay``, ``rms_delay_spread``, ``mean_doppler``, ``rms_doppler_spread`` or
        ``k_factor``, which is shown in dB.
    """
    if name not in _STATISTICS:
        raise SounderError(
            f"'{name}' is no window statistic. Choose from {', '.join(_STATISTICS)}."
        )
    values = stationarity[name].values
    if name == "k_factor":
        values, unit = to_db(values), "dB"
    else:
        scale, unit = scaled(values, stationarity[name].attrs["units"])
        values = values / scale
    width, _ = pixels(axis)
    timeline = Timeline.of(stationarity["time"].values, float(stationarity["window"]), width)
    time_scale = time_axis(axis, timeline)
    finish(axis, axis.get_xlabel(), f"{_STATISTICS[name]} ({unit})", _STATISTICS[name])
    known = np.flatnonzero(np.isfinite(values))
    if known.size:
        kept = known[extremes(values[known], width)]
        size = 4 if len(kept) <= _MARKED_WINDOWS else 2
        x = timeline.position[kept] / time_scale
        axis.plot(x, values[kept], "o", color=BLUE, markersize=size, mew=0, label="window")
        axis.axhline(np.median(values[known]), color="0.3", lw=1, ls="--", label="median")
        legend_above(axis)
