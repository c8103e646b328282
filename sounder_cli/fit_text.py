"""A fit's summary as lines for people."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from sounder_cli.console import Summary
from sounder_cli.formatting import counted, quantity, table

_MOST_ROWS = 24


def describe_fit(summary: Summary) -> Iterator[str]:
    """The chosen model, each parameter with its interval, and the notes."""
    fit, model = summary["fit"], summary["model"]
    yield f"Fit: {fit}" if model == fit else f"Fit: {fit} ({model})"
    yield from table(
        (name, _value(one), _interval(one)) for name, one in summary["parameters"].items()
    )
    for note in summary["notes"]:
        yield f"  Note: {note}"


def describe_fit_fully(summary: Summary) -> Iterator[str]:
    """`describe_fit` with the goodness of fit, the tables, and where the results went."""
    yield from describe_fit(summary)
    yield "Goodness of fit"
    figures = summary["goodness"].items()
    yield from table((name, _cell(value)) for name, value in figures if value is not None)
    for name, rows in summary["tables"].items():
        if len(rows) > 1:
            yield f"By {name}"
            yield from table([list(rows[0]), *(map(_cell, r.values()) for r in rows[:_MOST_ROWS])])
            if len(rows) > _MOST_ROWS:
                yield f"  and {len(rows) - _MOST_ROWS:,} more; --json gives them all"
    if dropped := summary.get("rows_dropped"):
        yield f"Dropped {counted(dropped, 'row')} without a value."
    for key, words in (("stored", "Stored in"), ("plot", "Plot:"), ("output", "Model:")):
        if summary.get(key):
            yield f"{words} {summary[key]}"


def _value(one: Mapping[str, Any]) -> str:
    return "not determined" if one["value"] is None else _number(one["value"], one)


def _interval(one: Mapping[str, Any]) -> str:
    low, high = (None if one[end] is None else _number(one[end], one) for end in ("low", "high"))
    if low and high:
        return f"95 %: {low} to {high}"
    return f"95 %: above {low}" if low else f"95 %: below {high}" if high else ""


def _number(value: float, one: Mapping[str, Any]) -> str:
    """With enough digits to show the interval's width."""
    digits, unit = 3, one.get("unit", "1")
    if value and None not in (one["low"], one["high"]) and one["high"] > one["low"]:
        digits = min(max(math.ceil(math.log10(abs(value) / (one["high"] - one["low"]))) + 2, 3), 7)
    if unit in ("s", "Hz"):
        return quantity(value, unit, digits)
    text = f"{float(f'{value:.{digits}g}'):.{max(digits, 6)}g}"
    return text if unit == "1" else f"{text} {unit}"


def _cell(value: Any) -> str:
    if isinstance(value, Mapping):
        ends = ["?" if value[end] is None else _number(value[end], value) for end in value]
        return "{} ({} to {})".format(*ends)
    if isinstance(value, float):
        return f"{value:.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.4g}"
    return "n/a" if value is None else str(value)
