"""The recording's side of a validation: its windows, and the conditions that a model must share."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, get_args

import numpy as np
import xarray as xr

from analysis.blocks import Span, snapshot_interval, unbroken_spans, windows
from analysis.doppler.options import MIN_SECTION
from analysis.measures.circle import is_circular
from sounder.errors import InsufficientDataError, SounderError
from sounder.execution import map_tasks
from sounder.noise import Floor, noise_floor
from sounder.snapshots import Snapshots, as_snapshots, has_interval, power_sum
from synthetic.validation.gauge import Curves, Gauge, Window
from synthetic.validation.options import Quantity, ValidationOptions

_USUAL_WINDOW = 1024
_WINDOWS_WANTED = 4
_MOST_WINDOWS = 64
"""A longer record is sampled evenly, which bounds the time and memory that it takes."""

_FEWEST_FOR_FADING = 32


class Conditions(NamedTuple):
    """How one window was recorded."""

    span: Span
    noise: Floor
    """|h|^2 of a tap without signal: noise, folded spectrum and motion within a period."""
    peak: float
    """The largest smoothed power above its mean."""
    arrival: float
    """The fractional tap of the first strong peak; NaN without signal."""


@dataclass(frozen=True)
class Recording:
    """A measured record."""

    gauge: Gauge
    conditions: list[Conditions]
    curves: Curves
    skipped: dict[str, str]
    """The quantities that it cannot support, each with the reason."""

    @property
    def window_snapshots(self) -> int:
        start, stop = self.conditions[0].span
        return stop - start


def measure_recording(h: xr.DataArray, options: ValidationOptions) -> Recording:
    """Choose the windows of h (time, delay) and read them."""
    spans = _choose_windows(h, options.window)
    length = spans[0][1] - spans[0][0]
    skipped = _unsupported(h, length, len(spans))
    resolves_doppler = "doppler_spectrum" not in skipped
    if options.quantities:
        unwanted = (name for name in get_args(Quantity) if name not in options.quantities)
        skipped |= dict.fromkeys(unwanted, "it was not asked for")
    delay, period = h["delay"].values, h.attrs.get("delay_period")
    spacing = float(np.diff(delay).mean()) if len(delay) > 1 else 1 / h.attrs.get("bandwidth", 1)
    gauge = Gauge(
        taps=len(delay),
        spacing=spacing,
        resolution=1 / h.attrs.get("bandwidth", 1 / spacing),
        taper=h.attrs.get("taper", "unknown").replace("unknown", "none"),
        wraps=is_circular(delay, period),
        interval=snapshot_interval(h) if resolves_doppler else None,
        spur_level_db=h.attrs.get("spur_level_db", -np.inf),
        centred=bool(h.attrs.get("clocks")),
        range_db=options.range_db,
    )
    results = map_tasks(partial(_measure, as_snapshots(h), gauge), spans, "Recording")
    conditions, measured = zip(*results, strict=True)
    if all(np.isnan(window.arrival) for window in measured):
        raise InsufficientDataError(
            "No tap of the run rises above the noise, so there is nothing to compare with a "
            "model. Correlate with --average, or check the setup."
        )
    curves = gauge.curves(measured)
    for name, floor_db in curves.floors_db.items():
        if floor_db >= 0:
            skipped.setdefault(name, "it does not rise above the noise")
    return Recording(gauge, list(conditions), curves, skipped)


def _choose_windows(h: xr.DataArray, seconds: float | None) -> list[Span]:
    longest = max(stop - start for start, stop in unbroken_spans(h))
    if seconds is None:
        length = int(np.clip(longest // _WINDOWS_WANTED, 2 * MIN_SECTION, _USUAL_WINDOW))
        length = min(length, longest)
    elif not has_interval(h) or h.sizes["time"] < 2:
        raise SounderError("The run has no time between snapshots. Leave out --window.")
    else:
        interval = snapshot_interval(h)
        if not 1 <= (length := round(seconds / interval)) <= longest:
            raise SounderError(
                f"A window of {seconds:g} s does not suit this run. Choose one from "
                f"{interval:.3g} s to {longest * interval:.6g} s, its longest unbroken stretch."
            )
    whole = windows(h, length)
    chosen = np.linspace(0, len(whole) - 1, min(len(whole), _MOST_WINDOWS))
    return [whole[index] for index in chosen.round().astype(int)]


def _unsupported(h: xr.DataArray, length: int, count: int) -> dict[str, str]:
    skipped: dict[str, str] = {}
    if h.sizes["delay"] < 2:
        skipped |= dict.fromkeys(("rms_delay_spread", "pdp"), "there is only one tap")
    doppler = ("rms_doppler_spread", "doppler_spectrum")
    if length < MIN_SECTION:
        reason = f"it needs {MIN_SECTION} snapshots in a window, and there are {length}"
        skipped |= dict.fromkeys(doppler, reason)
    if not has_interval(h):
        skipped |= dict.fromkeys((*doppler, "fading"), "the time between snapshots is not known")
    elif length * count < _FEWEST_FOR_FADING:
        skipped["fading"] = f"it needs {_FEWEST_FOR_FADING} snapshots, and has {length * count}"
    return skipped


def _measure(source: Snapshots, gauge: Gauge, span: Span) -> tuple[Conditions, Window]:
    start, stop = span
    step = source.block_size
    sums = (power_sum(source.read(at, min(at + step, stop))) for at in range(start, stop, step))
    power = sum(sums, np.zeros(gauge.taps)) / (stop - start)
    noise = noise_floor(power)
    window = gauge.window(power, noise, partial(source.read, start, stop))
    peak = float(gauge.smooth(power - noise.mean).max())
    return Conditions(span, noise, peak, window.arrival), window
