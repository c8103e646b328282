"""A fit's summary as lines for people."""

from collections.abc import Iterator, Mapping
from typing import Any

from sounder.wording import counted, within
from sounder_cli.console import Summary
from sounder_cli.formatting import table

_MOST_ROWS = 24


def describe_fit(summary: Summary) -> Iterator[str]:
    """The chosen model, each parameter with its interval, and the notes."""
    from analysis.reporting.findings import fit_finding

    finding = fit_finding(summary)
    yield finding.title
    yield from table(finding.facts)
    for note in finding.notes:
        yield f"  {note}"


def describe_fit_fully(summary: Summary) -> Iterator[str]:
    """`describe_fit` with the goodness of fit, the tables, and where the results went."""
    yield from describe_fit(summary)
    yield "Goodness of fit"
    figures = summary["goodness"].items()
    yield from table((name, _cell(value)) for name, value in figures if value is not None)
    for name, rows in summary["tables"].items():
        if len(rows) > 1:
            yield f"By {name}"
            yield from table(
                [list(rows[0]), *([*map(_cell, r.values())] for r in rows[:_MOST_ROWS])]
            )
            if len(rows) > _MOST_ROWS:
                yield f"  and {len(rows) - _MOST_ROWS:,} more; --json gives them all"
    if dropped := summary.get("rows_dropped"):
        yield f"Dropped {counted(dropped, 'row')} without a value."
    for key, words in (("stored", "Stored in"), ("plot", "Plot:"), ("output", "Model:")):
        if summary.get(key):
            yield f"{words} {summary[key]}"


def _cell(value: Any) -> str:
    if isinstance(value, Mapping):
        ends = ["?" if value[end] is None else within(value[end], value) for end in value]
        return "{} ({} to {})".format(*ends)
    if isinstance(value, float):
        return f"{value:.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.4g}"
    return "n/a" if value is None else str(value)
