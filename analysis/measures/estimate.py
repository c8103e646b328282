"""A measured value with its uncertainty, and the typical value of several windows."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

import numpy as np
from scipy.special import stdtrit

Bound = Literal["lower", "upper"]

_CORRELATED = 0.35
"""Sixteen independent parts show a higher correlation with their neighbours once in 25 times."""

_BATCHES = 12
_MANY = 1000.0


def _unchanged(value: float) -> float:
    return value


@dataclass(frozen=True)
class Measured:
    """An estimate on a scale where its error is about normal, such as a variance for a spread."""

    value: float = np.nan
    error: float = 0.0
    freedom: float = _MANY
    """Degrees of freedom behind the `error`."""
    allowance: float = 0.0
    """For a bias that no averaging removes; it widens the interval on either side."""
    scale: Callable[[float], Any] = field(default=_unchanged, compare=False)
    """Rises from this scale to the quantity's own; infinite where there is no limit."""
    bound: Bound | None = None
    """Set if the value only bounds the quantity."""
    note: str | None = None

    @classmethod
    def absent(cls, reason: str) -> Self:
        return cls(note=reason)

    @classmethod
    def jackknife(cls, value: float, without_each: np.ndarray, **rest: Any) -> Self:
        """From the values with each consecutive part of the record left out in turn."""
        deviation = without_each[np.isfinite(without_each)]
        count = len(deviation)
        if count < 2:
            return cls(float(value), np.nan, **rest)
        deviation = deviation - deviation.mean()
        squares, freedom = float(deviation @ deviation), count - 1.0
        variance = squares * freedom / count
        # Parts shorter than the fading are alike, and hide some of the scatter.
        alike = float(deviation[1:] @ deviation[:-1]) / squares if squares else 0.0
        if count >= 8 and alike > _CORRELATED:
            factor = min((1 + alike) / (1 - alike), count / 4)
            variance, freedom = variance * factor, max(count / factor - 1, 3)
        return cls(float(value), float(np.sqrt(variance)), freedom, **rest)

    def bounded(self, bound: Bound, reason: str) -> Self:
        """The same value as a bound, unless it is absent or a bound already."""
        known = np.isfinite(self.value) and self.bound is None
        return replace(self, bound=bound, note=reason) if known else self

    def interval(self) -> tuple[float, float, float]:
        """The value and the ends of its 95 % interval; NaN for each that is not determined."""
        if not np.isfinite(self.value):
            return np.nan, np.nan, np.nan
        margin = np.hypot(stdtrit(self.freedom, 0.975) * self.error, self.allowance)
        if self.bound is not None:
            margin = np.nan_to_num(margin)
        with np.errstate(divide="ignore", invalid="ignore"):
            value, low, high = (float(self.scale(self.value + d)) for d in (0, -margin, margin))
        if self.bound == "lower" or high == np.inf:
            # That a spread is at least 0 says nothing.
            value, low, high = np.nan, low or np.nan, np.nan
        if self.bound == "upper" or low == -np.inf:
            value = low = np.nan
        return value, *(end if np.isfinite(end) else np.nan for end in (low, high))  # type: ignore[return-value]

    def best(self) -> float:
        """The value, or else the bound."""
        return next((end for end in self.interval() if np.isfinite(end)), np.nan)


def typical(windows: Sequence[Measured]) -> Measured:
    """The median of one quantity over consecutive windows.

    Its error is the larger of what the windows' own errors leave and what their scatter shows. A
    smooth change along the record is the channel's, and is no scatter.
    """
    known = [each for each in windows if np.isfinite(each.value)]
    if 2 * len(known) < len(windows):
        return Measured(note=_commonest([each for each in windows if not np.isfinite(each.value)]))
    if len(known) == 1:
        return known[0]
    values = np.array([each.value for each in known])
    count, middle = len(values), float(np.median(values))
    errors = np.array([each.error for each in known])
    # The median of many values scatters 1.25 times as much as their mean.
    efficiency = 1.25 if count > 2 else 1.0
    near = np.abs(values - middle) <= 3 * errors
    own = float(np.sqrt(np.median(errors**2) / max(near.sum(), 1))) * efficiency
    error, freedom = own, min(sum(each.freedom for each in known), _MANY)
    if count >= 6:
        batches = [np.median(part) for part in np.array_split(values, min(count, _BATCHES))]
        bends = np.diff(batches, 2)
        between = efficiency * float(np.sqrt(np.mean(bends**2) / 6 / len(batches)))
        if not between <= own:
            error, freedom = between, len(bends)
    allowance = float(np.median([each.allowance for each in known]))
    result = Measured(middle, error, freedom, allowance, known[0].scale)
    for bound, side in (("lower", values <= middle), ("upper", values >= middle)):
        # A bound on the far side of the median does not move it.
        open_ended = [
            each for each, on in zip(known, side, strict=True) if on and each.bound == bound
        ]
        if 4 * len(open_ended) >= count:
            return result.bounded(bound, _commonest(open_ended) or "")  # type: ignore[arg-type]
    return replace(result, note=_commonest([each for each in known if each.bound is None]))


def _commonest(windows: Sequence[Measured]) -> str | None:
    return Counter(each.note for each in windows).most_common(1)[0][0] if windows else None
