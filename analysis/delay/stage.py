"""From h(t, tau) to the ``pdp`` group."""

import numpy as np
import xarray as xr

from analysis.blocks import Span, map_spans
from analysis.delay.clusters import find_clusters
from analysis.delay.options import DelayOptions
from analysis.measures.circle import is_circular, unwrap_order
from analysis.measures.coherence import coherence_bandwidths
from analysis.measures.moments import mean_and_spread
from sounder import schema
from sounder.errors import InsufficientDataError
from sounder.noise import MIN_TAPS, noise_floor
from sounder.snapshots import as_snapshots, power_sum
from sounder.units import from_db, to_db

_CLUSTER_GAP_CELLS = 10
_MAX_TASKS = 256


def delay_profile(
    h: xr.DataArray, options: DelayOptions | None = None, *, power: np.ndarray | None = None
) -> xr.Dataset:
    """The power delay profile P = mean over time of |h|^2, with its clusters and moments.

    The mean delay, the RMS delay spread and the coherence bandwidth use the taps above the
    threshold, less the noise floor. A circular delay axis is cut where it is empty for longest,
    so a channel may wrap round its end.

    Parameters
    ----------
    h
        Impulse responses (time, delay), lazy or in memory.
    options
        Thresholds.
    power
        P (delay,) if it is already known, as it is for a stored run; `h` is then not read.

    Returns
    -------
    xarray.Dataset
        The ``pdp`` group; delays in s, powers linear.
    """
    options = options or DelayOptions()
    delay = h["delay"].values
    if len(delay) < 2:
        raise InsufficientDataError("there is only one tap")
    power = _mean_power(h) if power is None else power
    spacing = float(delay[-1] - delay[0]) / (len(delay) - 1)
    floor, threshold = noise_floor(power, options.noise_margin_db)
    if options.noise_floor_db is not None:
        floor = float(from_db(options.noise_floor_db))
        threshold = floor * from_db(options.noise_margin_db)
    if (spur_db := h.attrs.get("spur_level_db")) is not None:
        # Between taps a path reads lower and its false taps do not; the margin covers that.
        spurs = from_db(min(spur_db + options.noise_margin_db, -options.noise_margin_db))
        threshold = max(threshold, power.max() * spurs)
    if options.range_db is not None:
        threshold = max(threshold, power.max() * from_db(-options.range_db))
    significant = power > threshold

    period = h.attrs.get("delay_period")
    wraps = is_circular(delay, period)
    order = unwrap_order(significant) if wraps else np.arange(len(delay))
    gap = options.cluster_gap or _CLUSTER_GAP_CELLS / h.attrs.get("bandwidth", 1 / spacing)
    profile = power[order]
    clusters = find_clusters(
        profile, significant[order], max(round(gap / spacing), 1), from_db(options.cluster_rise_db)
    )
    starts, peaks, ends = np.array(clusters, int).reshape(-1, 3).T
    signal = np.where(significant[order], profile - floor, 0)
    first = _first_peak(signal, signal.max() * from_db(-options.first_arrival_db))
    excess = (np.arange(len(delay)) - first) * spacing
    mean, spread = mean_and_spread(signal, excess)
    arrival = delay[order[first]] if significant.any() else np.nan
    values = {
        "power": power,
        "delay": delay,
        "excess_delay": excess[np.argsort(order)],
        "significant": significant,
        "noise_floor": floor,
        "threshold": threshold,
        "dynamic_range_db": to_db(power.max() / floor) if len(power) >= MIN_TAPS else np.nan,
        "peak_delay": delay[power.argmax()],
        "first_arrival": arrival,
        "mean_delay": _on_axis(arrival + mean, delay[0], spacing, period if wraps else None),
        "mean_excess_delay": mean,
        "rms_delay_spread": spread,
        "coherence_level": np.array(options.coherence_levels, float),
        "coherence_bandwidth": coherence_bandwidths(signal, spacing, options.coherence_levels),
        "cluster_tap": order[peaks],
        "cluster_delay": delay[order[peaks]],
        "cluster_excess_delay": excess[peaks],
        "cluster_power": profile[peaks],
        "cluster_energy": np.array([signal[a : b + 1].sum() for a, _, b in clusters], float),
        "cluster_start": excess[starts],
        "cluster_end": excess[ends],
    }
    attrs = {"snapshots": h.sizes["time"], "delay_period": period, "parameters": options.as_dict()}
    return schema.dataset("pdp", values, attrs, signal_units=h.attrs.get("units", "1"))


def _mean_power(h: xr.DataArray) -> np.ndarray:
    count, size = h.sizes["time"], as_snapshots(h).block_size
    spans = [(start, min(start + size, count)) for start in range(0, count, size)]
    total = np.zeros(h.sizes["delay"])
    # In rounds, so that the blocks' sums of a long record are never all in memory.
    for first in range(0, len(spans), _MAX_TASKS):
        total += sum(map_spans(_block_power, h, spans[first : first + _MAX_TASKS], "Delay profile"))
    return total / count


def _block_power(block: np.ndarray, _: Span) -> np.ndarray:
    return power_sum(block)


def _first_peak(signal: np.ndarray, least: float) -> int:
    """The first tap above `least` that is no weaker than the next."""
    return int(np.argmax((signal > least) & (signal >= np.append(signal[1:], 0))))


def _on_axis(delay: float, start: float, spacing: float, period: float | None) -> float:
    """Wrap a delay into the period; within half a tap of the start it stays there."""
    edge = start - spacing / 2
    return delay if period is None else edge + (delay - edge) % period
