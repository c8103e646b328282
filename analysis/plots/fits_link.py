"""Figures of the ``decay``, ``doppler`` and ``beam`` fits."""

from itertools import cycle

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from analysis.fits.result import estimate_of, statistic_of
from analysis.models.doppler import max_doppler
from analysis.plots.fits_marks import caption, draw_intervals
from analysis.plots.style import (
    BLACK,
    BLUE,
    COLOURS,
    DASHES,
    GREEN,
    GREY,
    VERMILION,
    finish,
    log_axis,
    scaled,
)
from sounder.units import KMH, SPEED_OF_LIGHT

_LAWS_SHOWN = 4


def plot_decay(axis: Axes, fit: xr.Dataset) -> None:
    """The delay profile with the fitted line and free space (Sánchez et al., Fig. 9 and 10)."""
    delay, points = fit["excess_delay"].values, fit["point_delay"].values
    scale, unit = scaled(delay, "s")
    axis.plot(delay / scale, fit["profile_db"], color=BLUE, linewidth=0.7, label="Profile")
    if not fit.attrs["model"].endswith("taps"):
        axis.plot(
            points / scale, fit["point_db"], "o", color=BLACK, markersize=4, label="Fitted points"
        )
    ends = np.array([points.min(), points.max()])
    slope, intercept = (estimate_of(fit, n).value for n in ("slope_db_per_ns", "intercept_db"))
    axis.plot(ends / scale, intercept + slope * ends * 1e9, color=VERMILION, label="Exponential")
    if "free_space_db" in fit:
        later = delay >= 0
        level = fit["free_space_db"].values[later]
        axis.plot(delay[later] / scale, level, "--", color=GREEN, label="Free space")
    title = caption(fit, "slope_db_per_ns", "Slope")
    finish(axis, f"Excess delay ({unit})", "Power (dB)", title)


def plot_doppler_laws(axis: Axes, fit: xr.Dataset) -> None:
    """The mean Doppler spectrum with the likeliest laws, as the window smooths them."""
    scale, unit = scaled(fit["frequency"], "Hz")
    frequency = fit["frequency"].values / scale
    axis.plot(frequency, fit["measured_db"], ".", color=BLACK, markersize=3, label="Measured")
    laws = fit["law"].values.tolist()
    shown = list(dict.fromkeys([fit.attrs["model"], *laws]))[:_LAWS_SHOWN]
    for law, colour, dash in zip(shown, (VERMILION, BLUE, GREEN, GREY), DASHES, strict=False):
        row = fit.sel(law=law)
        label = f"{law}, ΔAIC {float(row['delta_aic']):.0f}"
        axis.plot(frequency, row["fitted_db"], dash, color=colour, linewidth=1.2, label=label)
    finish(axis, f"Doppler shift ({unit})", "Power (dB)", "Doppler laws")


def plot_cluster_spectra(axis: Axes, fit: xr.Dataset) -> None:
    """Each delay cluster's mean spectrum, scaled alike (Sánchez et al., Fig. 13)."""
    scale, unit = scaled(fit["frequency"], "Hz")
    delay_scale, delay_unit = scaled(fit["cluster_delay"], "s")
    rows = zip(fit["cluster_delay"].values, fit["cluster_db"].values, COLOURS, strict=False)
    for (delay, level, colour), dash in zip(rows, cycle(DASHES)):
        label = f"{delay / delay_scale:.3g} {delay_unit}"
        axis.plot(fit["frequency"] / scale, level, dash, color=colour, linewidth=1, label=label)
    chance = statistic_of(fit, "shared_spectrum_p_value")
    title = "Clusters" + (f": p = {chance:.2g} for one spectrum" if np.isfinite(chance) else "")
    finish(axis, f"Doppler shift ({unit})", "Power (dB)", title)


def plot_speed(axis: Axes, fit: xr.Dataset) -> None:
    """v_m of each section, or f_m if the carrier is not known, with 95 % intervals."""
    carrier = fit.attrs["conditions"].get("carrier_frequency")
    per_unit, label = 1, "f_m (Hz)"
    if carrier:
        speed = fit.attrs["conditions"].get("propagation_speed", SPEED_OF_LIGHT)
        per_unit, label = max_doppler(KMH, carrier, speed), "v_m (km/h)"
    x, x_label = _sections(fit)
    shared = fit["f_m"].values / per_unit
    draw_intervals(axis, x, fit["f_m_alone"].values / per_unit, GREY, "Each section alone")
    axis.fill_between(x, shared[:, 1], shared[:, 2], color=BLUE, alpha=0.2, linewidth=0)
    axis.plot(x, shared[:, 0], ".-", color=BLUE, label="Sections together")
    reading = fit["f_m_peak_normalised"].values / per_unit
    axis.plot(x, reading, "x", color=VERMILION, label="Peak-normalised eq. 7")
    if np.isfinite([*reading, *shared.ravel()]).any():
        log_axis(axis, "y")
        # Room above the data for the legend.
        low, high = axis.get_ylim()
        axis.set_ylim(low, high * (high / low) ** 0.35)
    name = "v_m_kmh" if carrier else "f_m"
    finish(axis, x_label, label, caption(fit, name, f"{fit.attrs['model']}: {name[:3]}"))


def plot_diffuse_spread(axis: Axes, fit: xr.Dataset) -> None:
    """RMS Doppler spread of the diffuse part in each section, with 95 % intervals."""
    x, x_label = _sections(fit)
    scale, unit = scaled(fit["spread"], "Hz")
    draw_intervals(axis, x, fit["spread"].values / scale, BLUE, "")
    axis.set_ylim(0, 1.1 * axis.get_ylim()[1])
    finish(axis, x_label, f"RMS Doppler spread ({unit})", "Spread of the diffuse part")


def _sections(fit: xr.Dataset) -> tuple[np.ndarray, str]:
    if fit["run"].values.any():
        return np.arange(fit.sizes["section"]), "Section, run after run"
    scale, unit = scaled(fit["time"], "s")
    return fit["time"].values / scale, f"Time ({unit})"


def plot_beam(axis: Axes, fit: xr.Dataset) -> None:
    """Each lobe of the Doppler spectrum with its fit (Lorca et al., Fig. 3 and 4)."""
    scale, unit = scaled(fit["frequency"], "Hz")
    frequency, lobes = fit["frequency"].values / scale, fit["band_lobe"].values
    axis.plot(frequency, fit["measured_db"], ".", color=BLUE, markersize=4, label="Measured")
    for lobe in np.unique(lobes):
        level, label = fit["fitted_db"].values[lobes == lobe], "" if lobe else "Fitted"
        axis.plot(frequency[lobes == lobe], level, color=VERMILION, label=label)
    title = f"{caption(fit, 'width_deg', 'Width')}, {caption(fit, 'heading_deg', 'heading')}"
    finish(axis, f"Doppler shift ({unit})", "Power (dB)", title)
