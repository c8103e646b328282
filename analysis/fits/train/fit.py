"""The statistics of the train model (Yang et al., section 4), from one pass or many."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from analysis.fits.options import TrainOptions
from analysis.fits.result import TAIL, Estimate, fit_dataset
from analysis.fits.statistics.censored import CensoredSample
from analysis.fits.statistics.kolmogorov import band_half_width
from analysis.fits.train.passes import Pass
from analysis.fits.train.reflection import fit_reflection
from analysis.models.train import GeometryFactors, Lifetimes, Reflection
from sounder.errors import InsufficientDataError, SounderError

FEWEST_TRACKS = 10
"""Below this, a law of two parameters is not fitted."""

_DRAWN_POINTS = 4000
_UNSEEN_DOUBT = 0.5
"""The share by which the allowance for unseen births may be wrong, in the logarithm."""


@dataclass
class _Findings:
    conditions: dict[str, Any]
    estimates: dict[str, Estimate] = field(default_factory=dict)
    goodness: dict[str, float] = field(default_factory=dict)
    curves: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    # The laws say which births are missed. Each is the paper's until it has been fitted.
    lifetimes: Lifetimes = field(default_factory=Lifetimes)
    factors: GeometryFactors = field(default_factory=GeometryFactors)
    reflection: Reflection = field(default_factory=Reflection)


def fit_train(
    passes: Sequence[Pass], options: TrainOptions, conditions: Mapping[str, Any]
) -> xr.Dataset:
    """Fit lifetimes, geometry factors, eq. 16 and the birth table, each if the passes allow it.

    A lifetime cut short by the record's end counts as at least that long. One whose birth was not
    seen is left out. Only what lies within the tracker's limits is counted, and each law is
    conditioned on them. `conditions` are the carrier and the geometry, which are only recorded.
    """
    found = _Findings({**conditions, "window": options.window})
    found.goodness["passes"] = len(passes)
    parts: list[Callable[[Sequence[Pass], TrainOptions, _Findings], None]]
    parts, refusals = [_lifetimes, _geometry_factors, _reflection], []
    for part in parts:
        try:
            part(passes, options, found)
        except InsufficientDataError as error:
            refusals.append(str(error))
    if len(refusals) == len(parts):
        raise InsufficientDataError(
            "too few reflections. " + " ".join(map(_sentence, refusals)) + " Pool more passes."
        )
    found.notes += [f"{_sentence(refusal)} It is not fitted." for refusal in refusals]
    if merged := sum(one.merged for one in passes):
        found.notes.append(
            f"{merged} track(s) that merge with another path count only in the birth table. Far "
            "from the radio head most do; --max-distance leaves that stretch out."
        )
    _births(passes, options, found)
    return fit_dataset(
        "train",
        "train",
        found.estimates,
        found.goodness,
        found.curves,
        found.notes,
        options,
        found.conditions,
    )


def _sentence(text: str) -> str:
    return text[0].upper() + text[1:]


def _joined(passes: Sequence[Pass], name: str) -> np.ndarray:
    return np.concatenate([getattr(one, name) for one in passes])


def _shortest_track(passes: Sequence[Pass]) -> float:
    return max((one.sight.limits.shortest_track for one in passes if one.sight), default=0.0)


def _lifetimes(passes: Sequence[Pass], options: TrainOptions, found: _Findings) -> None:
    values, limits = (_joined(passes, name) / options.window for name in ("lifetime", "limit"))
    censored = _joined(passes, "censored")
    least = _shortest_track(passes) / options.window
    values, limits, censored = (column[values >= least] for column in (values, limits, censored))
    ended = values[~censored]
    if len(ended) < FEWEST_TRACKS or np.ptp(ended) == 0:
        raise InsufficientDataError(
            f"the law of lifetimes needs {FEWEST_TRACKS} tracks seen from birth to death, and "
            f"there are {len(ended)}."
        )
    paper = Lifetimes()
    longest = max(ended.max(), 1.02 * values[censored].max(initial=0))
    low = min(paper.shortest, ended.min()) if options.shortest is None else options.shortest
    high = max(paper.longest, longest) if options.longest is None else options.longest
    if ended.min() < low or values.max() > high:
        raise SounderError(
            f"Lifetimes run from {ended.min():.4g} to {values.max():.4g} windows, outside the "
            f"bounds {low:g} and {high:g}. Widen --shortest and --longest, or leave them out."
        )

    def law(mean: float, std: float) -> Lifetimes:
        return Lifetimes(mean=mean, std=std, shortest=low, longest=high)

    sample = CensoredSample(
        values,
        censored,
        limits,
        low,
        high,
        lambda x, mean, std: law(mean, std).density(x),
        lambda x, mean, std: law(mean, std).cdf(x),
        "windows",
        entries=np.full(len(values), max(low, least)),
        least_location=low,
    )
    found.estimates["average_lifetime"] = sample.derived(lambda *fitted: law(*fitted).average())
    if fitted := _record(sample, "lifetime", ("mean", "std"), found):
        found.lifetimes = law(*fitted)
    if np.isclose(found.estimates["lifetime_mean"].low, low):
        found.notes.append(
            "lifetime_mean is the peak of the law of lifetimes, and its interval reaches the "
            "shortest lifetime. average_lifetime is better determined."
        )
    found.goodness["lifetimes_censored"] = censored.sum()
    found.conditions |= {"shortest": low, "longest": high}


def _geometry_factors(passes: Sequence[Pass], options: TrainOptions, found: _Findings) -> None:
    every = _joined(passes, "geometry_factor")
    values = every[every < options.breakpoint]
    if len(values) < FEWEST_TRACKS or np.ptp(values) == 0:
        raise InsufficientDataError(
            f"the law of geometry factors needs {FEWEST_TRACKS} resolved reflections, and there "
            f"are {len(values)}."
        )
    if len(values) < len(every):
        found.notes.append(f"{len(every) - len(values)} second-order path(s) are not in eq. 14.")
    # Reflections are lost near the direct path. Unless the tracker says how near, the law is cut
    # where they begin to be seen.
    entries = np.full(len(values), values.min())
    if all(one.lowest_factor is not None for one in passes):
        entries = _joined(passes, "lowest_factor")[every < options.breakpoint]
    low = float(entries.min())
    sample = CensoredSample(
        values,
        np.zeros(len(values), bool),
        np.full(len(values), np.inf),
        low,
        low + 1.3 * (values.max() - low),
        lambda x, location, scale: GeometryFactors(location=location, scale=scale).density(x, low),
        lambda x, location, scale: GeometryFactors(location=location, scale=scale).cdf(x, low),
        "m",
        entries,
    )
    if fitted := _record(sample, "geometry_factor", ("location", "scale"), found):
        found.factors = GeometryFactors(location=fitted[0], scale=fitted[1])


def _record(
    sample: CensoredSample, name: str, labels: tuple[str, str], found: _Findings
) -> list[float]:
    """Note both fits of a law. Returns its likeliest parameters, if they are determined."""
    words = name.replace("_", " ") + "s"
    found.goodness[f"{name}s"] = len(sample.values)
    found.curves |= {name: sample.edges, f"{name}_measured_cdf": sample.empirical}
    for suffix, fit in (("", sample.maximum_likelihood()), ("_ls", sample.least_squares())):
        found.estimates[f"{name}_{labels[0]}{suffix}"] = fit.location
        found.estimates[f"{name}_{labels[1]}{suffix}"] = fit.scale
        found.goodness[f"{name}_ks_statistic{suffix}"] = fit.test.statistic
        found.goodness[f"{name}_ks_p_value{suffix}"] = fit.test.p_value
        found.curves[f"{name}_fitted_cdf{suffix}"] = fit.cdf
        ends = [end for one in (fit.location, fit.scale) for end in (one.value, one.low, one.high)]
        if not suffix and np.isnan(ends).any():
            found.notes.append(
                f"The {words} are too few, or too evenly spread, to bound the {labels[0]} and "
                f"{labels[1]} of their law. Pool more passes."
            )
        if not suffix and fit.test.p_value < 2 * TAIL:
            found.notes.append(f"The KS test rejects the law of {words} at the 5 % level.")
    found.goodness[f"{name}_band"] = band_half_width(np.sum(~sample.censored))
    fitted = [found.estimates[f"{name}_{label}"].value for label in labels]
    return fitted if np.isfinite(fitted).all() else []


def _reflection(passes: Sequence[Pass], options: TrainOptions, found: _Findings) -> None:
    rows = _joined(passes, "losses")
    owner = np.repeat(np.arange(len(passes)), [len(one.losses) for one in passes])
    rows[:, 3] = rows[:, 3] * len(passes) + owner
    fit = fit_reflection(rows, options)
    missing = [name for name, one in fit.estimates.items() if np.isnan(one.value)]
    if len(missing) == 3:
        raise InsufficientDataError("eq. 16 needs reflections over a wider range of Doppler shift.")
    found.estimates |= fit.estimates
    found.reflection = fit.law
    found.notes.append(
        f"p1 and p3 cannot be told apart: only p1 exp(-p2 p3) counts. p1 is held at {options.p1:g}."
    )
    if missing:
        found.notes.append(
            f"The reflections' Doppler shifts span too little of eq. 16 to determine "
            f"{' and '.join(missing)}."
        )
    found.goodness["reflection_points"] = len(rows)
    found.goodness["reflection_rms_residual_db"] = np.sqrt(np.mean(fit.residuals**2))
    drawn = rows[:: len(rows) // _DRAWN_POINTS + 1]
    found.curves |= {
        "point_doppler": drawn[:, 0],
        "point_gain_db": drawn[:, 2],
        "point_order": fit.law.order(drawn[:, 1]),
        "point_fitted_db": fit.law.gain_db(drawn[:, 0], drawn[:, 1]),
    }


def _births(passes: Sequence[Pass], options: TrainOptions, found: _Findings) -> None:
    if not (sights := [one.sight for one in passes if one.sight]):
        return
    births = sum(sight.births(found.reflection) for sight in sights)
    exposure = sum(sight.exposure(found.factors, found.reflection) for sight in sights)
    whole, windows = np.asarray(exposure) / options.window
    windows = windows * (1 - found.lifetimes.cdf(_shortest_track(passes) / options.window))
    counts = np.flatnonzero(windows >= 1)
    if not len(counts):
        return
    found.goodness["births_visible_share"] = share = windows.sum() / whole.sum()
    if share < 0.95:
        found.notes.append(
            f"By the laws above, or the paper's where they are not fitted, {1 - share:.0%} of "
            "births are too short, too faint or too near another path to be found. The birth "
            "probabilities allow for them."
        )
    doubt = _UNSEEN_DOUBT * np.log(whole[counts] / windows[counts])
    births, windows = np.asarray(births)[counts], np.maximum(windows, births)[counts]
    # Jeffreys' interval: it keeps near 95 % for the few births that a row holds.
    low, middle, high = (
        special.betaincinv(births + 0.5, windows - births + 0.5, q) for q in (TAIL, 0.5, 1 - TAIL)
    )
    low = middle / np.exp(np.hypot(np.log(middle / low), doubt))
    high = np.minimum(middle * np.exp(np.hypot(np.log(high / middle), doubt)), 1)
    rows = zip(births / windows, np.where(births > 0, low, 0), high, strict=True)
    chances = [Estimate(value, start, max(value, end)) for value, start, end in rows]
    found.estimates |= {
        f"birth_probability_{n}": one for n, one in zip(counts, chances, strict=True)
    }
    found.curves |= {
        "paths": counts,
        "windows": windows,
        "births": births.astype(int),
        "birth_probability": chances,
    }
