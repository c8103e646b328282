"""Whittle's likelihood of windowed periodograms.

A periodogram's bin is exponentially distributed about the spectrum as its window smooths it, so
the cost of an expected level E is log E + observed / E. Neighbouring bins are not independent;
`Bands.inflation` measures what that does to a parameter's variance.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import fft

from analysis.fits.statistics.regression import correlation_time

LEAKAGE_FLOOR = 1e-4
"""Added to spectra of unit level, so that a window's far sidelobes do not count as evidence."""

_SERIES = 8
"""Successive sections in each simulated series."""
_MEMORY = 1.5
"""Up to this factor, an apparent correlation between simulated sections may be chance."""
_SCORING_STEPS = 4
_BLOCK = 1 << 17
_SIMULATED = 256
_POOR_FIT = 1.5
_LONG_RUN = 5.0


@dataclass(frozen=True, eq=False)
class Bands:
    """Runs of neighbouring Doppler bins that are averaged, and how a spectrum falls into them."""

    bins: np.ndarray
    """Rising frequency of every bin, in Hz."""
    bounds: np.ndarray
    """The first bin of each band, then the bin after the last."""
    window: np.ndarray | None
    """The window over a section; None if each bin is the plain integral of the spectrum."""
    cells: int = 8
    """Pieces of a band in which a law is integrated before the window smooths it."""

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.diff(self.bounds)

    @cached_property
    def frequency(self) -> np.ndarray:
        return self.average(self.bins)

    @cached_property
    def spacing(self) -> float:
        return float(np.median(np.diff(self.bins)))

    @cached_property
    def _bin_edges(self) -> np.ndarray:
        middles = (self.bins[1:] + self.bins[:-1]) / 2
        return np.r_[2 * self.bins[0] - middles[0], middles, 2 * self.bins[-1] - middles[-1]]

    @cached_property
    def edges(self) -> np.ndarray:
        """Edges in Hz of the cells whose power `smooth` takes."""
        ends = self._bin_edges[self.bounds]
        pieces = 1 if self.window is None else self.cells
        cells = [np.linspace(low, high, pieces, endpoint=False) for low, high in pairwise(ends)]
        return np.concatenate([*cells, ends[-1:]])

    def average(self, power: np.ndarray) -> np.ndarray:
        """Mean over the bins of each band, along the last dimension."""
        used = power[..., : self.bounds[-1]]
        return np.add.reduceat(used, self.bounds[:-1], axis=-1, dtype=float) / self.sizes

    def smooth(self, cell_power: np.ndarray) -> np.ndarray:
        """The expected power per bin in each band, for the power in each cell (..., cell)."""
        if self.window is None:
            return cell_power * self.spacing / np.diff(self.edges)
        flat = cell_power.reshape(-1, cell_power.shape[-1]).astype(np.float32) @ self._kernel
        return flat.reshape(*cell_power.shape[:-1], -1)

    @cached_property
    def _kernel(self) -> np.ndarray:
        return self._response((self.edges[1:] + self.edges[:-1]) / 2).astype(np.float32)

    @cached_property
    def line(self) -> np.ndarray:
        """The power per bin in each band that a unit line at 0 Hz leaves."""
        if self.window is None:
            return self.average(np.eye(1, len(self.bins), int(np.argmin(np.abs(self.bins))))[0])
        return self._response(np.zeros(1))[0]

    def _response(self, shifts: np.ndarray) -> np.ndarray:
        """Power per bin (shift, band) left by unit lines."""
        assert self.window is not None
        length, phases = len(self.window), 2 * self.cells
        leakage = np.abs(fft.fft(self.window, phases * length)) ** 2
        leakage = leakage.reshape(length, phases).T / (length * np.sum(self.window**2))
        gathered = np.cumsum(np.c_[np.zeros(phases), leakage, leakage], axis=1)
        whole, phase = np.divmod(np.rint((self.bins[0] - shifts) / self.spacing * phases), phases)
        first = (whole.astype(int)[:, None] + self.bounds[:-1]) % length
        row = phase.astype(int)[:, None]
        return np.maximum(gathered[row, first + self.sizes] - gathered[row, first], 0) / self.sizes

    @cached_property
    def _neighbours(self) -> np.ndarray:
        """Correlation of the powers in bins 1, 2, ... apart, where the spectrum is flat."""
        if self.window is None:
            return np.zeros(1)
        spectrum = np.abs(fft.rfft(self.window**2)) ** 2
        return spectrum[1:9] / spectrum[0]

    @cached_property
    def weight(self) -> np.ndarray:
        """The independent values that each band adds to a sum over many bands."""
        return self.sizes / (1 + 2 * self._neighbours.sum())

    @cached_property
    def variance(self) -> np.ndarray:
        """Relative variance of one periodogram's mean over each band."""
        lags = np.arange(1, len(self._neighbours) + 1)
        shares = np.maximum(1 - lags / self.sizes[:, None], 0)
        return (1 + 2 * shares @ self._neighbours) / self.sizes

    def inflation(
        self,
        law: Callable[[np.ndarray], np.ndarray],
        amplitude: float,
        floor: float,
        gradients: np.ndarray,
        used: np.ndarray,
        sections: int,
    ) -> tuple[np.ndarray, np.ndarray]:
        """By how much each parameter's variance exceeds what the likelihood's curvature says.

        Bins beside a peak or an edge mostly repeat it. The factor is the variance of the score
        over the information (Godambe's correction), on periodograms drawn from the fitted model.

        Parameters
        ----------
        law
            Maps edges in Hz to the power between them.
        amplitude, floor
            As fitted.
        gradients
            Change of the smoothed law with each parameter, shape (parameter, band).
        used
            The bands that count in the likelihood.
        sections
            How many successive sections are pooled.

        Returns
        -------
        profiled, held
            The factors for a curvature taken with the other parameters free, or fixed.
        """
        if self.window is None:
            return np.ones(len(gradients)), np.ones(len(gradients))
        shape = self.smooth(law(self.edges))
        expected = amplitude * shape + floor
        root = np.sqrt(self.weight * used)
        residuals = root * (self.average(self._draw(law, amplitude, floor)) / expected - 1)
        directions = root * np.vstack([gradients, shape, np.ones_like(shape)]) / expected
        directions /= np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 1e-300)
        # The rows of the pseudo-inverse turn residuals into errors of the parameters.
        influence = np.linalg.pinv(directions.T, rcond=1e-6)[: len(gradients)]
        nominal = np.maximum(np.sum(influence**2, axis=1), 1e-300)
        errors = residuals @ influence.T
        alone = np.var(errors, axis=0)
        # A singularity is narrower than a bin, so what it does in one section lasts into the next.
        run = min(sections, _SERIES)
        together = run * np.var(errors.reshape(-1, _SERIES, len(nominal))[:, :run].mean(1), axis=0)
        actual = np.maximum(np.where(together > _MEMORY * alone, together, alone), nominal)
        own = [np.linalg.pinv(directions[[i, -2, -1]].T, rcond=1e-6)[0] for i in range(len(actual))]
        return actual / nominal, np.maximum(actual / (np.sum(np.square(own), axis=1) + 1e-300), 1)

    def _draw(
        self, law: Callable[[np.ndarray], np.ndarray], amplitude: float, floor: float
    ) -> np.ndarray:
        assert self.window is not None
        length = len(self.window)
        offsets = (np.arange(_SERIES * length + 1) - 0.5) / _SERIES - 0.5
        power = amplitude * law(self.bins[0] + offsets * self.spacing) + floor / _SERIES
        rng = np.random.default_rng(0)
        parts = rng.standard_normal((_SIMULATED // _SERIES, 2 * len(power)), np.float32)
        tones = parts.view(np.complex64) * np.sqrt(power / 2, dtype=np.float32)
        series = fft.ifft(np.roll(tones, -_SERIES // 2, axis=1), norm="forward")
        spectra = fft.fft(series.reshape(-1, length) * self.window.astype(np.float32))
        return np.abs(spectra) ** 2 / (length * np.sum(self.window**2))


@dataclass(frozen=True)
class Levels:
    """The best amplitude and noise floor for each spectrum and shape, and what they cost."""

    cost: np.ndarray
    amplitude: np.ndarray
    floor: np.ndarray


def fit_levels(
    observed: np.ndarray, weight: np.ndarray, shapes: np.ndarray, known: np.ndarray | None = None
) -> Levels:
    """Fit observed = amplitude * shape + floor + known, by Fisher scoring.

    Parameters
    ----------
    observed, weight, known
        Shape (spectrum, band). `observed` includes `LEAKAGE_FLOOR`; `weight` counts independent
        values.
    shapes
        Shape (spectrum or 1, candidate, band).

    Returns
    -------
    Levels
        Arrays of shape (spectrum, candidate). A perfect fit costs 0.
    """
    known = np.zeros_like(observed) if known is None else known
    shapes = np.broadcast_to(shapes, (len(observed), *shapes.shape[1:]))
    step = max(_BLOCK // shapes[0].size, 1)
    blocks = [
        _fit_block(*(part[start : start + step] for part in (observed, weight, shapes, known)))
        for start in range(0, len(observed), step)
    ]
    return Levels(*(np.concatenate(parts) for parts in zip(*blocks, strict=True)))


def _fit_block(
    observed: np.ndarray, weight: np.ndarray, shapes: np.ndarray, known: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    observed, weight, known = observed[:, None], weight[:, None], known[:, None]
    shapes, target = shapes.astype(float), observed - known

    # The first step weighs each band by what was observed in it, and later ones by the fit.
    expected = np.broadcast_to(observed, shapes.shape)
    for _ in range(_SCORING_STEPS):
        precision = weight / (expected * expected)
        shaped = precision * shapes
        ss, s1, sy = (
            np.vecdot(shaped, shapes) + 1e-300,
            shaped.sum(axis=-1),
            np.vecdot(shaped, target),
        )
        ones, y = precision.sum(axis=-1), np.vecdot(precision, target)
        floor = (ss * y - s1 * sy) / np.maximum(ss * ones - s1 * s1, 1e-12 * ss * ones + 1e-300)
        floor = np.clip(floor, LEAKAGE_FLOOR, np.maximum(y / (ones + 1e-300), LEAKAGE_FLOOR))
        amplitude = np.clip((sy - floor * s1) / ss, 0, 1e30)
        expected = amplitude[..., None] * shapes + (floor[..., None] + known)
    ratio = observed / expected
    return np.vecdot(ratio - np.log(ratio) - 1, weight), amplitude, floor


def misfit_notes(scatter: float | None, ratios: np.ndarray, model: str) -> list[str]:
    """A sentence if a model fits poorly.

    That is judged by the `dispersion` if it is known, and else by runs of like residuals in the
    `ratios` of observed to expected.
    """
    if scatter is None and correlation_time(ratios) > _LONG_RUN:
        return [f"The spectrum departs from {model} over long stretches, so the fit is poor."]
    if scatter is not None and scatter > _POOR_FIT + 4 / np.sqrt(len(ratios)):
        return [
            f"The spectra scatter about {model} with {scatter:.3g} times the expected variance: it "
            "fits poorly, or the taps repeat one another. The intervals are widened to match."
        ]
    return []


def dispersion(observed: np.ndarray, expected: np.ndarray, variance: np.ndarray) -> float:
    """Mean squared relative residual over its expected `variance`; 1 for a model that holds."""
    return float(np.mean((observed / expected - 1) ** 2 / variance))
