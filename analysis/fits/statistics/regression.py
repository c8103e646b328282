"""Least squares whose intervals allow for residuals that are correlated from row to row."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from analysis.fits.result import TAIL, Estimate
from sounder.errors import InsufficientDataError

_FEWEST_FOR_CORRELATION = 12


def autocorrelation(series: np.ndarray) -> np.ndarray:
    """Correlation coefficient of a real series at every lag; 0 beyond lag 0 if it is constant."""
    size = fft.next_fast_len(2 * len(series), real=True)
    products = fft.irfft(np.abs(fft.rfft(series - series.mean(), size)) ** 2, size)[: len(series)]
    return products / products[0] if products[0] > 0 else np.eye(1, len(series))[0]


def significant_correlation(series: np.ndarray) -> np.ndarray:
    """The autocorrelation from lag 1 until it is lost in its own scatter; empty if it is at once.

    The end is the first pair of lags with a negative sum (Geyer's initial positive sequence).
    """
    if len(series) < _FEWEST_FOR_CORRELATION:
        return np.empty(0)
    correlation = autocorrelation(series)
    if correlation[1] < 1.645 / np.sqrt(len(series)):
        return np.empty(0)
    pairs = correlation[: len(series) // 2 * 2].reshape(-1, 2).sum(axis=1)
    return correlation[1 : 2 * int(np.argmax(np.append(pairs, -1) <= 0))]


def correlation_time(series: np.ndarray) -> float:
    """How many successive values count as one independent value."""
    return max(1 + 2 * float(significant_correlation(series).sum()), 1.0)


def t_estimate(value: float, error: float, freedom: float, unit: str) -> Estimate:
    """A value with Student's interval for its standard error."""
    margin = error * special.stdtrit(freedom, 1 - TAIL)
    return Estimate(float(value), float(value - margin), float(value + margin), unit)


def jackknife(value: float, without_each: np.ndarray, unit: str) -> Estimate:
    """A value with the interval given by its values with each independent group left out."""
    count = len(without_each)
    if count < 2:
        return Estimate(float(value), unit=unit)
    return t_estimate(value, np.sqrt((count - 1) * np.var(without_each)), count - 1, unit)


@dataclass(frozen=True)
class Regression:
    """The solution of a linear least-squares problem."""

    coefficients: np.ndarray
    errors: np.ndarray
    freedom: float
    residuals: np.ndarray
    sigma: float
    sigma_freedom: float
    independent: float
    """The number of independent rows that the data are worth."""

    def coefficient(self, index: int, unit: str) -> Estimate:
        return t_estimate(self.coefficients[index], self.errors[index], self.freedom, unit)

    def scatter(self, unit: str) -> Estimate:
        """The standard deviation about the fit, with its chi-square interval."""
        quantiles = special.chdtri(self.sigma_freedom, [TAIL, 1 - TAIL])
        low, high = self.sigma * np.sqrt(self.sigma_freedom / quantiles)
        # The value is the customary one; only the interval allows for the correlation.
        value = float(
            np.linalg.norm(self.residuals) / np.sqrt(len(self.residuals) - len(self.errors))
        )
        return Estimate(value, min(float(low), value), float(high), unit)

    def r_squared(self, y: np.ndarray) -> float:
        """The share of the variance of `y` that the fit explains."""
        return float(1 - np.mean(self.residuals**2) / np.var(y)) if np.ptp(y) else np.nan


def regress(design: np.ndarray, y: np.ndarray) -> Regression:
    """Ordinary least squares of `y` (row,) on `design` (row, coefficient).

    The covariance is sigma^2 (X'X)^-1 X'RX (X'X)^-1, where R is the exponential correlation that
    has the residuals' own correlation time.
    """
    rows, columns = design.shape
    scale = np.maximum(np.linalg.norm(design, axis=0), np.finfo(float).tiny)
    scaled = design / scale
    if rows <= columns or np.linalg.matrix_rank(scaled) < columns:
        raise InsufficientDataError(
            f"{rows} points, or their spread along x, are too few to fit a line and measure the "
            "scatter about it. Add data."
        )
    inverse = np.linalg.inv(scaled.T @ scaled)
    coefficients = inverse @ (scaled.T @ y)
    residuals = y - scaled @ coefficients
    correlation = significant_correlation(residuals)
    time = correlation_time(residuals)
    middle = scaled.T @ _correlate(scaled, (time - 1) / (time + 1))
    remaining = max(rows - float(np.trace(inverse @ middle)), 1.0)
    sigma = float(np.sqrt(residuals @ residuals / remaining))
    errors = sigma * np.sqrt(np.diag(inverse @ middle @ inverse))
    # A correlation time that is itself estimated makes the standard error less certain.
    freedom = max(remaining / (2 * time - 1), 1.0)
    sigma_freedom = max(remaining / (1 + 2 * float(correlation @ correlation)), 1.0)
    return Regression(
        coefficients / scale, errors / scale, freedom, residuals, sigma, sigma_freedom, rows / time
    )


def with_intercepts(x: np.ndarray, group: np.ndarray) -> np.ndarray:
    """The design of parallel lines: the slope first, then one intercept for each group."""
    return np.column_stack([x, group[:, None] == np.unique(group)])


def _correlate(columns: np.ndarray, neighbour: float) -> np.ndarray:
    """R @ columns, for R[i, j] = neighbour^|i - j|."""
    if neighbour == 0:
        return columns
    size = fft.next_fast_len(2 * len(columns), real=True)
    lag = np.minimum(np.arange(size), size - np.arange(size))
    response = fft.rfft(neighbour**lag)[:, None]
    return fft.irfft(fft.rfft(columns, size, axis=0) * response, size, axis=0)[: len(columns)]
