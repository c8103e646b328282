"""Measured power beside the two-ray model's mean, envelopes and delta (Zöchmann et al., Fig. 4)."""

from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from analysis.fits.fading.envelopes import sliding_mean
from analysis.fits.fading.laws import Envelopes
from analysis.fits.options import TwoRayOptions
from analysis.fits.result import Estimate, fit_dataset
from analysis.fits.statistics.likelihood import Optimum, maximise
from analysis.fits.statistics.regression import correlation_time, regress
from analysis.models.two_ray import TwoRay
from sounder.errors import InsufficientDataError, SounderError
from sounder.execution import map_tasks
from sounder.units import from_db, to_db

_FEWEST_POINTS = 50
_MOST_POINTS = 6000
_FEWEST_FADES = 2.0
_HEIGHT_RANGE = 0.25
"""The receiver's height is sought within this share of the stated one."""
_BEAM_DEPTH = 0.01
"""Further down the beams than this, real sidelobes matter, and the model has none."""
_EXPLAINED = 0.25
"""The share of the fluctuation's variance that a fitted interference pattern must explain."""


def fit_two_ray(
    distance: np.ndarray, level_db: np.ndarray, stated: TwoRay, options: TwoRayOptions
) -> xr.Dataset:
    """Fit eq. 10 to levels in dB at along-track distances in m.

    The free parameters are a constant gain, the ground's reflection coefficient, and the
    receiver's height, to which the phase of the fades is very sensitive. The least squares run on
    amplitudes over the predicted mean, where a diffuse part adds the same scatter everywhere.
    """
    if np.any(distance <= 0):
        raise SounderError("The two-ray model needs positive distances. Remove the other rows.")
    order = np.argsort(distance, kind="stable")
    distance, power = distance[order], from_db(level_db[order])
    antennas = stated.mean_power(distance) * distance**2
    lit = antennas > _BEAM_DEPTH * antennas.max(initial=0)
    notes = []
    if not lit.all():
        notes.append(f"{np.sum(~lit)} point(s) more than 20 dB down the beams were left out.")
    stride = int(lit.sum()) // _MOST_POINTS + 1
    distance, power = distance[lit][::stride], power[lit][::stride]
    fades = stated.carrier_frequency * np.ptp(stated.rays(distance).excess) if len(power) else 0
    if len(distance) < _FEWEST_POINTS or fades < _FEWEST_FADES:
        raise InsufficientDataError(
            f"the two-ray fit needs {_FEWEST_POINTS} points over {_FEWEST_FADES:g} fades, and "
            f"there are {len(distance)} over {fades:.2g}. Measure a longer stretch."
        )
    estimates, model, gain, explained = _fit_pattern(distance, power, stated, fades)
    if explained < _EXPLAINED:
        notes.append(
            "The fades do not follow the two-ray pattern, so the reflection and the height are not "
            "determined. The mean, the envelopes and delta are those of the stated model."
        )
        offset = regress(np.ones((len(power), 1)), power / stated.mean_power(distance))
        found = offset.coefficient(0, "1").through(lambda g: to_db(g) if g > 0 else np.nan, "dB")
        estimates = {name: Estimate(unit=one.unit) for name, one in estimates.items()}
        estimates["gain_db"], model, gain = found, stated, float(offset.coefficients[0])
    mean, fitted = gain * model.mean_power(distance), gain * model.power(distance)
    lower, upper = (gain * envelope for envelope in model.envelopes(distance))
    local = mean * sliding_mean(distance, power / mean, 2 * model.fading_period(distance))
    regions = _regions(distance, np.sqrt(power / local), model, options.regions)
    margin = from_db(0.5)
    goodness = {
        "points": len(distance),
        "fades": fades,
        "r_squared": explained,
        "rms_residual_db": np.sqrt(np.mean(to_db(power / np.maximum(fitted, 1e-6 * mean)) ** 2)),
        "mean_power_rms_error_db": np.sqrt(np.mean(to_db(local / mean) ** 2)),
        "share_within_envelopes": np.mean((power >= lower / margin) & (power <= upper * margin)),
    }
    if regions:
        errors = [one.value for one in regions["region_delta"]] - regions["region_predicted_delta"]
        goodness["delta_rms_error"] = np.sqrt(np.mean(errors**2))
    levels = {"measured": power, "fitted": fitted, "mean": mean, "local_mean": local}
    levels |= {"lower_envelope": lower, "upper_envelope": upper}
    curves = {
        "distance": distance,
        **{f"{name}_db": to_db(values) for name, values in levels.items()},
        "predicted_delta": model.delta(distance),
        **regions,
    }
    conditions = {"two_ray": model.as_dict()}
    return fit_dataset(
        "two-ray", "two-ray", estimates, goodness, curves, notes, options, conditions
    )


def _fit_pattern(
    distance: np.ndarray, power: np.ndarray, stated: TwoRay, fades: float
) -> tuple[dict[str, Estimate], TwoRay, float, float]:
    """The estimates, the fitted model, its linear gain, and the variance that it explains."""
    reference = stated.mean_power(distance)
    reference = reference * np.mean(power / reference)
    measured, start_gain = np.sqrt(power / reference), reference[0] / stated.mean_power(distance[0])
    lag = 2 * np.pi * stated.carrier_frequency * stated.rays(distance).excess

    # A step of 1 in any of these moves the pattern by about as much, and they barely interact.
    def unpack(x: np.ndarray) -> tuple[TwoRay, float]:
        stretch = x[3] / lag.std()
        changes = {
            "reflection_magnitude": x[1],
            "reflection_phase_deg": np.degrees(x[2] + stretch * lag.mean()),
            "receiver_height": stated.receiver_height * (1 + stretch),
        }
        return stated.model_copy(update=changes), start_gain * np.exp(x[0]) * 2 / (1 + x[1] ** 2)

    def residuals(x: np.ndarray) -> np.ndarray:
        model, gain = unpack(x)
        return measured - np.sqrt(np.maximum(gain * model.power(distance) / reference, 1e-12))

    reach = _HEIGHT_RANGE * lag.std()
    shifts = np.linspace(-reach, reach, int(8 * _HEIGHT_RANGE * fades) + 9)
    beat, centred = (measured - measured.mean()) * np.exp(1j * lag), (lag - lag.mean()) / lag.std()
    matches = np.array([beat @ np.exp(1j * shift * centred) for shift in shifts])
    best = int(np.argmax(np.abs(matches)))
    phase = float(np.angle(matches[best]))
    bounds = [(-5.0, 5.0), (0.0, 1.0), (phase - 4, phase + 4), (-1.1 * reach, 1.1 * reach)]
    starts = [(0, 0.6, phase, shifts[best])]
    found = maximise(lambda x: float(np.sum(residuals(x) ** 2)), starts, bounds, "two rays")
    x, left = found.x, residuals(found.x)
    slopes = np.transpose([(left - residuals(x - step)) / 1e-6 for step in 1e-6 * np.eye(4)])
    # Deep fades weigh most and scatter otherwise than the rest, hence a sandwich variance.
    scatter = np.max(left**2 @ slopes**2 / np.maximum(np.sum(slopes**2, axis=0), 1e-300))
    variance = max(scatter * correlation_time(left), 1e-14)
    level = Optimum(
        lambda y: float(np.sum(residuals(np.r_[y, x[2:]]) ** 2)) / (2 * variance),
        bounds[:2],
        x[:2],
        found.cost / (2 * variance),
    )
    covariance = variance * np.linalg.pinv(slopes[:, 2:].T @ slopes[:, 2:])
    model, gain = unpack(x)
    phase_deg = float(model.reflection_phase_deg % 360)
    model = model.model_copy(update={"reflection_phase_deg": phase_deg})
    magnitude = Estimate(x[1], *level.interval(1))
    mixing = np.array([1, lag.mean() / lag.std()])
    height_error = stated.receiver_height * np.sqrt(covariance[1, 1]) / lag.std()
    estimates = {
        "gain_db": _gain(level, gain),
        "reflection_magnitude": magnitude,
        "reflection_phase_deg": Estimate.normal(
            model.reflection_phase_deg, np.degrees(np.sqrt(mixing @ covariance @ mixing)), "deg"
        ),
        "receiver_height": Estimate.normal(model.receiver_height, height_error, "m"),
    }
    return estimates, model, gain, 1 - np.mean(left**2) / max(np.var(measured), 1e-300)


def _gain(level: Optimum, gain: float) -> Estimate:
    """The gain itself, whose logarithm is the search's first parameter less log(1 + g^2)."""

    def cost(y: np.ndarray) -> float:
        return level.function(np.array([y[0] + np.log1p(y[1] ** 2), y[1]]))

    at = np.array([level.x[0] - np.log1p(level.x[1] ** 2), level.x[1]])
    low, high = Optimum(cost, level.bounds, at, level.cost).interval(0)
    return Estimate(at[0], low, high).through(lambda y: to_db(gain * np.exp(y - at[0])), "dB")


def _regions(
    distance: np.ndarray, amplitude: np.ndarray, model: TwoRay, wanted: int
) -> dict[str, Any]:
    """TWDP fits in stretches that each hold enough points and fades."""
    fades = model.carrier_frequency * model.rays(distance).excess
    bounds = [0]
    for end in np.linspace(0, len(distance), wanted + 1).astype(int)[1:]:
        enough = abs(fades[end - 1] - fades[bounds[-1]]) >= _FEWEST_FADES
        if enough and end - bounds[-1] >= _FEWEST_POINTS:
            bounds.append(int(end))
    bounds[-1] = len(distance) if len(bounds) > 1 else 0
    parts = [slice(*pair) for pair in pairwise(bounds)]
    fits = map_tasks(_fit_region, [amplitude[part] for part in parts], "Regions")
    kept = [(part, fit) for part, fit in zip(parts, fits, strict=True) if fit is not None]
    if not kept:
        return {}
    return {
        "region_start": np.array([distance[part][0] for part, _ in kept]),
        "region_end": np.array([distance[part][-1] for part, _ in kept]),
        "region_K": np.array([k_factor for _, (k_factor, _) in kept]),
        "region_delta": [delta for _, (_, delta) in kept],
        "region_predicted_delta": np.array([model.delta(distance[p]).mean() for p, _ in kept]),
    }


def _fit_region(amplitude: np.ndarray) -> tuple[float, Estimate] | None:
    # The beat sweeps evenly through its phases, so its slowness costs no information.
    try:
        envelopes = Envelopes(np.random.default_rng(0).permutation(amplitude))
        twdp = envelopes.optima["twdp"]
    except InsufficientDataError:
        return None
    bounded = twdp.x[1] < 0.999 * twdp.bounds[1][1]
    return envelopes.values(twdp.x)[0] if bounded else np.nan, envelopes.delta("twdp", "twdp")
