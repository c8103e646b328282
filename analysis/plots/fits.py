"""Which figures show which fit. Each needs only the stored group ``fits/<name>``."""

from collections.abc import Callable

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analysis.plots import fits_link as link
from analysis.plots import fits_route as route
from analysis.plots import fits_train as train
from analysis.plots.style import new_figure

Plot = Callable[[Axes, xr.Dataset], None]

# For each fit: its figures, and for each the dimension that needs two entries or more.
_PLOTS: dict[str, dict[Plot, str]] = {
    "decay": {link.plot_decay: "point"},
    "doppler": {
        link.plot_doppler_laws: "law",
        link.plot_cluster_spectra: "cluster",
        link.plot_speed: "section",
        link.plot_diffuse_spread: "section",
    },
    "train": {
        train.plot_lifetimes: "lifetime",
        train.plot_geometry_factors: "geometry_factor",
        train.plot_births: "paths",
        train.plot_reflection: "point",
    },
    "fading": {
        route.plot_fading_cdf: "level",
        route.plot_fading_trend: "sample",
        route.plot_window_k: "window",
        route.plot_window_delta: "window",
    },
    "path-loss": {route.plot_path_loss: "point", route.plot_shadowing: "point"},
    "two-ray": {route.plot_two_ray: "point", route.plot_two_ray_delta: "point"},
    "beam": {link.plot_beam: "band"},
}


def fit_plots(result: xr.Dataset) -> list[Plot]:
    """The functions ``plot(axis, result)`` that show a fit."""
    plots = _PLOTS[result.attrs["fit"]]
    return [plot for plot, dimension in plots.items() if result.sizes.get(dimension, 0) > 1]


def fit_figure(result: xr.Dataset) -> Figure:
    """All of a fit's plots in one figure."""
    plots = fit_plots(result)
    figure, axes = new_figure(len(plots))
    for plot, axis in zip(plots, axes, strict=True):
        plot(axis, result)
    return figure
