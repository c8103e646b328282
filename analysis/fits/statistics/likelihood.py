"""Maximum likelihood, and intervals from the profile of the likelihood."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from analysis.fits.result import NORMAL_QUANTILE
from sounder.errors import InsufficientDataError

Cost = Callable[[np.ndarray], float]
"""The negative log-likelihood of a vector of parameters, each of order 1."""

Bounds = Sequence[tuple[float, float]]

_ITERATIONS = 300
_PROFILE_STEPS = 30
_PROFILE_TOLERANCE = 0.02


@dataclass(frozen=True)
class Optimum:
    """The parameters of least cost within their bounds."""

    function: Cost
    bounds: Bounds
    x: np.ndarray
    cost: float

    def interval(self, index: int) -> tuple[float, float]:
        """The 95 % profile-likelihood interval of one parameter; it may end at a bound."""
        return self._end(index, 0), self._end(index, 1)

    def _end(self, index: int, side: int) -> float:
        """Walk outwards along the root of the deviance, which is nearly linear in the offset."""
        reach = self.bounds[index][side] - self.x[index]
        if reach == 0:
            return float(self.x[index])
        inner, outer, others = (0.0, 0.0), None, np.delete(self.x, index)
        share = min(0.02 / abs(reach), 1.0)
        for _ in range(_PROFILE_STEPS):
            root, found = self._profile(index, self.x[index] + share * reach, others)
            if abs(root - NORMAL_QUANTILE) < _PROFILE_TOLERANCE:
                break
            if root > NORMAL_QUANTILE:
                outer = (share, root)
            elif share == 1:
                return self.bounds[index][side]
            else:
                inner, others = (share, root), found
            if outer is None:
                share = min(share * min(1.05 * NORMAL_QUANTILE / max(root, 1e-9), 4.0), 1.0)
            else:
                part = (NORMAL_QUANTILE - inner[1]) / (outer[1] - inner[1])
                share = inner[0] + float(np.clip(part, 0.1, 0.9)) * (outer[0] - inner[0])
        return float(self.x[index] + share * reach)

    def _profile(self, index: int, value: float, start: np.ndarray) -> tuple[float, np.ndarray]:
        def held(others: np.ndarray) -> float:
            return self.function(np.concatenate([others[:index], [value], others[index:]]))

        bounds = [bound for i, bound in enumerate(self.bounds) if i != index]
        found = _descend(held, start, bounds) if bounds else None
        cost, others = (held(start), start) if found is None else (found.fun, found.x)
        return float(np.sqrt(2 * max(cost - self.cost, 0))), others


def maximise(cost: Cost, starts: Iterable[Sequence[float]], bounds: Bounds, what: str) -> Optimum:
    """The best of the optima reached from `starts`. `what` names the fit if none converges."""
    found = [_descend(cost, np.array(start, float), bounds) for start in starts]
    # A line search also ends "abnormally" at an optimum, where rounding hides any descent.
    settled = [one for one in found if one.nit < _ITERATIONS and np.isfinite(one.fun)]
    if not settled:
        raise InsufficientDataError(
            f"the fit of {what} did not converge. Check the data, or add more."
        )
    best = min(settled, key=lambda one: one.fun)
    return Optimum(cost, bounds, best.x, float(best.fun))


def _descend(cost: Cost, start: np.ndarray, bounds: Bounds) -> optimize.OptimizeResult:
    start = np.clip(start, *np.transpose(bounds))
    # The stopping rule is relative to the cost, whose level means nothing.
    level = cost(start)
    level = level if np.isfinite(level) else 0.0
    settings = {"maxiter": _ITERATIONS, "ftol": 1e-7, "gtol": 1e-3, "eps": 1e-7}
    found = optimize.minimize(
        lambda x: cost(x) - level, start, method="L-BFGS-B", bounds=bounds, options=settings
    )
    found.fun += level
    return found


def aicc(cost: float, parameters: int, samples: float) -> float:
    """Akaike's criterion with its small-sample correction; the lowest is preferred."""
    return 2 * cost + 2 * parameters * samples / (samples - parameters - 1)
