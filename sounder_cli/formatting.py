"""Numbers and tables as people read them."""

import math
from collections.abc import Iterable, Iterator, Sequence

_PREFIXES = {-4: "p", -3: "n", -2: "u", -1: "m", 0: "", 1: "k", 2: "M", 3: "G", 4: "T"}


def quantity(value: float | None, unit: str, digits: int = 4) -> str:
    """A value with an SI prefix, such as ``4.55 us``; a missing one reads ``n/a``."""
    if value is None:
        return "n/a"
    rounded = float(f"{value:.{digits}g}")
    step = min(max(math.floor(math.log10(abs(rounded)) / 3), -4), 4) if rounded else 0
    return f"{rounded / 1000**step:.{max(digits, 3)}g} {_PREFIXES[step]}{unit}"


def table(rows: Iterable[Sequence[object]], indent: str = "  ") -> Iterator[str]:
    """Lines with the cells of `rows` in aligned columns."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = (cell.ljust(width) for cell, width in zip(row, widths, strict=True))
        yield (indent + "  ".join(padded)).rstrip()
