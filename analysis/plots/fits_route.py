"""Figures of the ``fading``, ``path-loss`` and ``two-ray`` fits."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from scipy import special

from analysis.fits.result import estimate_of, statistic_of
from analysis.fits.statistics.kolmogorov import band_half_width
from analysis.plots.fits_marks import caption, draw_intervals
from analysis.plots.style import BLACK, BLUE, GREEN, GREY, SKY, VERMILION, finish, log_axis
from sounder.units import to_db

_LAW_NAMES = {"rayleigh": "Rayleigh", "rice": "Rice", "twdp": "TWDP"}


def plot_fading_cdf(axis: Axes, fit: xr.Dataset) -> None:
    """The envelope's CDF with the three fitted laws, on scales that show the deep fades."""
    level, measured = 2 * to_db(fit["envelope"].values), fit["measured_cdf"].values
    axis.plot(level, measured, ".", color=BLACK, markersize=3, label="Measured")
    for law, colour, dash in zip(
        _LAW_NAMES, (GREEN, BLUE, VERMILION), (":", "--", "-"), strict=True
    ):
        row = fit.sel(law=law)
        label = f"{_LAW_NAMES[law]}, ΔAICc {float(row['delta_aicc']):.1f}"
        axis.plot(level, np.maximum(row["fitted_cdf"], 1e-12), dash, color=colour, label=label)
    axis.set_ylim(measured[0] / 2, 1.2)
    log_axis(axis, "y")
    title = f"{_LAW_NAMES[fit.attrs['model']]}: {caption(fit, 'K', 'K')}"
    if fit.attrs["model"] == "twdp":
        title += f", {caption(fit, 'delta', 'Δ')}"
    finish(axis, "Level over the local mean (dB)", "Probability of a lower level", title)


def plot_fading_trend(axis: Axes, fit: xr.Dataset) -> None:
    """The samples that were fitted, and the large-scale trend that was removed."""
    x = fit["position"].values
    axis.plot(x, fit["level_db"], ".", color=SKY, markersize=2, label="Independent samples")
    axis.plot(x, fit["trend_db"], color=VERMILION, label="Trend")
    finish(axis, _position_label(fit), "Level (dB)", "Large and small scale")


def plot_window_k(axis: Axes, fit: xr.Dataset) -> None:
    """K in each sliding window, with 95 % intervals (Zöchmann et al., Fig. 4)."""
    # K = 0 has no level in dB, so it is drawn at the foot of the axis.
    levels = to_db(np.maximum(fit["window_K"].values, 0.1))
    draw_intervals(axis, fit["window_position"].values, levels, BLUE, "")
    finish(axis, _position_label(fit), "K (dB)", "K along the route, cut off at -10 dB")


def plot_window_delta(axis: Axes, fit: xr.Dataset) -> None:
    """Delta in each sliding window, with 95 % intervals."""
    draw_intervals(axis, fit["window_position"].values, fit["window_delta"].values, BLUE, "")
    axis.set_ylim(-0.05, 1.05)
    finish(axis, _position_label(fit), "Δ", "Δ along the route")


def _position_label(fit: xr.Dataset) -> str:
    unit = fit.attrs["conditions"]["x_unit"]
    return {"s": "Time (s)", "row": "Row"}.get(unit, f"Position ({unit})")


def plot_path_loss(axis: Axes, fit: xr.Dataset) -> None:
    """Large-scale loss against distance, with the fit and free space (Yang et al., Fig. 3)."""
    points = fit["point_distance"], fit["point_loss_db"]
    axis.plot(*points, ".", color=SKY, markersize=3, label="Measured")
    distance, line, sigma = fit["distance"], fit["fitted_db"], estimate_of(fit, "sigma_db").value
    axis.plot(distance, line, color=VERMILION, label=f"{fit.attrs['model'].capitalize()} ± sigma")
    for side in (-1, 1):
        axis.plot(distance, line + side * sigma, ":", color=VERMILION, linewidth=1)
    if "free_space_db" in fit:
        axis.plot(distance, fit["free_space_db"], "--", color=BLACK, label="Free space")
    log_axis(axis, "x")
    finish(axis, "Distance (m)", "Path loss (dB)", caption(fit, "exponent", "Exponent"))


def plot_shadowing(axis: Axes, fit: xr.Dataset) -> None:
    """The CDF of the shadowing, with its 95 % band and the fitted normal law."""
    level = np.sort(fit["shadowing_db"].values)
    measured = np.arange(1, len(level) + 1) / len(level)
    margin = band_half_width(statistic_of(fit, "independent_points"))
    band = np.clip([measured - margin, measured + margin], 0, 1)
    axis.fill_between(level, band[0], band[1], step="post", color=BLUE, alpha=0.15, linewidth=0)
    axis.step(level, measured, where="post", color=BLUE, label="Measured, with 95 % band")
    grid = np.linspace(level[0], level[-1], 200)
    normal = special.ndtr(grid / max(estimate_of(fit, "sigma_db").value, 1e-300))
    axis.plot(grid, normal, "--", color=VERMILION, label="Normal")
    finish(axis, "Shadowing (dB)", "CDF", caption(fit, "sigma_db", "Sigma"))


def plot_two_ray(axis: Axes, fit: xr.Dataset) -> None:
    """Measured power with the predicted mean and envelopes (Zöchmann et al., Fig. 3 and 4)."""
    distance, measured = fit["distance"].values, fit["measured_db"].values
    axis.plot(distance, measured, color=SKY, linewidth=0.5, label="Measured")
    axis.plot(distance, fit["local_mean_db"], color=BLUE, label="Measured mean")
    axis.plot(distance, fit["mean_db"], "--", color=VERMILION, label="Predicted mean")
    axis.plot(distance, fit["upper_envelope_db"], ":", color=BLACK, label="Predicted envelopes")
    axis.plot(distance, fit["lower_envelope_db"], ":", color=BLACK)
    axis.set_ylim(measured.min() - 3, measured.max() + 3)
    log_axis(axis, "x")
    title = caption(fit, "reflection_magnitude", "Reflection")
    finish(axis, "Distance (m)", "Power (dB)", title)


def plot_two_ray_delta(axis: Axes, fit: xr.Dataset) -> None:
    """TWDP's delta along the route: as predicted, and as estimated from the fading alone."""
    axis.plot(fit["distance"], fit["predicted_delta"], color=VERMILION, label="Predicted")
    if "region" in fit.dims:
        start, end, delta = (fit[f"region_{n}"].values for n in ("start", "end", "delta"))
        axis.hlines(delta[:, 0], start, end, color=GREY, linewidth=1)
        draw_intervals(axis, (start + end) / 2, delta, BLUE, "Maximum likelihood")
    axis.set_ylim(-0.05, 1.05)
    log_axis(axis, "x")
    finish(axis, "Distance (m)", "Δ", "Balance of the two rays")
