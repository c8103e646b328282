"""A model put through the same measurement as a recording."""

import numpy as np
import xarray as xr

from analysis.models.model_file import Model, ModelFile
from sounder.errors import SounderError
from sounder.setup import Setup
from sounder.snapshots import impulse_response
from sounder.timing import usual_step
from synthetic.channel import Channel
from synthetic.clocks import Clocks
from synthetic.impairments import Impairments
from synthetic.responses import DelayAxis, Pulses, Responses
from synthetic.scenario import Route, Source, load_scenario, reconcile
from synthetic.scenes import SCENES

_UNEVEN = 0.01
"""The most that a tap may lie off an even grid, as a share of the spacing."""


def simulate_like(
    h: xr.DataArray,
    model: Source,
    *,
    seed: int = 0,
    setup: Setup | None = None,
    noise_power: float = 0.0,
    gain: float = 1.0,
    delay_offset: float = 0.0,
) -> xr.DataArray:
    """A realisation of `model` with the axes, bandwidth, taper and carrier of the recording `h`.

    The measurement is taken as it is: shifts too large for it alias, and paths beyond its taps are
    not seen. The duration, seed, impairments, grid and setup of a MODEL.toml play no part.

    Parameters
    ----------
    h
        (time, delay). Only its coordinates and attributes are read.
    model
        As for `simulate`.
    setup
        The recording's. Its carrier frequency and geometry replace the model's.
    noise_power
        Mean |h|^2 of the noise in a tap.
    gain, delay_offset
        Multiply every path's amplitude, and add to its delay in s: a recording is seldom
        calibrated in either.

    Returns
    -------
    xarray.DataArray
        Lazy, and labelled like `h`.
    """
    scenario = load_scenario(model)
    setup = setup or Setup()
    if setup.receiver.carrier_frequency is None:
        setup = setup.with_receiver(carrier_frequency=h.attrs.get("carrier_frequency"))
    agreed, _ = reconcile(scenario.model, setup, setup_wins=True)

    time, delay = h["time"].values, h["delay"].values
    axis = _delay_axis(h)
    channel, elapsed = model_channel(agreed, time, seed)
    clocks = Clocks(channel, Impairments(), seed, delay_offset)
    bandwidth = h.attrs.get("bandwidth", 1 / axis.spacing)
    taper = h.attrs.get("taper", "unknown").replace("unknown", "none")
    responses = Responses(clocks, elapsed, Pulses.of(axis, bandwidth, taper, gain), noise_power)

    kept = (
        "bandwidth",
        "taper",
        "delay_period",
        "carrier_frequency",
        "spur_level_db",
        "time_known",
    )
    return impulse_response(
        responses,
        time,
        delay,
        {name: h.attrs.get(name) for name in kept},
        units=h.attrs.get("units", "1"),
        segment=h["segment"].values if "segment" in h.coords else None,
    )


def model_channel(model: Model, time: np.ndarray, seed: int) -> tuple[Channel, np.ndarray]:
    """A realisation that spans a recording's `time`, and those times on its own clock."""
    half = usual_step(time) / 2 if len(time) > 1 else abs(time[0]) or 1.0
    # A pass is tied to time 0; any other model starts where the recording does.
    elapsed = time if isinstance(model, Route) else time - time[0] + half
    return SCENES[ModelFile.of(model).table](model, float(elapsed.max() + half), seed), elapsed


def _delay_axis(h: xr.DataArray) -> DelayAxis:
    delay = h["delay"].values.astype(float)
    spacing = np.diff(delay).mean() if len(delay) > 1 else 1 / h.attrs.get("bandwidth", 1.0)
    if not spacing > 0 or np.any(np.abs(np.diff(delay) - spacing) > _UNEVEN * spacing):
        raise SounderError(
            "The recording's delays do not rise in even steps, so a model cannot be put on them. "
            "Select a contiguous range of taps."
        )
    return DelayAxis(delay[0], spacing, len(delay), h.attrs.get("delay_period") or 0.0)
