"""Maximum likelihood for the Rayleigh, Rice and TWDP laws of independent envelopes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from analysis.fits.fading.envelopes import Envelope
from analysis.fits.result import Estimate
from analysis.fits.statistics.kolmogorov import KolmogorovTest, kolmogorov_test
from analysis.fits.statistics.likelihood import Optimum, aicc, maximise
from analysis.fits.statistics.regression import correlation_time
from analysis.models.twdp import twdp_cdf, twdp_log_density
from sounder.errors import InsufficientDataError

LAWS = ("rayleigh", "rice", "twdp")
"""Each has one parameter more than the one before: mean power, K, delta."""

FEWEST_SAMPLES = 50

_GROUPS = 72
_NOISE_CLASSES = 5
_NOISE_STEP = 1.25
"""Samples whose diffuse power and noise together differ by less than this factor share a law."""
_MOST_NOISE = 0.9
_STEADY = 1e-6
"""A power whose relative variance is below this does not fade."""
_K_REACH = 500.0
"""K is sought up to this many times the reciprocal of that variance."""


@dataclass(frozen=True, eq=False)
class Envelopes:
    """Independent amplitudes, and the laws fitted to them.

    The search runs over log power, log(1 + K) and the square of delta over its largest possible
    value; the likelihood is flat in delta itself at 0.
    """

    amplitude: np.ndarray
    per_trend: float = np.inf
    """Samples to each fitted value of the trend that was removed from them."""
    noise: np.ndarray | float = 0.0
    """The share of each sample's mean power that is noise, which K and delta leave out."""
    memory: float = 1.0
    """As in `Envelope`."""

    @classmethod
    def pooled(cls, pieces: Sequence[Envelope]) -> Self:
        """The samples of several envelopes together."""
        return cls(
            np.concatenate([piece.amplitude for piece in pieces]),
            min(piece.per_trend for piece in pieces),
            np.concatenate([piece.noise for piece in pieces]),
            float(np.mean([piece.memory for piece in pieces])),
        )

    def __post_init__(self) -> None:
        if len(self.amplitude) < FEWEST_SAMPLES:
            raise InsufficientDataError(
                f"a fading law needs {FEWEST_SAMPLES} independent samples, and the envelope holds "
                f"{len(self.amplitude)}. Pool runs, or record for longer."
            )
        if not self._variance > _STEADY:
            raise InsufficientDataError("the envelope is constant, so there is no fading to fit.")
        if np.mean(self.noise) > _MOST_NOISE:
            raise InsufficientDataError("the envelope is all but noise. Average more periods.")

    @cached_property
    def _power(self) -> float:
        return float(np.mean(self.amplitude**2)) or np.nan

    @cached_property
    def _variance(self) -> float:
        return float(np.var(self.amplitude**2 / self._power))

    @cached_property
    def _deviation(self) -> float:
        return min(float(np.sqrt(self._variance)), 1.0)

    @cached_property
    def _classes(self) -> list[tuple[float, np.ndarray, np.ndarray]]:
        """Samples of about the same noise: its share, and weighted points that stand for them."""
        r = np.maximum(self.amplitude, 1e-9 * np.sqrt(self._power))
        noise = np.broadcast_to(self.noise, r.shape)
        diffuse = np.log(noise + max(self._variance / 2 - noise.mean(), self._variance / 20))
        step = max(np.log(_NOISE_STEP), 1.001 * np.ptp(diffuse) / _NOISE_CLASSES)
        which = (diffuse - diffuse.min()) // step
        labels = np.unique(which)
        groups = _GROUPS // min(len(labels), 2)
        return [(noise[which == n].mean(), *_points(r[which == n], groups)) for n in labels]

    @cached_property
    def repeats(self) -> float:
        """How many samples count as one, for what thinning and detrending have left behind.

        A trend from m samples a value takes up, or leaves, about 1 / m of the fading's variance.
        More samples do not shrink that error, so no more than m^2 / 2 count.
        """
        count = len(self.amplitude)
        correlated = correlation_time(self.amplitude) if count * self._lag_one**2 > 9 else 1.0
        return max(correlated, self.memory, count / max(self.per_trend**2 / 2, FEWEST_SAMPLES))

    @property
    def _lag_one(self) -> float:
        return float(np.corrcoef(self.amplitude[1:], self.amplitude[:-1])[0, 1])

    def values(self, x: np.ndarray) -> tuple[float, float, float]:
        """K, delta and mean power for a point of the search."""
        level, log_k, share = (*x, 0.0, 0.0)[:3]
        power = self._power * float(np.exp(level * self._deviation))
        return float(np.expm1(log_k)), self._delta(share), power

    def _delta(self, share: float) -> float:
        # The beat alone gives the power a variance of delta^2 / 2.
        return float(np.sqrt(np.clip(share, 0, 1))) * min(4 * self._deviation, 1.0)

    def _cost(self, x: np.ndarray) -> float:
        k, delta, power = self.values(x)
        sums = (
            weights @ twdp_log_density(points, _noisy(k, noise), delta, power)
            for noise, points, weights in self._classes
        )
        return -float(sum(sums)) / self.repeats

    def cdf(self, envelope: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The law of the samples, noise included, at a point of the search."""
        k, delta, power = self.values(x)
        parts = [
            weights.sum() * twdp_cdf(envelope, _noisy(k, noise), delta, power)
            for noise, _, weights in self._classes
        ]
        return np.sum(parts, axis=0) / len(self.amplitude)

    @cached_property
    def optima(self) -> dict[str, Optimum]:
        bounds = [
            (-2.0, 2.0),
            (0.0, float(np.log(_K_REACH / min(self._variance, 0.2)))),
            (0.0, 1.0),
        ]
        # The moment estimate of Rice's K.
        specular = np.sqrt(max(1 - self._variance, 0.1))
        log_k = float(-np.log1p(-specular))
        rice = maximise(self._cost, [(0, log_k)], bounds[:2], "Rice's law")
        starts: list[tuple[float, ...]] = []
        # Every split of the variance between the beat and the diffuse part has the same moments.
        for beat in (0.3, 0.7, 0.95):
            delta = min(np.sqrt(2 * beat * self._variance), 0.98)
            start_k = np.log1p(2 / max(self._variance - delta**2 / 2, 0.02 * self._variance))
            starts.append((0.0, min(start_k, bounds[1][1]), (delta / self._delta(1)) ** 2))
        starts = [*sorted(starts, key=lambda x: self._cost(np.array(x)))[:2], (*rice.x, 0.01)]
        twdp = maximise(self._cost, starts, bounds, "the TWDP law")
        rayleigh = Optimum(self._cost, bounds[:1], np.zeros(1), self._cost(np.zeros(1)))
        return {"rayleigh": rayleigh, "rice": rice, "twdp": twdp}

    def criteria(self) -> np.ndarray:
        """AICc of each of `LAWS`."""
        count = max(len(self.amplitude) / self.repeats, 5)
        return np.array([aicc(self.optima[law].cost, n + 1, count) for n, law in enumerate(LAWS)])

    def best(self) -> str:
        return LAWS[int(np.argmin(self.criteria()))]

    def k_factor(self, law: str, within: str) -> Estimate:
        """K under `law`, with the interval that the wider family `within` leaves it."""
        value = self.values(self.optima[law].x)[0]
        if within == "rayleigh":
            return Estimate(0.0, 0.0, 0.0)
        family = self.optima[within]
        low, high = np.expm1(family.interval(1))
        top = 0.999 * np.expm1(family.bounds[1][1])
        found = Estimate(value, min(low, value), max(high, value))
        buried = law != "rayleigh" and high >= top and np.mean(self.noise) * (1 + value) > 1
        if buried and np.expm1(self.optima[law].interval(1)[1]) >= top:
            # Under the noise, one large K is as likely as another.
            return Estimate(low=float(low))
        return found.through(lambda end: end if end < top else np.nan, "1")

    def delta(self, law: str, within: str) -> Estimate:
        """Delta under `law`, with the interval that the wider family `within` leaves it."""
        value = self.values(self.optima[law].x)[1]
        if within != "twdp":
            return Estimate(0.0, 0.0, 0.0)
        low, high = map(self._delta, self.optima[within].interval(2))
        return Estimate(value, min(low, value), max(high, value))

    def test(self, law: str) -> KolmogorovTest:
        fitted = self.optima[law].x
        steps = np.where(fitted > 0.5, -1e-3, 1e-3)
        # A weak, long memory hardly moves the shape of the law, which is all that is tested.
        stride = round(self.repeats) if self.repeats > self.memory else 1
        return kolmogorov_test(self.amplitude[::stride], self.cdf, fitted, steps)


def _noisy(k: float, noise: float) -> float:
    """The K of a channel and its noise together, which adds to the diffuse part."""
    return k * (1 - noise) / (1 + k * noise)


def _points(r: np.ndarray, groups: int) -> tuple[np.ndarray, np.ndarray]:
    """Two weighted points for each narrow group of samples, with its mean and variance.

    The log-density is as good as quadratic across a group, so the sum over these points is that
    over the samples, whatever their number.
    """
    if len(r) <= 2 * groups:
        return r, np.ones(len(r))
    low, high = np.quantile(r, [0.0005, 0.9995])
    which = np.unique(np.floor((r - low) / (high - low + 1e-300) * groups), return_inverse=True)[1]
    count = np.bincount(which)
    mean = np.bincount(which, r) / count
    spread = np.minimum(np.sqrt(np.bincount(which, (r - mean[which]) ** 2) / count), 0.99 * mean)
    return np.r_[mean - spread, mean + spread], np.r_[count, count] / 2
