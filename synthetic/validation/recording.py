"""The recording's side of a validation: its windows, and the conditions that a model must share."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, get_args

import numpy as np

from analysis.delay.options import DelayOptions
from analysis.delay.profile import Taps
from analysis.doppler.options import MIN_SECTION
from analysis.measures.support import Noise
from analysis.record.record import Record
from analysis.record.survey import Topic
from sounder.errors import InsufficientDataError, SounderError
from sounder.snapshots import power_sum
from sounder.timing import Span
from synthetic.validation.gauge import Curves, Gauge, Window
from synthetic.validation.options import Quantity, ValidationOptions

_USUAL_WINDOW = 1024
_WINDOWS_WANTED = 4
_MOST_WINDOWS = 64
"""A longer record is sampled evenly, which bounds the time and memory that it takes."""

_FEWEST_FOR_FADING = 32

_DELAY, _DOPPLER = ("rms_delay_spread", "pdp"), ("rms_doppler_spread", "doppler_spectrum")
_RESTING_ON: dict[Topic, tuple[str, ...]] = {
    "delay": _DELAY,
    "doppler": _DOPPLER,
    "envelope": ("fading",),
}


class Conditions(NamedTuple):
    """How one window was recorded."""

    span: Span
    noise: Noise
    """In a tap without signal: noise, folded spectrum and motion within a period."""
    peak: float
    """The largest smoothed power above it."""
    arrival: float
    """The fractional tap of the first strong peak; NaN without signal."""
    accelerates: bool
    """Whether the link's acceleration was taken out of its Doppler spectrum."""


@dataclass(frozen=True)
class Recording:
    """A measured record."""

    view: Record
    """The form in which it was read: tapered, and on even times if Doppler is compared."""
    gauge: Gauge
    conditions: list[Conditions]
    curves: Curves
    skipped: dict[str, str]
    """The quantities that it cannot support, each with the reason."""

    @property
    def window_snapshots(self) -> int:
        start, stop = self.conditions[0].span
        return stop - start


def measure_recording(
    record: Record, options: ValidationOptions, thresholds: DelayOptions | None = None
) -> Recording:
    """Choose the windows of a record and read them, with the `thresholds` of its analysis."""
    view = (record if record.why_not("doppler") else record.evenly).tapered
    length = _window_length(view, options.window)
    spans = view.probes(length, _MOST_WINDOWS)
    skipped = _unsupported(view, length, len(spans))
    if options.quantities:
        unwanted = (name for name in get_args(Quantity) if name not in options.quantities)
        skipped |= dict.fromkeys(unwanted, "it was not asked for")
    gauge = Gauge(
        thresholds or DelayOptions(),
        options.range_db,
        cell=max(round(1 / view.spacing), 1),
        doppler=not set(_DOPPLER) <= skipped.keys(),
        centred=view.why_not("mean_doppler") is not None,
    )
    conditions, measured = zip(*view.map(partial(_measure, gauge), spans, "Recording"), strict=True)
    if all(np.isnan(window.arrival) for window in measured):
        raise InsufficientDataError(
            "No tap of the run rises above the noise, so there is nothing to compare with a "
            "model. Correlate with --average, or check the setup."
        )
    curves = gauge.curves(measured)
    for name, floor_db in curves.floors_db.items():
        if floor_db >= 0:
            skipped.setdefault(name, "it does not rise above the noise")
    return Recording(view, gauge, list(conditions), curves, skipped)


def _window_length(view: Record, seconds: float | None) -> int:
    longest = view.longest
    if seconds is None:
        length = int(np.clip(longest // _WINDOWS_WANTED, 2 * MIN_SECTION, _USUAL_WINDOW))
        return min(length, longest)
    if not view.timed or view.snapshots < 2:
        raise SounderError("The run has no time between snapshots. Leave out --window.")
    if not 1 <= (length := round(seconds / view.interval)) <= longest:
        raise SounderError(
            f"A window of {seconds:g} s does not suit this run. Choose one from "
            f"{view.interval:.3g} s to {longest * view.interval:.6g} s, its longest unbroken "
            "stretch."
        )
    return length


def _unsupported(view: Record, length: int, count: int) -> dict[str, str]:
    skipped: dict[str, str] = {}
    if length < MIN_SECTION:
        reason = f"it needs {MIN_SECTION} snapshots in a window, and there are {length}"
        skipped |= dict.fromkeys(_DOPPLER, reason)
    if length * count < _FEWEST_FOR_FADING:
        skipped["fading"] = f"it needs {_FEWEST_FOR_FADING} snapshots, and has {length * count}"
    for topic, names in _RESTING_ON.items():
        if ruled_out := view.why_not(topic):
            skipped |= dict.fromkeys(names, ruled_out)
    if view.taps < 2:
        skipped |= dict.fromkeys(_DELAY, "there is only one tap")
    if not view.timed:
        skipped |= dict.fromkeys((*_DOPPLER, "fading"), "the time between snapshots is not known")
    return skipped


def _measure(gauge: Gauge, view: Record, span: Span) -> tuple[Conditions, Window]:
    # With whole taps from one window's origin to the next, a moving path keeps its level.
    count, origin = span[1] - span[0], float(np.round(view.drift(view.middle(span))))
    view = view.held(span)
    taps = Taps.of(view, view.followed_power(span, origin), count, gauge.thresholds)
    if view.survey.drift is not None and taps.signal.any():
        # Following the link to the nearest tap alone would widen every path.
        gate, power = taps.gate(), taps.power.copy()
        inside = gate[view.circular | ((gate >= 0) & (gate < view.taps))]
        sums = (power_sum(view.followed(block, inside, origin)) for block in view.blocks(span))
        power[inside % view.taps] = sum(sums) / count
        taps = Taps.above(view, power, taps.noise, gauge.thresholds)
    window = gauge.window(view, span, origin, taps)
    peak = float(gauge.profile(taps).max())
    return Conditions(span, taps.noise, peak, window.arrival, bool(window.chirp)), window
