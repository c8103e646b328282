"""Figures of the ``train`` fit."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from analysis.fits.result import statistic_of
from analysis.plots.fits_marks import caption, draw_intervals
from analysis.plots.style import BLACK, BLUE, GREEN, SKY, VERMILION, finish, scaled


def plot_lifetimes(axis: Axes, fit: xr.Dataset) -> None:
    """The CDF of lifetimes with its 95 % band and both fits (Yang et al., Fig. 10)."""
    _distribution(axis, fit, "lifetime")
    title = f"{caption(fit, 'lifetime_mean', 'Mean')}, {caption(fit, 'lifetime_std', 'std')}"
    window = 1e3 * fit.attrs["conditions"]["window"]
    finish(axis, f"Lifetime (windows of {window:g} ms)", "CDF", title.replace(" windows", ""))


def plot_geometry_factors(axis: Axes, fit: xr.Dataset) -> None:
    """The CDF of geometry factors with its 95 % band and both fits (Yang et al., Fig. 11)."""
    _distribution(axis, fit, "geometry_factor")
    parts = (caption(fit, f"geometry_factor_{name}", name) for name in ("location", "scale"))
    finish(axis, "Geometry factor (m)", "CDF", ", ".join(parts).capitalize())


def _distribution(axis: Axes, fit: xr.Dataset, name: str) -> None:
    x, measured = fit[name].values, fit[f"{name}_measured_cdf"].values
    margin = statistic_of(fit, f"{name}_band")
    band = np.clip([measured - margin, measured + margin], 0, 1)
    axis.fill_between(x, band[0], band[1], step="post", color=BLUE, alpha=0.15, linewidth=0)
    axis.step(x, measured, where="post", color=BLUE, label="Measured, with 95 % band")
    methods = (("", "Maximum likelihood", VERMILION, "-"), ("_ls", "Least squares", BLACK, "--"))
    for suffix, method, colour, dash in methods:
        label = f"{method}, KS p = {statistic_of(fit, f'{name}_ks_p_value{suffix}'):.2g}"
        axis.plot(x, fit[f"{name}_fitted_cdf{suffix}"], dash, color=colour, label=label)


def plot_births(axis: Axes, fit: xr.Dataset) -> None:
    """Chance of a birth by number of paths, with 95 % intervals (Yang et al., Table 2)."""
    paths, chance = fit["paths"].values, 100 * fit["birth_probability"].values
    draw_intervals(axis, paths, chance, BLUE, "")
    # A count that was hardly ever seen has a bar that would dwarf the others.
    top = min(chance[:, 2].max(), 4 * np.median(chance[:, 2]))
    axis.set(xticks=paths, xlim=(paths[0] - 0.5, paths[-1] + 0.5), ylim=(-0.03 * top, 1.1 * top))
    finish(axis, "Paths alive, the direct one included", "Births per window (%)", "Births")


def plot_reflection(axis: Axes, fit: xr.Dataset) -> None:
    """Reflected power over free space against Doppler shift, with eq. 16 (Yang et al., Fig. 13)."""
    scale, unit = scaled(fit["point_doppler"], "Hz")
    shift, orders = np.abs(fit["point_doppler"].values) / scale, fit["point_order"].values
    axis.plot(shift, fit["point_gain_db"], ".", color=SKY, markersize=6, label="Detections")
    for order, name, colour in ((1, "first", VERMILION), (2, "second", GREEN)):
        rows = np.flatnonzero(orders == order)
        if len(rows):
            rows = rows[np.argsort(shift[rows])]
            level = fit["point_fitted_db"].values[rows]
            axis.plot(shift[rows], level, color=colour, linewidth=1, label=f"Eq. 16, {name} order")
    title = caption(fit, "p4", "Reflection: p4")
    finish(axis, f"Magnitude of the Doppler shift ({unit})", "Power over free space (dB)", title)
