"""The delimiter and decimal mark of a text table, as instruments and spreadsheets write them."""

import csv
import math
import re
from collections.abc import Iterable, Sequence

from sounder.errors import SounderError

SPACES = " "
"""The delimiter of columns that any run of blanks divides."""

_QUOTED = re.compile(r'"[^"]*"')
_SAMPLE_LINES = 200
_SAMPLE_CHARACTERS = 1000
_EXPONENT = r"(?:[eEdD][+-]?\d+)?"
_ONE_NUMBER = re.compile(rf"[+-]?\d+(?:[.,]\d+)?{_EXPONENT}")
_MINUS_SIGNS = str.maketrans("\u2212\u2013", "--")
_GROUP_MARKS = " '\u2019\u00a0\u202f"
_NUMBER = {
    decimal: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group}{_GROUP_MARKS}]\d{{3}})+)(?:[{decimal}]\d*)?"
        rf"|[{decimal}]\d+){_EXPONENT}",
        re.ASCII,
    )
    for decimal, group in (".,", ",.")
}
_MISSING = re.compile(
    r"|[-+]?(nan|inf|infinity|\u221e)|n\.?/?a\.?|<na>|n\.?d\.?|null|none|nil|missing|\\n"
    r"|#[a-z/0!?]+|[-\u2013\u2014\u2212.?*]+",
    re.IGNORECASE,
)
_OVERRANGE = re.compile(r"([-+\u2212]?)(\u221e|inf|infinity)", re.IGNORECASE)


def is_text(head: str) -> bool:
    """Whether decoded bytes are lines of text rather than binary data."""
    return "\n" in head and not re.search(r"[\x00-\x08\x0e-\x19\x1b-\x1f]", head)


def find_delimiter(lines: Sequence[str]) -> str:
    """The delimiter of the last lines that hold digits; a title or preamble comes first."""
    lines = list(filter(None, lines))
    rows = [line for line in lines if re.search(r"\d", line)]
    rows = rows[-min(_SAMPLE_LINES, len(rows) // 2 + 1) :]
    rows = [_QUOTED.sub("0", row)[:_SAMPLE_CHARACTERS].strip(" ") for row in rows]
    rows = [_OVERRANGE.sub("0", row.translate(_MINUS_SIGNS)) for row in rows]

    def in_most(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, row)) for row in rows) > len(rows)

    # A comma may be a decimal mark, and a tab may only pad, so the order matters.
    if in_most(";"):
        return ";"
    if in_most(r"\|"):
        return "|"
    if in_most("\t") and not in_most(r",\s|\t,|\.\d*,|,\d*\."):
        return "\t"
    others = "".join(line for line in lines if re.search("[A-DF-Za-df-z]", line))
    if all(_ONE_NUMBER.fullmatch(row) for row in rows):
        # Rows of one number show no delimiter, but the lines above them may.
        return next((mark for mark in ";\t" if mark in others), ",")
    if in_most(",") and not in_most(r"^[-+\d,eE]+( +[-+\d][-+\d,eE]*)+$"):
        return ","
    return "," if in_most(", ") else SPACES


def split_line(line: str, delimiter: str) -> list[str]:
    """The trimmed cells of a line, without the empty ones at its end."""
    if delimiter == SPACES:
        cells = [cell.strip('"') for cell in re.findall(r'"[^"]*"|[^ \t]+', line)]
    elif '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    return trim(cells)


def trim(cells: Iterable[str]) -> list[str]:
    """Cells without blanks around them, and without the empty ones at the end."""
    trimmed = [cell.strip().strip("\ufeff\u200b\x1a") for cell in cells]
    while trimmed and not trimmed[-1]:
        trimmed.pop()
    return trimmed


def parse_number(cell: str, decimal: str) -> float | None:
    """The number in a cell, which may have its thousands marked; None if it holds none."""
    text = cell.translate(_MINUS_SIGNS).removeprefix("'")
    if not _NUMBER[decimal].fullmatch(text):
        return None
    digits = re.sub(rf"[^\d{decimal}eEdD+-]", "", text)
    return float(digits.replace(",", ".").lower().replace("d", "e"))


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return parse_number(cell, ".") is not None or parse_number(cell, ",") is not None


def is_missing(cell: str) -> bool:
    """Whether a cell is one of the ways of saying that there is no value."""
    return _MISSING.fullmatch(cell) is not None


def is_value(cell: str) -> bool:
    """Whether a cell is a number or stands in for one."""
    return is_number(cell) or is_missing(cell)


def parse_sample(cell: str, decimal: str) -> float | None:
    """A number; NaN for an empty cell, and infinity for the mark of a sample out of range."""
    if (number := parse_number(cell, decimal)) is not None:
        return number
    if match := _OVERRANGE.fullmatch(cell):
        return math.inf if match[1] in ("", "+") else -math.inf
    return math.nan if cell.lower() in ("", "nan") else None


def is_sample(cell: str) -> bool:
    return parse_sample(cell, ".") is not None or parse_number(cell, ",") is not None


def find_decimal(
    cells: Sequence[str], delimiter: str, where: str, others: Iterable[str] = ()
) -> str | None:
    """The decimal mark of `cells`; None if none has one. `others` settle a doubt, if they can."""
    marks = _decimal_marks(cells)
    if len(marks) == 2:
        raise SounderError(
            f"{where} has both '{marks['.']}' and '{marks[',']}'. Use one decimal mark."
        )
    unclear = next((cell for cell in cells if re.search("[.,]", cell) and is_number(cell)), None)
    if marks or unclear is None:
        return next(iter(marks), None)
    # Every mark is followed by three digits, as in 1,234.
    if len(marks := _decimal_marks(others)) == 1:
        return next(iter(marks))
    if ("," in unclear) == (delimiter == ";"):
        return "," if "," in unclear else "."
    raise SounderError(
        f"{where}: '{unclear}' may have a decimal mark or a thousands mark. Save it with commas "
        "between cells, decimal points and no thousands marks."
    )


def _decimal_marks(cells: Iterable[str]) -> dict[str, str]:
    """Each decimal mark that some cell can only be read with, and the first such cell."""
    shown: dict[str, str] = {}
    for cell in cells:
        if "." in cell or "," in cell:
            fitting = [mark for mark in ".," if parse_number(cell, mark) is not None]
            if len(fitting) == 1:
                shown.setdefault(fitting[0], cell)
    return shown
