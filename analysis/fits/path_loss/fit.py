"""Path loss and shadowing (Yang et al., section 2.1)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr
from scipy import special

from analysis.fits.fading.envelopes import small_scale
from analysis.fits.fading.laws import Envelopes
from analysis.fits.options import PathLossOptions
from analysis.fits.path_loss.routes import Route, above_noise
from analysis.fits.result import TAIL, Estimate, fit_dataset
from analysis.fits.statistics.kolmogorov import kolmogorov_test
from analysis.fits.statistics.regression import Regression, correlation_time, regress
from analysis.models.path_loss import free_space_loss_db, path_loss_db
from sounder.errors import InsufficientDataError, SounderError, warn
from sounder.units import SPEED_OF_LIGHT

_FEWEST_POINTS = 4
_FEWEST_FOR_TEST = 20
_DRAWN_POINTS = 5000


def fit_path_loss(
    routes: Sequence[Route], options: PathLossOptions, propagation_speed: float = SPEED_OF_LIGHT
) -> xr.Dataset:
    """Fit PL(d) = PL(d0) + 10 n log10(d / d0) + X, where X is normal with deviation sigma.

    A route sampled finely enough is first averaged, in linear power, over windows of
    `options.wavelengths` that overlap by half. The noise is taken out of those means, and the
    fading about the trend is fitted with Rice's law.
    """
    carrier = options.carrier_frequency
    if carrier is None and not options.floating_intercept:
        raise SounderError(
            "The close-in model starts from the free-space loss, which needs the carrier. Pass "
            "--carrier-frequency, or --floating-intercept to fit the starting loss too."
        )
    notes: list[str] = []
    routes = [_as_loss(route, options, notes) for route in routes]
    length = options.wavelengths * propagation_speed / carrier if carrier else 0.0
    separated = length > 0 and all(route.is_fine(length) for route in routes)
    large = [route.local_means(length) if separated else route for route in routes]
    distance, loss = above_noise(large, notes)
    anchor = None
    if carrier and not options.floating_intercept:
        anchor = float(free_space_loss_db(options.reference_distance, carrier, propagation_speed))
    if len(distance) < _FEWEST_POINTS or np.ptp(distance) == 0:
        raise InsufficientDataError(
            f"path loss needs {_FEWEST_POINTS} points at different distances, and there are "
            f"{len(np.unique(distance))}. Add measurements."
        )
    line, estimates = _fit_line(distance, loss, anchor, options.reference_distance)
    if estimates["exponent"].high < 0:
        action = "leave out" if options.received_power else "pass"
        warn(f"The loss falls with distance. If y is the other way up, {action} --received-power.")
    if distance.max() < 2 * distance.min():
        notes.append("The distances span less than an octave, so the exponent says little beyond.")
    goodness = {
        "points": len(distance),
        "independent_points": line.independent,
        "r_squared": line.r_squared(loss),
        **_normality(line, notes),
    }
    conditions = {
        "carrier_frequency": carrier,
        "reference_distance": options.reference_distance,
        "nearest": distance.min(),
        "farthest": distance.max(),
    }
    if separated:
        notes.append(f"Large scale is the mean over {length:.3g} m, every half of that.")
        estimates |= _rice_factor(routes, notes)
        conditions["decorrelation_distance"] = correlation_time(line.residuals) * length / 4
    drawn = slice(None, None, len(distance) // _DRAWN_POINTS + 1)
    grid = np.geomspace(distance.min(), distance.max(), 50)
    intercept = estimates["intercept_db"].value if anchor is None else anchor
    exponent = estimates["exponent"].value
    curves = {
        "point_distance": distance[drawn],
        "point_loss_db": loss[drawn],
        "shadowing_db": line.residuals[drawn],
        "distance": grid,
        "fitted_db": path_loss_db(grid, exponent, intercept, options.reference_distance),
        "free_space_db": free_space_loss_db(grid, carrier, propagation_speed) if carrier else None,
    }
    model = "floating-intercept" if options.floating_intercept else "close-in"
    return fit_dataset("path-loss", model, estimates, goodness, curves, notes, options, conditions)


def _as_loss(route: Route, options: PathLossOptions, notes: list[str]) -> Route:
    if np.any(route.distance <= 0):
        raise SounderError(
            f"{np.sum(route.distance <= 0)} distance(s) are 0 or negative, and path loss is fitted "
            "against their logarithm. Remove those rows."
        )
    if not options.received_power:
        return route
    if options.lossless_level_db is None and not notes:
        remark = "The level without path loss is taken as 0 dB; --lossless-level-db sets it."
        if options.floating_intercept:
            notes.append(f"{remark} Only the intercept depends on it.")
        else:
            notes.append(remark)
            warn(f"{remark} The close-in exponent depends on it.")
    return replace(route, level_db=(options.lossless_level_db or 0) - route.level_db)


def _fit_line(
    distance: np.ndarray, loss: np.ndarray, anchor: float | None, reference_distance: float
) -> tuple[Regression, dict[str, Estimate]]:
    """`anchor` is the loss at the reference distance, or None if that is fitted too."""
    per_exponent = path_loss_db(distance, 1, 0, reference_distance)
    if anchor is None:
        line = regress(np.column_stack([per_exponent, np.ones(len(loss))]), loss)
    else:
        line = regress(per_exponent[:, None], loss - anchor)
    estimates = {"exponent": line.coefficient(0, "1"), "sigma_db": line.scatter("dB")}
    if anchor is None:
        estimates["intercept_db"] = line.coefficient(1, "dB")
    return line, estimates


def _rice_factor(routes: list[Route], notes: list[str]) -> dict[str, Estimate]:
    try:
        envelopes = Envelopes.pooled([small_scale(route.envelope(), None) for route in routes])
        return {"K": envelopes.k_factor("rice", "rice")}
    except InsufficientDataError as error:
        notes.append(f"The small scale has no Rice factor: {error}")
        return {}


def _normality(line: Regression, notes: list[str]) -> dict[str, float]:
    thinned = line.residuals[:: round(len(line.residuals) / line.independent)]
    if len(thinned) < _FEWEST_FOR_TEST or np.std(thinned) < 1e-9:
        return {}
    fitted = np.array([thinned.mean(), thinned.std()])
    steps = np.full(2, 1e-3 * fitted[1])
    test = kolmogorov_test(thinned, lambda x, p: special.ndtr((x - p[0]) / p[1]), fitted, steps)
    if test.p_value < 2 * TAIL:
        notes.append("The Kolmogorov-Smirnov test rejects log-normal shadowing at the 5 % level.")
    return {"ks_statistic": test.statistic, "ks_p_value": test.p_value}
