"""A recording laid over the model that it was validated against."""

from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analysis.plots.style import BLACK, BLUE, VERMILION, finish, log_axis, new_figure, scaled
from sounder.errors import SounderError

_BAND: dict[str, Any] = {"color": BLUE, "alpha": 0.25, "lw": 0, "label": "Model, 90 % of seeds"}
_LEVEL = "Power relative to the peak (dB)"
_SPREAD_NAMES = {"rms_delay_spread": "RMS delay spread", "rms_doppler_spread": "RMS Doppler spread"}
_AXIS_NAMES = {"excess_delay": ("Excess delay", "s"), "frequency": ("Doppler shift", "Hz")}


def compared_quantities(validation: xr.Dataset) -> list[str]:
    """The quantities of a ``validation`` group that were not skipped, and so have curves."""
    return [name for name in validation["quantity"].values.tolist() if name in validation]


def plot_overlay(axis: Axes, validation: xr.Dataset, quantity: str) -> None:
    """Draw one quantity of the recording over the model's median and its scatter between seeds.

    Spreads and fading are drawn as distribution functions (Yang et al., Fig. 14).
    """
    if quantity not in (known := compared_quantities(validation)):
        raise SounderError(f"The validation has no curves of '{quantity}'. Choose from: {known}.")
    row, curves = validation.sel(quantity=quantity), validation[quantity]
    along = str(curves.dims[1])
    recording, model, low, high = curves.sel(curve=["recording", "model", "low", "high"]).values
    position, unit = curves[along].values, row["unit"].item()
    divisor, shown = (1.0, unit) if unit == "dB" else scaled(curves.values, unit)
    if along in _AXIS_NAMES:
        name, axis_unit = _AXIS_NAMES[along]
        step, axis_unit = scaled(position, axis_unit)
        axis.fill_between(position / step, low, high, **_BAND)
        lines = [(position / step, level) for level in (model, recording)]
        labels = f"{name} ({axis_unit})", _LEVEL
    else:
        if quantity == "fading":
            labels = "Power relative to the mean (dB)", "Share of snapshots below"
        else:
            # Each window is one step of the distribution function.
            half = 0.5 / len(position)
            position = (position[:, None] + [-half, half]).ravel()
            recording, model, low, high = (v.repeat(2) for v in (recording, model, low, high))
            labels = f"{_SPREAD_NAMES[quantity]} ({shown})", "Share of windows below"
        axis.fill_betweenx(position, low / divisor, high / divisor, **_BAND)
        lines = [(values / divisor, position) for values in (model, recording)]
    verdict = row["verdict"].item()
    axis.plot(*lines[0], color=BLUE, linestyle="--", linewidth=1.2, label="Model, median")
    colour = VERMILION if verdict == "rejected" else BLACK
    axis.plot(*lines[1], color=colour, linewidth=1.2, label="Recording")
    if quantity == "fading":
        log_axis(axis, "y")
    distance, limit = (f"{float(row[key]) / divisor:.3g} {shown}" for key in ("distance", "limit"))
    finish(axis, *labels, f"{row['title'].item()}: {verdict}\n{distance} apart, limit {limit}")


def validation_figure(validation: xr.Dataset) -> Figure:
    """A panel of `plot_overlay` for each quantity that was compared."""
    quantities = compared_quantities(validation)
    figure, axes = new_figure(len(quantities))
    for axis, quantity in zip(axes, quantities, strict=True):
        plot_overlay(axis, validation, quantity)
    verdict = "accepted" if validation.attrs["accepted"] else "rejected"
    figure.suptitle(f"{validation.attrs['model']}: {verdict}", parse_math=False)
    return figure
