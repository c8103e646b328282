"""Fitted parameters and metrics as text."""

import math
from collections.abc import Mapping
from typing import Any

from sounder.wording import within


def estimate(one: Mapping[str, Any]) -> tuple[str, str]:
    """The value and the interval of one of the ``parameters`` of a fit's summary."""
    value, low, high = (
        None if one[key] is None else within(one[key], one) for key in ("value", "low", "high")
    )
    ends = f"{low} to {high}" if low and high else f"above {low}" if low else f"below {high}"
    return value or "not determined", f"95 %: {ends}" if low or high else ""


def measured(one: Mapping[str, Any]) -> tuple[str, str]:
    """The same of a metric, where a bound takes the place of the value."""
    ends = [one[key] for key in ("low", "high") if one[key] is not None]
    if one["value"] is None and len(ends) == 1:
        return f"at {'most' if one['low'] is None else 'least'} {within(ends[0], one)}", ""
    if len(ends) < 2 or not (step := _last_digit(ends[1] - ends[0])):
        return estimate(one)
    return estimate(
        {**one, **{key: round(one[key] / step) * step for key in ("value", "low", "high")}}
    )


def _last_digit(width: float) -> float:
    """The place to which the ends of an interval this wide are worth giving."""
    return 10.0 ** math.floor(math.log10(width / 4)) if width > 0 else 0.0
