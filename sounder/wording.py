"""Numbers as people read them."""

import math
from collections.abc import Mapping
from typing import Any

_PREFIXES = {-4: "p", -3: "n", -2: "u", -1: "m", 0: "", 1: "k", 2: "M", 3: "G", 4: "T"}
_ROUNDING_NOISE = 1e-15


def quantity(value: float | None, unit: str, digits: int = 4) -> str:
    """A value with an SI prefix, such as ``4.55 us``; a missing one reads ``n/a``."""
    if value is None:
        return "n/a"
    rounded = float(f"{value:.{digits}g}") if abs(value) >= _ROUNDING_NOISE else 0.0
    step = min(max(math.floor(math.log10(abs(rounded)) / 3), -4), 4) if rounded else 0
    return f"{rounded / 1000**step:.{max(digits, 3)}g} {_PREFIXES[step]}{unit}"


def decibels(level_db: float | None) -> str:
    """A level such as ``-12.3 dB``; a missing one reads ``n/a``."""
    return "n/a" if level_db is None else f"{round(level_db, 1) + 0.0} dB"


def counted(count: int, noun: str) -> str:
    """As in ``1 cluster`` and ``23,252 snapshots``."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def within(value: float, one: Mapping[str, Any]) -> str:
    """A value in a parameter's unit, with enough digits to show the width of its interval."""
    digits, unit = 3, one.get("unit", "1")
    if value and None not in (one["low"], one["high"]) and one["high"] > one["low"]:
        digits = min(max(math.ceil(math.log10(abs(value) / (one["high"] - one["low"]))) + 2, 3), 7)
    if unit in ("s", "Hz"):
        return quantity(value, unit, digits)
    text = f"{float(f'{value:.{digits}g}'):.{max(digits, 6)}g}"
    return text if unit == "1" else f"{text} {unit}"
