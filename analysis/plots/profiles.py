"""The power delay profile and the Doppler spectra, as curves."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from analysis.plots.canvas import COLOUR_MAP, colour_bar, legend_above
from analysis.plots.rasters import extremes, pixels, pool_size, pooled
from analysis.plots.style import BLACK, BLUE, GREY, SKY, VERMILION, finish, scaled
from analysis.plots.zoom import Zoom
from sounder.errors import SounderError
from sounder.units import to_db

MOST_CURVES = 12

_DEEPEST_DB = 100
_HEADROOM_DB = 4
_BELOW_FLOOR_DB = 8
_ABOVE_NOISE_DB = 6


def plot_delay_profile(axis: Axes, pdp: xr.Dataset, *, zoom: bool = True) -> None:
    """Draw the power delay profile in dB, with its clusters and its threshold.

    The link's own motion is taken out, and a path has a tapered pulse.

    Parameters
    ----------
    axis
        Where to draw.
    pdp
        The ``pdp`` group.
    zoom
        Show only the delays around the taps above the threshold.
    """
    power, period = pdp.get("channel_power", pdp["power"]).values, pdp.attrs.get("delay_period")
    significant = (power > float(pdp["threshold"])) & zoom
    taps = Zoom.on_delay(pdp["delay"].values, significant, int(power.argmax()), period)
    scale, unit = scaled(taps.limits, "s")
    low, high = _levels(power[taps.index], float(pdp["noise_floor"]))
    level = np.maximum(to_db(power[taps.index]), low - 1)
    kept = extremes(level, pixels(axis)[0])
    axis.set(xlim=np.divide(taps.limits, scale), ylim=(low, high))
    finish(axis, f"Delay ({unit})", "Power (dB)", "Delay profile")
    axis.plot(taps.value[kept] / scale, level[kept], color=BLUE, linewidth=1)
    axis.axhline(to_db(float(pdp["threshold"])), color=GREY, lw=1, ls="--", label="threshold")
    if pdp.sizes["cluster"]:
        peaks = taps.place(pdp["cluster_delay"].values)
        starts = peaks + (pdp["cluster_start"] - pdp["cluster_excess_delay"]).values - taps.step / 2
        widths = (pdp["cluster_end"] - pdp["cluster_start"]).values + taps.step
        bands = list(zip(starts / scale, widths / scale, strict=True))
        axis.broken_barh(bands, (low, high - low), facecolor=SKY, alpha=0.18, edgecolor="white")
        tops = to_db(pdp["cluster_power"].values)
        axis.plot(peaks / scale, tops, "o", color=VERMILION, markersize=4, label="cluster")
    legend_above(axis)


def plot_doppler_spectra(
    axis: Axes,
    doppler: xr.Dataset,
    fit: xr.Dataset | None = None,
    *,
    tap: int = 0,
    zoom: bool = True,
) -> None:
    """Draw one tap's Doppler spectrum in dB per bin, a curve for each section, coloured by time.

    With more than 12 sections, a curve holds the peaks of several in a row.

    Parameters
    ----------
    axis
        Where to draw.
    doppler
        The ``doppler`` group.
    fit
        The ``fits/doppler`` group, to add its law at this tap's level.
    tap
        Index along the ``tap`` dimension; 0 is the strongest.
    zoom
        Show only the shifts around the bins above the threshold.
    """
    if not 0 <= tap < doppler.sizes["tap"]:
        raise SounderError(f"There is no tap {tap}. Choose from 0 to {doppler.sizes['tap'] - 1}.")
    power, time = doppler["spectrum"].values[:, tap], doppler["time"].values
    passed = power > doppler["threshold"].values[:, tap, None]
    bins = Zoom.on_doppler(doppler["frequency"].values, np.any(passed, axis=0) & zoom)
    scale, unit = scaled(bins.limits, "Hz")
    low, high = _levels(power, float(np.median(doppler["noise_floor"].values[:, tap])))
    size = pool_size(len(time), MOST_CURVES)
    curves = []
    for level in np.maximum(to_db(pooled(power[:, bins.index], size, axis=0)), low - 1):
        kept = extremes(level, pixels(axis)[0] // 2)
        curves.append(np.column_stack([bins.value[kept] / scale, level[kept]]))
    delay = doppler["delay"].values[tap]
    delay_scale, delay_unit = scaled(delay, "s")
    title = f"Doppler spectra at {delay / delay_scale:.5g} {delay_unit}"
    axis.set(xlim=np.divide(bins.limits, scale), ylim=(low, high))
    finish(axis, f"Doppler shift ({unit})", "Power per bin (dB)", title)
    lines = LineCollection(curves, colors=BLUE, linewidths=0.8, cmap=COLOUR_MAP)
    axis.add_collection(lines, autolim=False)
    if len(curves) > 1:
        time_scale, time_unit = scaled(time, "s")
        middles = [time[first : first + size].mean() for first in range(0, len(time), size)]
        half = doppler.attrs["section_length"] * doppler.attrs["snapshot_interval"] / 2
        span = np.divide([time[0] - half, time[-1] + half], time_scale)
        lines.set(color=None, array=np.divide(middles, time_scale), clim=tuple(span))
        colour_bar(axis, lines, f"Time ({time_unit})")
    if fit is not None:
        _draw_law(axis, fit, doppler["frequency"].values, power.mean(axis=0), scale)


def _draw_law(
    axis: Axes, fit: xr.Dataset, frequency: np.ndarray, power: np.ndarray, scale: float
) -> None:
    shift, law = fit["frequency"].values, fit.attrs["model"]
    shape = fit["fitted_db"].sel(law=law).values
    # Outside its band the fitted curve is the noise of other taps.
    shape = np.where(shape >= min(shape.min() + _ABOVE_NOISE_DB, shape.mean()), shape, np.nan)
    # A median, so that a steady line does not lift the law of the diffuse part.
    level = shape + np.nanmedian(to_db(np.interp(shift, frequency, power)) - shape)
    axis.plot(shift / scale, level, color=BLACK, linewidth=1.6, label=f"fitted {law}")
    legend_above(axis)


def _levels(power: np.ndarray, floor: float) -> tuple[float, float]:
    """Limits in dB that show the peak and the floor."""
    peak = float(to_db(power.max())) if power.max() > 0 else 0.0
    low = np.clip(to_db(floor), peak - _DEEPEST_DB, peak)
    return low - _BELOW_FLOOR_DB, peak + _HEADROOM_DB
