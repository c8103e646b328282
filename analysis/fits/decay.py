"""The exponential decay of a delay profile, between and within clusters (Sánchez et al., eq. 1)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from analysis.fits.options import DecayOptions
from analysis.fits.regression import Regression, regress, with_intercepts
from analysis.fits.result import Estimate, fit_dataset
from analysis.models.decay import decay_constant, free_space_decay
from sounder.errors import InsufficientDataError
from sounder.units import SPEED_OF_LIGHT, to_db

_NS = 1e-9
_FEWEST_PEAKS = 3
_FEWEST_TAPS = 12
_FEWEST_IN_TAIL = 4
_MAIN_LOBE = 2
"""Taps after a peak that its own pulse still fills."""
_TAIL_DEPTH = 1e-3
"""Further below its peak than this, a tail could be the pulse's sidelobes."""
_CLEARANCE = 4.0
"""A stretch ends where its trend comes this near the noise floor."""


@dataclass(frozen=True)
class _Points:
    """Levels in dB against excess delay in s, on lines that share a slope within each group."""

    delay: np.ndarray
    level: np.ndarray
    group: np.ndarray

    @classmethod
    def join(cls, pieces: Sequence[tuple[np.ndarray, np.ndarray]]) -> "_Points":
        delay, level = (np.concatenate([[], *(piece[i] for piece in pieces)]) for i in (0, 1))
        return cls(delay, level, np.repeat(np.arange(len(pieces)), [len(p[0]) for p in pieces]))

    def line(self) -> Regression:
        return regress(with_intercepts(self.delay / _NS, self.group), self.level)


def fit_decay(profiles: Sequence[xr.Dataset], options: DecayOptions) -> xr.Dataset:
    """Fit level = intercept + slope * excess delay, in dB, to ``pdp`` groups.

    Pooled profiles share the slopes, and each has its own intercept. The noise floor is subtracted
    first. Levels are relative to each profile's strongest tap.
    """
    peaks = [_peaks(pdp, options) for pdp in profiles]
    spare = sum(max(len(delay) - 1, 0) for delay, _ in peaks)
    ranged = options.min_delay is not None or options.max_delay is not None
    through = options.through or ("taps" if ranged or spare < _FEWEST_PEAKS - 1 else "peaks")
    pieces = peaks if through == "peaks" else [_taps(pdp, options) for pdp in profiles]
    used = [index for index, (delay, _) in enumerate(pieces) if len(delay) > 1]
    if not used or (through == "peaks" and spare < _FEWEST_PEAKS - 1):
        raise InsufficientDataError(
            f"a decay needs {_FEWEST_PEAKS} cluster peaks, or {_FEWEST_TAPS} successive taps above "
            f"the noise, and the profile has {max(len(delay) for delay, _ in peaks)} peak(s)"
            + (" in that delay range. Widen it." if ranged else ". Pool runs or average longer.")
        )
    notes = []
    if len(used) < len(profiles):
        notes.append(f"{len(profiles) - len(used)} run(s) with too few points were left out.")
    first = profiles[used[0]]
    tails = [tail for index in used for tail in _tails(profiles[index], options)]
    distances = [_distance(profiles[index], options) for index in used]
    if options.distance is None and np.isfinite(distances).all():
        notes.append(
            f"Free space is reckoned from a first path of {distances[0]:.4g} m, c times its delay. "
            "Pass --distance if the delays are not absolute."
        )
    shown = _drawn_taps(first, options)
    return _result(
        _Points.join([pieces[index] for index in used]),
        through,
        _Points.join(tails) if through == "peaks" else None,
        np.array(distances),
        (first["excess_delay"].values[shown], _level(first, first["power"].values[shown])),
        notes,
        options,
    )


def fit_decay_table(delay: np.ndarray, level_db: np.ndarray, options: DecayOptions) -> xr.Dataset:
    """Fit the line through every row of a table of delays in s and levels in dB."""
    order = np.argsort(delay, kind="stable")
    delay, level_db = delay[order], level_db[order]
    chosen = _in_range(delay, options)
    if chosen.sum() < _FEWEST_PEAKS:
        raise InsufficientDataError(
            f"a decay needs {_FEWEST_PEAKS} rows, and there are {chosen.sum()}. Add rows, or widen "
            "the delay range."
        )
    excess = delay - delay[0]
    points = _Points.join([(excess[chosen], level_db[chosen])])
    distance = np.array([options.distance or np.nan])
    return _result(points, "rows", None, distance, (excess, level_db), [], options)


def _result(
    points: _Points,
    through: str,
    tails: _Points | None,
    distances: np.ndarray,
    profile: tuple[np.ndarray, np.ndarray],
    notes: list[str],
    options: DecayOptions,
) -> xr.Dataset:
    line = points.line()
    slope = line.coefficient(0, "dB/ns")
    estimates = {
        "slope_db_per_ns": slope,
        "decay_constant": _decay_constant(slope),
        "intercept_db": line.coefficient(1, "dB"),
        "sigma_db": line.scatter("dB"),
    }
    if not slope.high < 0:
        notes.append("The slope's interval reaches 0, so the decay constant has no upper bound.")
    goodness = {
        "points": len(points.delay),
        "independent_points": line.independent,
        "r_squared": line.r_squared(points.level),
        "rms_residual_db": _rms(line.residuals),
    }
    # Each run is drawn at the first run's intercept, so that all lie along one line.
    shift = line.coefficients[1] - line.coefficients[1:][points.group]
    curves = {
        "excess_delay": profile[0],
        "profile_db": profile[1],
        "point_delay": points.delay,
        "point_db": points.level + shift,
        "point_run": points.group,
    }
    if tails is not None and len(tails.delay):
        within = tails.line()
        estimates["cluster_slope_db_per_ns"] = within.coefficient(0, "dB/ns")
        estimates["cluster_decay_constant"] = _decay_constant(estimates["cluster_slope_db_per_ns"])
        goodness["cluster_rms_residual_db"] = _rms(within.residuals)
    elif tails is not None:
        notes.append("No cluster has a tail long enough to give the decay within clusters.")
    if np.isfinite(distances).all():
        spreading = _spreading_db(points.delay, distances[points.group])
        power_law = regress(with_intercepts(spreading / 2, points.group), points.level)
        estimates["distance_exponent"] = power_law.coefficient(0, "1")
        excess = points.level - spreading
        offsets = np.bincount(points.group, excess) / np.bincount(points.group)
        goodness["free_space_rms_residual_db"] = _rms(excess - offsets[points.group])
        curves["free_space_db"] = _spreading_db(profile[0], distances[0]) + excess[0]
    else:
        notes.append("Pass --distance, the first path's length, to compare with free space.")
    model = f"exponential through {through}"
    conditions = {"distance": distances[0]}
    if tails is not None and len(tails.delay):
        conditions["cluster_taps"] = np.bincount(tails.group).max() + _MAIN_LOBE + 1
    return fit_dataset("decay", model, estimates, goodness, curves, notes, options, conditions)


def _spreading_db(excess_delay: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """Free-space level of a later path, relative to the first."""
    return to_db(free_space_decay(np.maximum(excess_delay, 0), distance / SPEED_OF_LIGHT))


def _decay_constant(slope: Estimate) -> Estimate:
    """sigma_D of eq. 1; a slope that is not negative has none."""
    return slope.through(lambda s: decay_constant(s) if s < 0 else np.nan, "s")


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _in_range(delay: np.ndarray, options: DecayOptions) -> np.ndarray:
    low = -np.inf if options.min_delay is None else options.min_delay
    high = np.inf if options.max_delay is None else options.max_delay
    return (delay >= low) & (delay <= high)


def _distance(pdp: xr.Dataset, options: DecayOptions) -> float:
    arrival = float(pdp["first_arrival"])
    return options.distance or (SPEED_OF_LIGHT * arrival if arrival > _spacing(pdp) else np.nan)


def _spacing(pdp: xr.Dataset) -> float:
    return float(np.median(np.diff(pdp["delay"].values))) if pdp.sizes["delay"] > 1 else np.inf


def _level(pdp: xr.Dataset, power: np.ndarray) -> np.ndarray:
    return to_db(power / pdp["power"].values.max())


def _signal(pdp: xr.Dataset) -> np.ndarray:
    """Power less the noise; a tap that fades below the noise keeps a tenth of what it read."""
    power = pdp["power"].values.astype(float)
    return np.maximum(power - np.nan_to_num(float(pdp["noise_floor"])), power / 10)


def _peaks(pdp: xr.Dataset, options: DecayOptions) -> tuple[np.ndarray, np.ndarray]:
    taps = pdp["cluster_tap"].values.astype(int)
    taps = taps[_in_range(pdp["delay"].values[taps], options)]
    taps = taps[np.argsort(pdp["excess_delay"].values[taps])]
    return pdp["excess_delay"].values[taps], _level(pdp, _signal(pdp)[taps])


def _taps(pdp: xr.Dataset, options: DecayOptions) -> tuple[np.ndarray, np.ndarray]:
    """The taps of the delay range: by default, from the strongest until they near the noise."""
    excess, signal = pdp["excess_delay"].values, _signal(pdp)
    taps = np.argsort(excess)
    taps = taps[_in_range(pdp["delay"].values[taps], options) & (signal[taps] > 0)]
    if len(taps) and options.min_delay is None:
        taps = taps[np.argmax(signal[taps]) + _MAIN_LOBE :]
    if options.max_delay is None:
        taps = taps[: _clear_length(signal[taps], _lowest(pdp), _FEWEST_TAPS)]
    if len(taps) < _FEWEST_TAPS or np.median(signal[taps]) < float(pdp["noise_floor"]):
        taps = taps[:0]
    return excess[taps], _level(pdp, signal[taps])


def _tails(pdp: xr.Dataset, options: DecayOptions) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each cluster that has one, the stretch of taps that follows its peak."""
    excess, signal = pdp["excess_delay"].values, _signal(pdp)
    order = np.argsort(excess)
    tails = []
    for peak, end in zip(pdp["cluster_tap"].values, pdp["cluster_end"].values, strict=True):
        taps = order[(excess[order] > excess[peak]) & (excess[order] <= end)][_MAIN_LOBE:]
        taps = taps[_in_range(pdp["delay"].values[taps], options) & (signal[taps] > 0)]
        lowest = max(_lowest(pdp), _TAIL_DEPTH * signal[peak])
        taps = taps[: _clear_length(signal[taps], lowest, _FEWEST_IN_TAIL)]
        if len(taps) >= _FEWEST_IN_TAIL:
            tails.append((excess[taps], _level(pdp, signal[taps])))
    return tails


def _lowest(pdp: xr.Dataset) -> float:
    return float(np.nanmax([_CLEARANCE * float(pdp["noise_floor"]), float(pdp["threshold"])]))


def _clear_length(signal: np.ndarray, lowest: float, span: int) -> int:
    """Taps before the median of `span` first falls below `lowest`.

    Choosing taps one by one would drop the fades, and so flatten the slope.
    """
    if len(signal) < span:
        return 0
    trend = np.median(np.lib.stride_tricks.sliding_window_view(signal, span), axis=1)
    below = np.flatnonzero(trend < lowest)
    return len(signal) if not len(below) else int(below[0]) + span // 2 * bool(below[0])


def _drawn_taps(pdp: xr.Dataset, options: DecayOptions) -> np.ndarray:
    """The significant part of the profile with a margin, in order of excess delay."""
    excess = pdp["excess_delay"].values
    last = excess[pdp["significant"].values.astype(bool)].max(initial=0)
    if options.max_delay is not None:
        last = max(last, options.max_delay - float(pdp["first_arrival"]))
    margin = 0.1 * last + 10 * _spacing(pdp)
    order = np.argsort(excess)
    return order[(excess[order] >= -margin / 3) & (excess[order] <= last + margin)]
