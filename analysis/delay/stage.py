"""From h(t, tau) to the ``pdp`` group."""

from dataclasses import replace

import numpy as np
import xarray as xr

from analysis.delay.clusters import find_clusters
from analysis.delay.options import DelayOptions
from analysis.delay.profile import absolute_order, spur_limit
from analysis.delay.statistics import DelayStatistics, delay_statistics
from analysis.measures.moments import spread_of
from analysis.record import diagnosis
from analysis.record.reader import Reader
from analysis.record.record import Record
from analysis.record.survey import Finding
from analysis.record.surveying import survey_record
from sounder import schema
from sounder.errors import InsufficientDataError
from sounder.noise import noise_floor
from sounder.units import from_db, to_db

_CLUSTER_GAP_CELLS = 10

_CLEAR_STARTS = ((0.7, 0.45), (0.1, 0.1))
"""A channel's start is clear if it has this share of the peak's power, and the channel fills less
than that share of the period."""


def delay_profile(
    h: xr.DataArray, options: DelayOptions | None = None, *, power: np.ndarray | None = None
) -> xr.Dataset:
    """The power delay profile P = mean over time of |h|^2, with its clusters and moments.

    The moments, the clusters and the coherence bandwidth describe the channel: the noise, the
    taper's own width and the link's motion are taken out. A circular delay axis is cut where it is
    empty for longest, so a channel may wrap round its end. The record is also surveyed here, once,
    and later stages take that description from the result.

    Parameters
    ----------
    h
        Impulse responses (time, delay), lazy or in memory. Times are in s, or dates.
    options
        Thresholds.
    power
        P (delay,) if it is already known, as it is for a stored run. It saves a pass over `h`.

    Returns
    -------
    xarray.Dataset
        The ``pdp`` group; delays in s, powers linear. What the record does not determine is NaN.
    """
    record, _, pdp = profile_record(h, options or DelayOptions(), power)
    record.warn_of("delay")
    return pdp


def profile_record(
    h: xr.DataArray, options: DelayOptions, power: np.ndarray | None
) -> tuple[Record, DelayStatistics, xr.Dataset]:
    """`delay_profile`, with the record and the statistics behind it."""
    reader = Reader.plain(h)
    if reader.taps < 2:
        raise InsufficientDataError("there is only one tap")
    record = survey_record(reader, h.attrs, power, options.noise_floor_db)
    found = delay_statistics(record, (0, record.snapshots), options, origin=0.0)
    findings = found.fault, _doubtful_cut(record.tapered, found, options)
    record = replace(record, survey=record.survey.with_findings(*findings))
    view, taps, given = record.tapered, found.taps, record.axis.given
    assert record.power is not None
    assert view.power is not None

    threshold = _threshold(view, taps.power, taps.noise.mean, options)
    level = _threshold(view, view.power, view.noise, options)
    significant = (view.power > level) & (record.power > level / record.taper_noise_gain)
    order = taps.order % record.taps
    profile, held = taps.power[order], taps.power[order] > threshold
    gap = options.cluster_gap or _CLUSTER_GAP_CELLS / record.bandwidth
    clusters = find_clusters(
        profile, held, max(round(gap / record.axis.step), 1), from_db(options.cluster_rise_db)
    )
    starts, peaks, ends = np.array(clusters, int).reshape(-1, 3).T
    # A taper that was added spreads a path over more taps, so the stored ones are summed.
    own = record.followed_power((0, record.snapshots)) if view is not record else taps.power
    signal = np.where(held, own[order] - taps.noise.mean / record.taper_noise_gain, 0)
    first = found.first_tap if np.isfinite(found.first_tap) else taps.order[0]
    excess = (taps.order - first) * record.axis.step
    delay, own_tap = h["delay"].values, np.abs(order[peaks, None] - given).argmin(axis=1)
    values = {
        "power": record.power[given],
        "channel_power": taps.power[given],
        "delay": delay,
        "excess_delay": excess[np.argsort(order)][given],
        "significant": significant[given],
        "noise_floor": taps.noise.mean / record.taper_noise_gain,
        "threshold": threshold,
        "moment_threshold": found.threshold,
        "dynamic_range_db": taps.dynamic_range_db + to_db(record.taper_noise_gain),
        "peak_delay": delay[record.power[given].argmax()],
        "first_arrival": found.values["first_arrival"].value,
        "mean_delay": found.values["mean_delay"].value,
        "mean_excess_delay": np.maximum(found.values["mean_excess_delay"].value, 0),
        "rms_delay_spread": spread_of(np.array(found.values["rms_delay_spread"].value)),
        "coherence_level": np.array(options.coherence_levels, float),
        "coherence_bandwidth": found.coherence_bandwidth,
        "cluster_tap": own_tap,
        "cluster_delay": delay[own_tap],
        "cluster_excess_delay": excess[peaks],
        "cluster_power": profile[peaks],
        "cluster_energy": np.array([signal[a : b + 1].sum() for a, _, b in clusters], float),
        "cluster_start": excess[starts],
        "cluster_end": excess[ends],
    }
    attrs = {
        "snapshots": record.snapshots,
        "bandwidth": view.bandwidth,
        "taper": view.taper,
        "parameters": options.as_dict(),
        **record.description(),
    }
    return record, found, schema.dataset("pdp", values, attrs, signal_units=record.units)


def _threshold(view: Record, power: np.ndarray, floor: float, options: DelayOptions) -> float:
    """The power from which a tap is surely a path's, and strong enough to be studied alone."""
    threshold = floor * from_db(options.noise_margin_db)
    if options.noise_floor_db is None:
        threshold = noise_floor(power[view.axis.measured], options.noise_margin_db).threshold
    depth = max(spur_limit(view, options), from_db(-(options.range_db or np.inf)))
    return float(max(threshold, power.max() * depth))


def _doubtful_cut(view: Record, found: DelayStatistics, options: DelayOptions) -> Finding | None:
    """Whether turning the axis has put a path first that may just as well be the last."""
    taps = found.taps
    if not view.circular or found.profile is None or view.why_not("delay"):
        return None
    counted = taps.power - taps.noise.mean > max(
        found.threshold, taps.power.max() * from_db(-options.first_arrival_db)
    )
    chosen = taps.order[counted[taps.order % view.taps]]
    stored = absolute_order(view, taps.power)
    stored = stored[counted[stored % view.taps]]
    if not chosen.size or (chosen[0] - stored[0]) % view.taps == 0:
        return None
    start = taps.power[chosen[chosen < chosen[0] + _CLUSTER_GAP_CELLS / view.spacing] % view.taps]
    strength, share = start.max() / taps.power.max(), np.ptp(chosen) / view.taps
    if any(strength > least and share < most for least, most in _CLEAR_STARTS):
        return None
    return diagnosis.doubtful_cut(float(view.on_axis(found.first_tap)))
