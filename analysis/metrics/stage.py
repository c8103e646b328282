"""From h(t, tau) to the ``metrics`` group."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from analysis.delay.options import DelayOptions
from analysis.delay.statistics import DelayStatistics
from analysis.measures.estimate import Measured, typical
from analysis.metrics.titles import TITLES
from analysis.metrics.windows import Window, measure_windows
from analysis.record.record import Record
from analysis.record.surveying import describe
from sounder import schema
from sounder.store.metadata import plain
from sounder.timing import Span
from sounder.units import to_db

NAMES = tuple(TITLES)

_NEED_ANTENNAS = ("azimuth_spread_deg", "zenith_spread_deg")


def channel_metrics(
    h: xr.DataArray, pdp: xr.Dataset, stationarity: xr.Dataset | None = None
) -> xr.Dataset:
    """Path gain, spreads, coherence, K-factors and fades of the channel, with 95 % intervals.

    The taper, the noise, the folded image, the link's own motion and slow trends are taken out.
    Errors come from leaving parts of each window out in turn.

    Parameters
    ----------
    h
        Impulse responses (time, delay).
    pdp
        Their `delay_profile`, whose thresholds apply here too.
    stationarity
        Their `stationarity_windows`. Without it, each unbroken stretch is one window.

    Returns
    -------
    xarray.Dataset
        The ``metrics`` group, in SI units, with a row for each ``window``. A value that a window
        does not determine is NaN. ``attrs["typical"]`` gives for each name the record's median as
        ``value``, ``low``, ``high`` and ``note``.
    """
    return record_metrics(describe(h, pdp), pdp, stationarity)


def record_metrics(
    record: Record,
    pdp: xr.Dataset,
    stationarity: xr.Dataset | None,
    windows: list[Window] | None = None,
    whole: DelayStatistics | None = None,
) -> xr.Dataset:
    """`channel_metrics` of a record that is described already.

    The `windows` of the stationarity, or the delay statistics of the `whole`, may be known too.
    """
    # A group without a survey has a range of its own that no one asked for.
    asked = (
        stationarity.attrs["parameters"] if stationarity and "survey" in stationarity.attrs else {}
    )
    options = window_options(pdp, asked.get("dynamic_range_db"))
    windows = windows or measure_windows(record, _spans(record, stationarity), options, whole)
    return _group(record, windows, options)


def _spans(record: Record, stationarity: xr.Dataset | None) -> list[Span]:
    """The windows, as snapshots of ``record.evenly``."""
    even = record.evenly
    if stationarity is None:
        return even.stretches
    length = int(stationarity["window_snapshots"])
    half = (length - 1) * even.interval / 2
    starts = np.searchsorted(even.time, stationarity["time"].values - half - even.interval / 2)
    return [(start, min(start + length, even.snapshots)) for start in starts.tolist()]


def window_options(pdp: xr.Dataset, range_db: float | None) -> DelayOptions:
    """The thresholds of `pdp`, with another range if one is given."""
    options = DelayOptions.parse(pdp.attrs.get("parameters", {}), "the delay profile's options")
    return options.model_copy(update={"range_db": range_db or options.range_db})


def _group(record: Record, windows: list[Window], options: DelayOptions) -> xr.Dataset:
    table = np.array([[each.values[name].interval() for name in NAMES] for each in windows])
    threshold_db = to_db(np.array([each.threshold for each in windows]))
    values = {
        **dict(zip(NAMES, table[:, :, 0].T, strict=True)),
        "low": table[:, :, 1],
        "high": table[:, :, 2],
        "metric": np.array(NAMES),
        "time": np.array([each.time for each in windows]),
        "first_snapshot": np.array([each.span[0] for each in windows]),
        "snapshots": np.array([each.span[1] - each.span[0] for each in windows]),
        "threshold_db": threshold_db,
    }
    overall = {
        name: _typical(record, name, [each.values[name] for each in windows]) for name in NAMES
    }
    overall |= dict.fromkeys(_NEED_ANTENNAS, Measured.absent("it needs several antennas"))
    attrs = {
        "typical": plain({name: _entry(each) for name, each in overall.items()}),
        "basis": plain({"windows": len(windows), "threshold_db": _median(threshold_db)}),
        "parameters": options.as_dict(),
        **record.description(),
    }
    return schema.dataset("metrics", values, attrs, signal_units=record.units)


def _typical(record: Record, name: str, windows: list[Measured]) -> Measured:
    """A quantity on a circle is first brought to one turn of it."""
    period = record.period if name == "first_arrival" and record.circular else None
    known = [each.value for each in windows if np.isfinite(each.value)]
    if name == "mean_doppler" and known:
        period = 1 / record.interval
    if period is None or not known:
        return typical(windows)
    lowest = record.axis.first - record.axis.step / 2 if name == "first_arrival" else -period / 2
    values = iter(np.unwrap(known, period=period))
    found = typical(
        [replace(e, value=next(values)) if np.isfinite(e.value) else e for e in windows]
    )
    inside = lowest - 4 * record.axis.step <= found.value < lowest + period
    return found if inside else replace(found, value=lowest + (found.value - lowest) % period)


def _median(values: np.ndarray) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if known.size else np.nan


def _entry(measured: Measured) -> dict[str, Any]:
    value, low, high = measured.interval()
    note = measured.note
    if np.isnan(value) and note is None:
        note = "its interval has no end on one side"
    return {"value": value, "low": low, "high": high, "note": note}
