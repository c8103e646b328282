"""Numbers as people read them."""

import math
from collections.abc import Mapping
from typing import Any

_PREFIXES = {-4: "p", -3: "n", -2: "u", -1: "m", 0: "", 1: "k", 2: "M", 3: "G", 4: "T"}

_ROUNDING_ERROR = 1e-16
"""No time or frequency that a sounder measures is this small."""


def quantity(value: float | None, unit: str, digits: int = 4) -> str:
    """A value with an SI prefix, such as ``4.55 us``; a missing one reads ``n/a``."""
    if value is None:
        return "n/a"
    rounded = float(f"{value:.{digits}g}") if abs(value) > _ROUNDING_ERROR else 0
    step = min(max(math.floor(math.log10(abs(rounded)) / 3), -4), 4) if rounded else 0
    return f"{rounded / 1000**step:.{max(digits, 3)}g} {_PREFIXES[step]}{unit}"


def decibels(level_db: float | None) -> str:
    """A level such as ``-12.3 dB``; a missing one reads ``n/a``."""
    return "n/a" if level_db is None else f"{round(level_db, 1) + 0.0} dB"


def counted(count: int, noun: str) -> str:
    """As in ``1 cluster`` and ``23,252 snapshots``."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def estimate(one: Mapping[str, Any]) -> tuple[str, str]:
    """The value and the interval of one of the ``parameters`` of a fit's summary."""
    value, low, high = (
        None if one[key] is None else within(one[key], one) for key in ("value", "low", "high")
    )
    ends = f"{low} to {high}" if low and high else f"above {low}" if low else f"below {high}"
    return value or "not determined", f"95 %: {ends}" if low or high else ""


def within(value: float, one: Mapping[str, Any]) -> str:
    """A value in a parameter's unit, with enough digits to show the width of its interval."""
    digits, unit = 3, one.get("unit", "1")
    if value and None not in (one["low"], one["high"]) and one["high"] > one["low"]:
        digits = min(max(math.ceil(math.log10(abs(value) / (one["high"] - one["low"]))) + 2, 3), 7)
    if unit in ("s", "Hz"):
        return quantity(value, unit, digits)
    text = f"{float(f'{value:.{digits}g}'):.{max(digits, 6)}g}"
    return text if unit == "1" else f"{text} {unit}"
