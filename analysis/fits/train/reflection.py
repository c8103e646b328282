"""The reflection term of the train model (Yang et al., eq. 16)."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from analysis.fits.options import TrainOptions
from analysis.fits.result import Estimate
from analysis.fits.statistics.regression import jackknife
from analysis.models.train import Reflection
from sounder.errors import InsufficientDataError
from sounder.units import to_db

FEWEST_TRACKS = 4

_NAMES = {"p2": "1/dB", "p3": "dB", "p4": "dB"}
_WIDEST = np.array([6.0, 6.0, 20.0])
"""A parameter whose interval is wider than this is not determined."""


@dataclass(frozen=True)
class ReflectionFit:
    estimates: dict[str, Estimate]
    law: Reflection
    residuals: np.ndarray


def fit_reflection(losses: np.ndarray, options: TrainOptions) -> ReflectionFit:
    """Least squares in dB, which is also maximum likelihood for normal errors in dB.

    `losses` are the rows of `Pass.losses`, with tracks numbered through all passes. The errors
    along one track are not independent, so the intervals come from leaving out one track at a time.
    """
    doppler, factor, gain, track = losses.T
    labels = np.unique(track)
    if len(labels) < FEWEST_TRACKS:
        raise InsufficientDataError(
            f"eq. 16 needs {FEWEST_TRACKS} resolved reflections, and there are {len(labels)}."
        )
    held = {"p1": options.p1, "breakpoint": options.breakpoint, "capped": options.capped}

    def law(x: np.ndarray) -> Reflection:
        return Reflection.model_validate(held | dict(zip(_NAMES, map(float, x), strict=True)))

    def residuals(x: np.ndarray) -> np.ndarray:
        return np.clip(law(x).gain_db(doppler, factor) - gain, -1e3, 1e3)

    top, floor = float(to_db(np.abs(doppler).max())), min(float(np.quantile(gain, 0.05)), -1.0)
    starts = [np.array([p2, top - below, floor]) for p2 in (1, 3) for below in (0, 0.5, 1, 2, 4)]
    starts.sort(key=lambda x: float(np.sum(residuals(x) ** 2)))
    bounds = ([0.05, top - 30, -80], [50, top + 30, 40])
    tries = [
        optimize.least_squares(residuals, np.clip(x, *bounds), bounds=bounds) for x in starts[:3]
    ]
    found = min(tries, key=lambda one: one.cost)
    if not found.success:
        raise InsufficientDataError("the fit of eq. 16 did not converge.")
    slopes = found.jac
    # The tiny ridge turns a direction that the data leave free into a very wide interval.
    curvature = slopes.T @ slopes + 1e-9 * np.eye(3)
    parts = [(slopes[track == label], found.fun[track == label]) for label in labels]
    moves = np.array([np.linalg.solve(curvature - j.T @ j, j.T @ r) for j, r in parts])
    free = np.diag(np.linalg.inv(curvature)) * max(np.mean(found.fun**2), 1e-4) > _WIDEST**2
    estimates = {"p1": Estimate(options.p1, unit="dB")}
    for index, (name, unit) in enumerate(_NAMES.items()):
        one = jackknife(found.x[index], found.x[index] + moves[:, index], unit)
        open_ended = free[index] or found.active_mask[index] or one.high - one.low > _WIDEST[index]
        estimates[name] = Estimate(unit=unit) if open_ended else one
    if np.isnan([estimates["p2"].value, estimates["p3"].value]).any():
        # The one means nothing without the other.
        estimates |= {name: Estimate(unit=_NAMES[name]) for name in ("p2", "p3")}
    return ReflectionFit(estimates, law(found.x), found.fun)
