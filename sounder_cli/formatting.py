"""Tables for the terminal."""

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from analysis.reporting.findings import Finding


def table(rows: Iterable[Sequence[object]], indent: str = "  ") -> Iterator[str]:
    """Lines with the cells of `rows` in aligned columns."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = (cell.ljust(width) for cell, width in zip(row, widths, strict=True))
        yield (indent + "  ".join(padded)).rstrip()


def finding_lines(finding: "Finding") -> Iterator[str]:
    """The title, the facts, the listing and the notes."""
    yield finding.title
    yield from table(finding.facts)
    yield from table(finding.listing)
    yield from (f"  {note}" for note in finding.notes)
