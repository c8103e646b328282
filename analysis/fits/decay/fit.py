"""The exponential decay of a delay profile, between and within clusters (Sánchez et al., eq. 1)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from analysis.fits.decay.profiles import FEWEST_TAPS, Piece, Profile, in_range
from analysis.fits.decay.within import slope_within
from analysis.fits.options import DecayOptions
from analysis.fits.result import Estimate, fit_dataset
from analysis.fits.statistics.regression import Regression, regress, with_intercepts
from analysis.models.decay import decay_constant, free_space_decay
from sounder.errors import InsufficientDataError
from sounder.units import SPEED_OF_LIGHT, to_db
from sounder.wording import counted

_NS = 1e-9
_FEWEST_PEAKS = 3
_TAIL_MARGIN = 6
"""Taps of a cluster that its fitted tail leaves out, at both ends together."""


@dataclass(frozen=True)
class _Points:
    """Levels in dB against excess delay in s, on lines that share a slope within each group."""

    delay: np.ndarray
    level: np.ndarray
    group: np.ndarray

    @classmethod
    def join(cls, pieces: Sequence[Piece]) -> "_Points":
        delay, level = (np.concatenate([[], *(piece[i] for piece in pieces)]) for i in (0, 1))
        return cls(delay, level, np.repeat(np.arange(len(pieces)), [len(p[0]) for p in pieces]))

    def line(self) -> Regression:
        return regress(with_intercepts(self.delay / _NS, self.group), self.level)


@dataclass(frozen=True)
class _Within:
    """The decay within clusters, the scatter of their tails about it, and the longest's taps."""

    slope: Estimate
    rms_residual_db: float
    taps: int


def fit_decay(
    groups: Sequence[xr.Dataset], options: DecayOptions, propagation_speed: float = SPEED_OF_LIGHT
) -> xr.Dataset:
    """Fit level = intercept + slope * excess delay, in dB, to ``pdp`` groups.

    Pooled profiles share the slopes, and each has its own intercept. The noise floor is subtracted
    first. Levels are relative to each profile's strongest tap.
    """
    profiles = [
        Profile(pdp, options, propagation_speed) for pdp in groups if pdp["significant"].any()
    ]
    if not profiles:
        raise InsufficientDataError("no tap rises above the noise. Check the recording.")
    peaks = [profile.peaks() for profile in profiles]
    too_few = sum(max(len(delay) - 1, 0) for delay, _ in peaks) < _FEWEST_PEAKS - 1
    ranged = options.min_delay is not None or options.max_delay is not None
    through = options.through or ("taps" if too_few or profiles[0].is_dense else "peaks")
    pieces = peaks if through == "peaks" else [profile.taps() for profile in profiles]
    used = [index for index, (delay, _) in enumerate(pieces) if len(delay) > 1]
    if not used or (through == "peaks" and too_few):
        raise InsufficientDataError(
            f"a decay needs {_FEWEST_PEAKS} cluster peaks, or {FEWEST_TAPS} successive taps above "
            f"the noise, and the profile has {counted(max(len(d) for d, _ in peaks), 'peak')}"
            + (" in that delay range. Widen it." if ranged else ". Pool runs or average longer.")
        )
    notes = []
    if through == "taps" and len(peaks[0][0]) > 1 and not profiles[0].is_dense:
        notes.append(
            "The profile has more than one cluster, so a line through its taps may mix the decay "
            "between clusters with that within them."
        )
    if len(used) < len(groups):
        notes.append(f"{len(groups) - len(used)} run(s) with too few points were left out.")
    points = _Points.join([pieces[index] for index in used])
    profiles = [profiles[index] for index in used]
    distances = np.array([profile.distance for profile in profiles])
    if options.distance is None and np.isfinite(distances).all():
        notes.append(
            f"Free space is reckoned from a first path of {distances[0]:.4g} m, as its delay gives "
            "it. Pass --distance if the delays are not absolute."
        )
    within = _within_clusters(profiles, points, notes) if through == "peaks" else None
    drawn = profiles[0].drawn(points.delay.max())
    return _result(points, through, within, distances, propagation_speed, drawn, notes, options)


def fit_decay_table(delay: np.ndarray, level_db: np.ndarray, options: DecayOptions) -> xr.Dataset:
    """Fit the line through every row of a table of delays in s and levels in dB."""
    order = np.argsort(delay, kind="stable")
    delay, level_db = delay[order], level_db[order]
    chosen = in_range(delay, options)
    if chosen.sum() < _FEWEST_PEAKS:
        raise InsufficientDataError(
            f"a decay needs {_FEWEST_PEAKS} rows, and there are {chosen.sum()}. Add rows, or widen "
            "the delay range."
        )
    excess = delay - delay[0]
    points = _Points.join([(excess[chosen], level_db[chosen])])
    distance = np.array([options.distance or np.nan])
    return _result(points, "rows", None, distance, SPEED_OF_LIGHT, (excess, level_db), [], options)


def _within_clusters(profiles: list[Profile], peaks: _Points, notes: list[str]) -> _Within | None:
    tails = _Points.join([tail for profile in profiles for tail in profile.tails()])
    slope = Estimate()
    if len(tails.delay):
        line = peaks.line()
        onsets = [(line.coefficients[0] / _NS, intercept) for intercept in line.coefficients[1:]]
        pairs = zip(profiles, onsets, strict=True)
        slope = slope_within([profile.bins(onset, line.sigma) for profile, onset in pairs])
    if np.isnan(slope.value):
        notes.append("No cluster has a tail long enough to give the decay within clusters.")
        return None
    residual = _rms_about_means(tails.level - slope.value * tails.delay / _NS, tails.group)
    return _Within(slope, residual, int(np.bincount(tails.group).max()) + _TAIL_MARGIN)


def _result(
    points: _Points,
    through: str,
    within: _Within | None,
    distances: np.ndarray,
    speed: float,
    profile: Piece,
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
    conditions = {"distance": distances[0]}
    if within is not None:
        estimates["cluster_slope_db_per_ns"] = within.slope
        estimates["cluster_decay_constant"] = _decay_constant(within.slope)
        goodness["cluster_rms_residual_db"] = within.rms_residual_db
        conditions["cluster_taps"] = within.taps
    if np.isfinite(distances).all():
        spreading = _spreading_db(points.delay, distances[points.group] / speed)
        power_law = regress(with_intercepts(spreading / 2, points.group), points.level)
        estimates["distance_exponent"] = power_law.coefficient(0, "1")
        excess = points.level - spreading
        goodness["free_space_rms_residual_db"] = _rms_about_means(excess, points.group)
        curves["free_space_db"] = _spreading_db(profile[0], distances[0] / speed) + np.interp(
            0, *profile
        )
    else:
        notes.append("Pass --distance, the first path's length, to compare with free space.")
    model = f"exponential through {through}"
    return fit_dataset("decay", model, estimates, goodness, curves, notes, options, conditions)


def _spreading_db(excess_delay: np.ndarray, first_delay: np.ndarray) -> np.ndarray:
    """Free-space level of a later path, relative to the first."""
    return to_db(free_space_decay(np.maximum(excess_delay, 0), first_delay))


def _decay_constant(slope: Estimate) -> Estimate:
    """sigma_D of eq. 1; a slope that is not negative has none."""
    return slope.through(lambda s: decay_constant(s) if s < 0 else np.nan, "s")


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _rms_about_means(values: np.ndarray, group: np.ndarray) -> float:
    return _rms(values - (np.bincount(group, values) / np.bincount(group))[group])
