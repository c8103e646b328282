"""Numbers and tables for the terminal."""

from collections.abc import Iterable, Iterator, Sequence

from sounder.wording import counted, decibels, quantity

__all__ = ["counted", "decibels", "quantity", "table"]


def table(rows: Iterable[Sequence[object]], indent: str = "  ") -> Iterator[str]:
    """Lines with the cells of `rows` in aligned columns."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = (cell.ljust(width) for cell, width in zip(row, widths, strict=True))
        yield (indent + "  ".join(padded)).rstrip()
