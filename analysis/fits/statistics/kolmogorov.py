"""The Kolmogorov-Smirnov test of a law whose parameters were fitted to the same data."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from analysis.fits.result import TAIL

_DRAWS = 999
_CELLS = 400


@dataclass(frozen=True)
class KolmogorovTest:
    """The largest gap between the empirical and the fitted CDF, and how unusual it is."""

    statistic: float
    p_value: float
    critical: float
    """The gap that the test allows at the 5 % level."""

    @classmethod
    def among(cls, statistic: float, simulated: np.ndarray) -> "KolmogorovTest":
        """The test of a gap against those of samples drawn from the fitted law, and refitted."""
        p_value = (1 + np.sum(simulated >= statistic)) / (1 + len(simulated))
        return cls(float(statistic), float(p_value), float(np.quantile(simulated, 1 - 2 * TAIL)))


def kolmogorov_test(
    samples: np.ndarray,
    cdf: Callable[[np.ndarray, np.ndarray], np.ndarray],
    fitted: np.ndarray,
    steps: np.ndarray,
) -> KolmogorovTest:
    """Test independent `samples` against ``cdf(x, fitted)``, by a parametric bootstrap.

    Each draw is refitted by one step of Fisher scoring from `fitted`, which is as good as a full
    refit to first order and a thousand times quicker. `steps` are small changes of each
    parameter that stay within its bounds.
    """
    count = len(samples)
    ordered = np.sort(samples)
    coarse = np.linspace(ordered[0], ordered[-1], _CELLS)
    # Cells of equal probability under the law, so that the grid does not follow the samples.
    edges = np.interp(np.arange(1, _CELLS) / _CELLS, cdf(coarse, fitted), coarse)
    edges = np.unique(edges)

    def cells(parameters: np.ndarray) -> np.ndarray:
        return np.diff(cdf(edges, parameters), prepend=0, append=1)

    expected = np.maximum(cells(fitted), 1e-12)
    slopes = np.array([cells(fitted + step) - expected for step in np.diag(steps)]).T
    weighted = slopes / np.sqrt(expected)[:, None]
    drawn = np.random.default_rng(0).multinomial(count, expected / expected.sum(), _DRAWS)
    excess = drawn / count - expected
    refit = np.linalg.lstsq(weighted, (excess / np.sqrt(expected)).T, rcond=1e-6)[0]
    simulated = np.abs(np.cumsum(excess - (slopes @ refit).T, axis=1)).max(axis=1)
    empirical = np.searchsorted(ordered, edges, side="right") / count
    return KolmogorovTest.among(np.abs(empirical - cdf(edges, fitted)).max(), simulated)


def band_half_width(count: float) -> float:
    """Half-width of the 95 % band about an empirical CDF (Dvoretzky, Kiefer and Wolfowitz)."""
    return float(np.sqrt(np.log(1 / TAIL) / (2 * count)))
