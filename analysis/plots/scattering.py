"""The delay-Doppler map."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from analysis.plots.canvas import COLOUR_MAP, colour_bar, level_range
from analysis.plots.rasters import pixels, pool_size, pooled, pooled_extent
from analysis.plots.style import finish, scaled
from analysis.plots.zoom import Zoom
from sounder.units import to_db

_FLOOR_SHARE = 0.5
_VISIBLE = 30.0
"""A single look at noise passes this many times its median once in a thousand million cells."""

_DEPTH = 1e-5


def plot_delay_doppler(axis: Axes, power: xr.DataArray, *, zoom: bool = True) -> None:
    """Draw power in dB against delay and Doppler shift. A pixel shows its strongest value.

    Parameters
    ----------
    axis
        Where to draw.
    power
        From `analysis.delay_doppler_map`.
    zoom
        Show only the shifts around the signal.
    """
    values, delay = power.values, power["delay"].values
    seen = values.max(axis=0) > max(_VISIBLE * np.median(values), _DEPTH * values.max())
    shifts = Zoom.on_doppler(power["frequency"].values, seen & zoom)
    taps = Zoom.of(delay, np.zeros(delay.size, bool))
    shown, extent, units = values[:, shifts.index], [], []
    for along, (part, unit, count) in enumerate(
        zip((taps, shifts), ("s", "Hz"), pixels(axis), strict=True)
    ):
        size, (scale, name) = pool_size(len(part.index), count), scaled(part.limits, unit)
        shown = pooled(shown, size, axis=along)
        extent += list(
            np.divide(pooled_extent(part.value[0], part.step, len(part.index), size), scale)
        )
        units.append(name)
    levels = level_range(values, _FLOOR_SHARE)
    image = axis.imshow(
        np.clip(to_db(shown.T), *levels),
        cmap=COLOUR_MAP,
        vmin=levels[0],
        vmax=levels[1],
        origin="lower",
        aspect="auto",
        interpolation="none",
        extent=(extent[0], extent[1], extent[2], extent[3]),
    )
    title = "Delay-Doppler map" + ", static paths removed" * bool(power.attrs.get("static_removed"))
    finish(axis, f"Delay ({units[0]})", f"Doppler shift ({units[1]})", title)
    axis.grid(False)
    colour_bar(axis, image, "Power per bin (dB)")
