"""Fitted parameters and metrics as text."""

import math
from collections.abc import Mapping
from typing import Any

from sounder.wording import quantity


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


def within(value: float, one: Mapping[str, Any]) -> str:
    """A value in a parameter's unit, with enough digits to show the width of its interval."""
    digits, unit = 3, one.get("unit", "1")
    if value and None not in (one["low"], one["high"]) and one["high"] > one["low"]:
        digits = min(max(math.ceil(math.log10(abs(value) / (one["high"] - one["low"]))) + 2, 3), 7)
    if unit in ("s", "Hz"):
        return quantity(value, unit, digits)
    text = f"{float(f'{value:.{digits}g}'):.{max(digits, 6)}g}"
    return text if unit == "1" else f"{text} {unit}"
