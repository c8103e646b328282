"""Path loss and shadowing (Yang et al., section 2.1)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import special

from analysis.fits.fading.envelopes import small_scale
from analysis.fits.fading.laws import Envelopes
from analysis.fits.options import PathLossOptions
from analysis.fits.result import TAIL, Estimate, fit_dataset
from analysis.fits.statistics.kolmogorov import kolmogorov_test
from analysis.fits.statistics.regression import Regression, correlation_time, regress
from analysis.models.path_loss import free_space_loss_db, path_loss_db
from sounder.errors import InsufficientDataError, SounderError, warn
from sounder.units import SPEED_OF_LIGHT, from_db, to_db

_FEWEST_POINTS = 4
_FEWEST_IN_WINDOW = 10
_FEWEST_FOR_TEST = 20
_DRAWN_POINTS = 5000


@dataclass(frozen=True)
class Route:
    """Levels in dB, in the order in which they were measured."""

    distance: np.ndarray
    """Length of the link, in m."""
    level_db: np.ndarray
    travel: np.ndarray
    """The way travelled, in m; rising."""

    @classmethod
    def of_rows(cls, distance: np.ndarray, level_db: np.ndarray) -> "Route":
        """For a table, only the change of distance tells how far the receiver has moved."""
        return cls(distance, level_db, np.cumsum(np.abs(np.diff(distance, prepend=distance[:1]))))


def fit_path_loss(routes: Sequence[Route], options: PathLossOptions) -> xr.Dataset:
    """Fit PL(d) = PL(d0) + 10 n log10(d / d0) + X, where X is normal with deviation sigma.

    A route sampled finely enough is first averaged, in linear power, over windows of
    `options.wavelengths` that overlap by half. What that removes is fitted with Rice's law.
    """
    carrier = options.carrier_frequency
    if carrier is None and not options.floating_intercept:
        raise SounderError(
            "The close-in model starts from the free-space loss, which needs the carrier. Pass "
            "--carrier-frequency, or --floating-intercept to fit the starting loss too."
        )
    notes: list[str] = []
    routes = [_as_loss(route, options, notes) for route in routes]
    length = options.wavelengths * SPEED_OF_LIGHT / carrier if carrier else 0.0
    separated = length > 0 and all(_is_fine(route, length) for route in routes)
    large = [_local_means(route, length) for route in routes] if separated else routes
    distance, loss = (
        np.concatenate([getattr(r, n) for r in large]) for n in ("distance", "level_db")
    )
    if len(distance) < _FEWEST_POINTS or np.ptp(distance) == 0:
        raise InsufficientDataError(
            f"path loss needs {_FEWEST_POINTS} points at different distances, and there are "
            f"{len(np.unique(distance))}. Add measurements."
        )
    line, estimates = _fit_line(distance, loss, options)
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
        estimates |= _rice_factor(routes, large, notes)
        conditions["decorrelation_distance"] = correlation_time(line.residuals) * length / 4
    drawn = slice(None, None, len(distance) // _DRAWN_POINTS + 1)
    grid = np.geomspace(distance.min(), distance.max(), 50)
    intercept = estimates["intercept_db"].value if options.floating_intercept else _anchor(options)
    exponent = estimates["exponent"].value
    curves = {
        "point_distance": distance[drawn],
        "point_loss_db": loss[drawn],
        "shadowing_db": line.residuals[drawn],
        "distance": grid,
        "fitted_db": path_loss_db(grid, exponent, intercept, options.reference_distance),
        "free_space_db": free_space_loss_db(grid, carrier) if carrier else None,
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
    return Route(route.distance, (options.lossless_level_db or 0) - route.level_db, route.travel)


def _anchor(options: PathLossOptions) -> float:
    assert options.carrier_frequency is not None
    return float(free_space_loss_db(options.reference_distance, options.carrier_frequency))


def _fit_line(
    distance: np.ndarray, loss: np.ndarray, options: PathLossOptions
) -> tuple[Regression, dict[str, Estimate]]:
    per_exponent = path_loss_db(distance, 1, 0, options.reference_distance)
    if options.floating_intercept:
        line = regress(np.column_stack([per_exponent, np.ones(len(loss))]), loss)
    else:
        line = regress(per_exponent[:, None], loss - _anchor(options))
    estimates = {"exponent": line.coefficient(0, "1"), "sigma_db": line.scatter("dB")}
    if options.floating_intercept:
        estimates["intercept_db"] = line.coefficient(1, "dB")
    return line, estimates


def _is_fine(route: Route, length: float) -> bool:
    """Whether the rows follow a route in steps that put enough of them in a window."""
    steps = np.diff(route.travel)
    moving = steps[steps > 0]
    return len(moving) > len(steps) / 2 and np.quantile(moving, 0.9) <= length / _FEWEST_IN_WINDOW


def _local_means(route: Route, length: float) -> Route:
    halves = np.floor((route.travel - route.travel[0]) / (length / 2))
    labels, which, counts = np.unique(halves, return_inverse=True, return_counts=True)
    count = counts[:-1] + counts[1:]
    whole = (np.diff(labels) == 1) & (count >= _FEWEST_IN_WINDOW - 1)

    def mean(values: np.ndarray) -> np.ndarray:
        sums = np.bincount(which, values)
        return ((sums[:-1] + sums[1:]) / count)[whole]

    return Route(mean(route.distance), -to_db(mean(from_db(-route.level_db))), mean(route.travel))


def _rice_factor(routes: list[Route], large: list[Route], notes: list[str]) -> dict[str, Estimate]:
    pieces = []
    for route, means in zip(routes, large, strict=True):
        if len(means.travel):
            excess = route.level_db - np.interp(route.travel, means.travel, means.level_db)
            pieces.append(small_scale(route.travel, from_db(-excess / 2), 0).amplitude)
    amplitude = np.concatenate(pieces)
    # Windows overlap by half, so two of them make one free value of the trend.
    per_trend = 2 * len(amplitude) / sum(len(means.travel) for means in large)
    try:
        return {"K": Envelopes(amplitude, per_trend).k_factor("rice", "rice")}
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
