"""Small-scale fading: Rayleigh, Rice or TWDP (Zöchmann et al., section III), chosen by AICc."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from analysis.fits.fading.envelopes import Envelope, along_route, small_scale
from analysis.fits.fading.laws import FEWEST_SAMPLES, LAWS, Envelopes
from analysis.fits.inputs.levels import Level
from analysis.fits.options import FadingOptions
from analysis.fits.result import TAIL, Estimate, fit_dataset
from sounder.errors import InsufficientDataError, SounderError
from sounder.execution import map_tasks
from sounder.units import to_db

_CURVE_POINTS = 200
_DRAWN_SAMPLES = 2000
_MOST_WINDOWS = 2000
_NOTICEABLE_NOISE = 0.05
"""As a share of the diffuse power."""


def fit_fading(
    series: Sequence[Level],
    options: FadingOptions,
    x_unit: str = "1",
    metric: tuple[Estimate, str | None] | None = None,
) -> xr.Dataset:
    """Fit the three laws to envelopes, with their noise as part of the law.

    Each series is thinned to independent samples and loses its own trend; then all are pooled.
    Unless a law is named, the intervals are those of TWDP, which holds the other two, so that they
    allow for the choice between the laws. `metric` is the same envelope's Rice K and its note, if
    the metrics hold them; it is then reported wherever the law is Rice's.
    """
    pieces = []
    for level in series:
        order, position = along_route(level.position)
        pieces.append(
            small_scale(replace(level.where(order), position=position), options.trend_window)
        )
    envelopes = Envelopes.pooled(pieces)
    law = options.law or envelopes.best()
    within = options.law or "twdp"
    k_factor = envelopes.k_factor(law, within)
    rice = envelopes.k_factor("rice", "rice")
    if metric:
        rice = _around(metric[0], rice)
        k_factor = _around(metric[0], k_factor) if law == "rice" else k_factor
    estimates = {"K": k_factor, "delta": envelopes.delta(law, within)}
    if law != "rayleigh":
        estimates["K_db"] = k_factor.through(to_db, "dB")
    if within == "twdp":
        estimates["rice_K"] = rice
    tests = {name: envelopes.test(name) for name in LAWS}
    criteria = envelopes.criteria()
    fitted = np.array([envelopes.values(envelopes.optima[name].x) for name in LAWS])
    fitted[LAWS.index("rice"), 0] = rice.value
    count = len(envelopes.amplitude)
    goodness = {
        "samples": sum(len(level.power) for level in series),
        "independent_samples": count / envelopes.repeats,
        "ks_statistic": tests[law].statistic,
        "ks_p_value": tests[law].p_value,
    }
    # Deep fades matter most, so the curves are sampled evenly in log probability too.
    ranks = np.r_[np.geomspace(1, count, _CURVE_POINTS // 2), np.linspace(1, count, _CURVE_POINTS)]
    ranks = np.unique(ranks.astype(int))
    grid = np.sort(envelopes.amplitude)[ranks - 1]
    first = pieces[0]
    drawn = slice(None, None, len(first.position) // _DRAWN_SAMPLES + 1)
    curves = {
        "law": np.array(LAWS),
        "law_K": fitted[:, 0],
        "law_delta": fitted[:, 1],
        "delta_aicc": criteria - criteria.min(),
        "law_ks_p_value": np.array([tests[name].p_value for name in LAWS]),
        "envelope": grid,
        "measured_cdf": ranks / count,
        "fitted_cdf": np.array([envelopes.cdf(grid, envelopes.optima[name].x) for name in LAWS]),
        "position": first.position[drawn],
        "level_db": to_db(first.amplitude**2 * first.trend)[drawn],
        "trend_db": to_db(first.trend)[drawn],
    }
    notes = _notes(law, estimates, tests[law].p_value, pieces)
    if metric and metric[1] and np.isnan(rice.value):
        notes.append(f"Rice's K is not determined: {metric[1]}.")
    if options.window is not None:
        curves |= _sliding_windows(pieces, options.window, options.law, notes)
    conditions = {
        "x_unit": x_unit,
        "mean_power": np.mean(
            np.concatenate([piece.trend * (1 - piece.noise) for piece in pieces])
        ),
        "sample_spacing": np.median(np.diff(first.position)) if len(first.position) > 1 else None,
    }
    return fit_dataset("fading", law, estimates, goodness, curves, notes, options, conditions)


def _around(metric: Estimate, fitted: Estimate) -> Estimate:
    """The metric's value, in an interval that holds both its own and the likelihood's."""
    return Estimate(
        metric.value, np.fmin(metric.low, fitted.low), np.maximum(metric.high, fitted.high)
    )


def _notes(
    law: str, estimates: dict[str, Estimate], p_value: float, pieces: list[Envelope]
) -> list[str]:
    notes = []
    if (step := max(piece.step for piece in pieces)) > 1:
        notes.append(f"Neighbouring samples are correlated, so one in {step} was used.")
    if (swing := max(np.ptp(to_db(piece.trend)) for piece in pieces if len(piece.trend))) > 0:
        notes.append(f"A large-scale trend that spans {swing:.3g} dB was removed.")
    noise = np.mean(np.concatenate([piece.noise for piece in pieces]))
    if noise * (1 + np.nan_to_num(estimates["K"].low)) > _NOTICEABLE_NOISE:
        notes.append(f"Noise is {100 * noise:.2g} % of the power. K and delta are without it.")
    if np.isnan(estimates["K"].high):
        notes.append("The diffuse part is too weak to measure, so K has no upper bound.")
    if p_value < 2 * TAIL:
        notes.append(f"The Kolmogorov-Smirnov test rejects the {law} law at the 5 % level.")
    return notes


def _sliding_windows(
    pieces: list[Envelope], length: float, law: str | None, notes: list[str]
) -> dict[str, Any]:
    spans = [np.ptp(piece.position) if len(piece.position) else 0 for piece in pieces]
    if not length <= max(spans) <= _MOST_WINDOWS * length / 2:
        raise SounderError(
            f"--window {length:g} does not suit a route {max(spans):g} long. Give it in the unit "
            "of x (seconds, for a run), no longer than the route."
        )
    middles, runs, samples = [], [], []
    for run, (piece, span) in enumerate(zip(pieces, spans, strict=True)):
        for start in np.arange(int(2 * span / length + 0.05) - 1) * length / 2:
            offset = piece.position - piece.position[0] - start
            middles.append(piece.position[0] + start + length / 2)
            runs.append(run)
            inside = (offset >= 0) & (offset < length)
            samples.append((piece.amplitude[inside], piece.per_trend, piece.noise[inside], law))
    counts = np.array([len(sample[0]) for sample in samples])
    if counts.max() < FEWEST_SAMPLES:
        raise InsufficientDataError(
            f"a window of {length:g} holds at most {counts.max()} independent samples, and a "
            f"fading law needs {FEWEST_SAMPLES}. Lengthen --window."
        )
    laws, k_factors, deltas = zip(*map_tasks(_fit_window, samples, "Fading windows"), strict=True)
    if empty := laws.count(""):
        notes.append(f"{empty} window(s) hold too little to fit, and are left empty.")
    return {
        "window_position": np.array(middles),
        "window_run": np.array(runs),
        "window_samples": counts,
        "window_law": np.array(laws),
        "window_K": list(k_factors),
        "window_delta": list(deltas),
    }


def _fit_window(
    task: tuple[np.ndarray, float, np.ndarray, str | None],
) -> tuple[str, Estimate, Estimate]:
    amplitude, per_trend, noise, named = task
    try:
        envelopes = Envelopes(amplitude, per_trend, noise)
        law, within = named or envelopes.best(), named or "twdp"
        return law, envelopes.k_factor(law, within), envelopes.delta(law, within)
    except InsufficientDataError:
        return "", Estimate(), Estimate()
