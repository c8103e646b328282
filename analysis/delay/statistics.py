"""What is read from the channel's delay profile over some snapshots."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from analysis.delay.options import DelayOptions
from analysis.delay.profile import Profile, Taps
from analysis.measures import arrivals
from analysis.measures.coherence import Correlation
from analysis.measures.envelope import PARTS
from analysis.measures.estimate import Bound, Measured
from analysis.measures.moments import mean_and_variance, spread_of
from analysis.record import diagnosis
from analysis.record.record import Record
from analysis.record.survey import Finding, Topic
from sounder.timing import Span
from sounder.units import from_db, to_db
from sounder.wording import decibels

WINDOWS = {"delay_window_50": 0.5, "delay_window_75": 0.75, "delay_window_90": 0.9}
INTERVALS_DB = {"delay_interval_9": 9.0, "delay_interval_12": 12.0, "delay_interval_15": 15.0}
BANDWIDTHS = {"coherence_bandwidth_50": 0.5, "coherence_bandwidth_90": 0.9}

_WIDTHS = ("mean_excess_delay", "rms_delay_spread", *WINDOWS)
_TOPICS: dict[str, tuple[Topic, ...]] = {
    "path_gain_db": ("gain",),
    "first_arrival": ("delay", "first_arrival"),
    "mean_delay": ("delay",),
    **dict.fromkeys((*_WIDTHS, *BANDWIDTHS, *INTERVALS_DB, "component_count"), ("delay",)),
}

_ENOUGH_RANGE_DB, _ENOUGH_DEPTH_DB = 20.0, 15.0
"""With less from the peak to the floor, or to the threshold, much of a spread may be hidden."""

_COUNTED_DB, _SIDELOBE_DB = 20.0, 30.0
"""Components are counted this far down unless a range is given, and never among the sidelobes."""

_SHARPNESS = 0.4
"""Cells to which a span is known, once the lobes have been divided out."""

_UNRESOLVED = 1.3
"""The first arrival may lie this many times the spread around it from where it seems to."""

_PULSE_DOUBT, _PULSE_ROUNDING = 0.25, 0.003
"""The share by which the squared width of a pulse may be wrong, if it was inferred and if not."""


@dataclass(frozen=True, eq=False)
class DelayStatistics:
    """Of one span of a record. Fractional taps are numbered as in ``taps.order``."""

    taps: Taps
    origin: float
    """The link's drift at which the taps are numbered."""
    values: dict[str, Measured]
    """By the names of the ``metrics`` group, and ``mean_delay``."""
    threshold: float
    """The power above the floor from which a tap counts in them."""
    fault: Finding | None
    """That there is no signal, or too little range."""
    coherence_bandwidth: np.ndarray
    """In Hz, at the levels of the options; NaN where it is not determined."""
    first_tap: float = np.nan
    profile: Profile | None = None


def delay_statistics(
    record: Record,
    span: Span,
    options: DelayOptions,
    parts: int = PARTS,
    origin: float | None = None,
) -> DelayStatistics:
    """Measure a span, leaving each of its `parts` out in turn for the errors."""
    view = record.tapered
    origin = float(view.drift(view.middle(span))) if origin is None else origin
    taps = Taps.of(view, view.followed_power(span, origin), span[1] - span[0], options)
    unknown = np.full(len(options.coherence_levels), np.nan)
    if not taps.signal.any():
        silence = diagnosis.no_signal()
        values = dict.fromkeys(_TOPICS, Measured.absent(silence.reason))
        return DelayStatistics(taps, origin, values, taps.least, silence, unknown)

    profile = Profile.of(view, span, origin, taps, parts)
    peak = profile.power[0].max()
    asked = peak * from_db(-options.range_db) if options.range_db else 0.0
    threshold = max(taps.least, asked)
    values, bandwidths, first = _read(record, profile, taps, asked, options)
    for name in ("first_arrival", "mean_delay"):
        place = values[name].value
        values[name] = replace(
            values[name], value=float(view.on_axis(place / view.axis.step + origin))
        )

    fault = _too_little_range(taps, peak) if asked < taps.least else None
    for name, topics in _TOPICS.items():
        if reason := record.why_not(*topics):
            values[name] = Measured.absent(reason)
        elif name in INTERVALS_DB and peak * from_db(-INTERVALS_DB[name]) < 0.99 * threshold:
            reason = f"the threshold is only {decibels(to_db(peak / threshold))} under the peak"
            values[name] = values[name].bounded("lower", reason)
        elif fault and name in (*_WIDTHS, "component_count", *BANDWIDTHS):
            bound: Bound = "upper" if name in BANDWIDTHS else "lower"
            values[name] = values[name].bounded(bound, fault.reason)
    bandwidths = unknown if record.why_not("delay") else bandwidths
    return DelayStatistics(
        taps, origin, values, float(threshold), fault, bandwidths, first, profile
    )


def _too_little_range(taps: Taps, peak: float) -> Finding | None:
    if taps.dynamic_range_db < _ENOUGH_RANGE_DB:
        return diagnosis.little_range(taps.dynamic_range_db, "the noise floor")
    if (depth_db := float(to_db(peak / taps.least))) < _ENOUGH_DEPTH_DB:
        return diagnosis.little_range(depth_db, "the highest noise or false taps")
    return None


def _read(
    record: Record, profile: Profile, taps: Taps, asked: float, options: DelayOptions
) -> tuple[dict[str, Measured], np.ndarray, float]:
    """The statistics above the `asked` power, the options' bandwidths, and the first tap."""
    view, guessed = record.tapered, not record.survey.pulse.stated and record.taper != "none"
    step, smearing, cell = (
        float(np.diff(profile.tap[:2])[0] * view.spacing),
        view.smearing,
        1 / view.bandwidth,
    )
    whole = profile.power * profile.signal
    # A last row shows what the floor's own error would change.
    whole = np.vstack([whole, whole[0] + taps.noise.error * profile.signal])
    power = whole * (whole[0] > asked) if asked else whole
    note = "its interval covers the noise, and not the fading" if profile.from_noise else None

    def measured(rows: np.ndarray, allowance: float = 0.0, **rest: object) -> Measured:
        allowance = float(np.hypot(allowance, 2 * np.nan_to_num(rows[-1] - rows[0])))
        return Measured.jackknife(rows[0], rows[1:-1], allowance=allowance, note=note, **rest)

    delay = (profile.tap - profile.tap[0]) * view.axis.step
    start, point = profile.tap[0] * view.axis.step, step * cell
    mean, variance = mean_and_variance(power, delay)
    own = view.pulse_variance
    doubt = own * (_PULSE_DOUBT if guessed else _PULSE_ROUNDING)
    sharp = arrivals.sharpened(power, step, smearing)
    first, blur = arrivals.first_arrival(power, sharp[0], step, smearing, options.first_arrival_db)
    first, blur = first * point, float(np.hypot(_UNRESOLVED * blur, 0.003)) * cell
    positive = partial(max, 0.0)
    values = {
        "path_gain_db": measured(
            to_db(np.maximum(whole.sum(axis=1), 0) * step / smearing.energy), 0.005
        ),
        "first_arrival": measured(start + first, blur),
        "mean_delay": measured(start + mean),
        "mean_excess_delay": measured(mean - first, blur, scale=positive),
        "rms_delay_spread": measured(variance - own, doubt, scale=spread_of),
    }
    for name, share in WINDOWS.items():
        width, margin = np.multiply(arrivals.delay_window(sharp[:-1], share), point)
        margin = np.hypot(margin, _SHARPNESS * cell * (0.5 + share))
        values[name] = Measured(width, allowance=margin, scale=positive, note=note)
    spans = np.array(
        [arrivals.delay_intervals(row, step, (*INTERVALS_DB.values(),)) for row in sharp]
    )
    for name, rows in zip(INTERVALS_DB, spans.T * point, strict=True):
        values[name] = Measured(
            rows[0], 0, allowance=2 * _SHARPNESS * cell + _reach(rows), scale=positive
        )
    depth_db = min(options.range_db or _COUNTED_DB, _SIDELOBE_DB)
    counts = np.array([arrivals.peak_count(row, step, depth_db) for row in power])
    values["component_count"] = Measured(counts[0], 0, allowance=_reach(counts), scale=_whole_count)

    correlation = Correlation.of(power[:-1], step, smearing, view.bandwidth)
    values |= {name: correlation.measured(level, "band") for name, level in BANDWIDTHS.items()}
    bandwidths = np.array([correlation.fall(level)[0] for level in options.coherence_levels])
    return values, bandwidths, float(profile.tap[0] + first[0] / view.axis.step)


def _whole_count(count: float) -> float:
    return max(np.round(count), 1)


def _reach(rows: np.ndarray) -> float:
    """For a statistic that moves in jumps, which a jackknife would overrate: the largest one."""
    return float(np.abs(rows - rows[0]).max())
