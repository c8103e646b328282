"""What stands above the samples of an oscilloscope's text export."""

import re
from dataclasses import dataclass
from itertools import pairwise

from sounder.formats.access.capture_file import CaptureFile
from sounder.formats.delimited import dialect

_TYPE_NAMES = {"double", "float", "int", "short", "single"}
_UNIT = re.compile(r"[(\[]?([mun\u00b5p]?(s|v|a)|sec(ond)?s?|volts?|amp(ere)?s?|sequence)[)\]]?")
_RIGOL_COLUMNS = ["start", "increment"]
_NOT_NAMES = {"data", "y", "labels"}


@dataclass(frozen=True)
class CsvHeader:
    delimiter: str
    decimal: str
    lines: int
    """Lines before the first row of samples."""
    fields: dict[str, str]
    """Key and value lines; the keys in lower case, with letters and digits only."""
    names: list[str]
    """Of the columns; empty where the file gives none."""
    units: list[str]
    """Of the columns, in lower case; empty where the file gives none."""
    rows: list[list[str]]
    """The first rows of samples, as text."""

    @property
    def width(self) -> int:
        return len(self.names)

    def text(self, *keys: str) -> str | None:
        """The value of the first of `keys` that is there."""
        return next((self.fields[key] for key in keys if key in self.fields), None)

    def number(self, *keys: str) -> float | None:
        text = self.text(*keys) or ""
        number = dialect.parse_number(text, self.decimal)
        return dialect.parse_number(text.replace(",", "."), ".") if number is None else number


def read_header(file: CaptureFile, head: str) -> CsvHeader:
    """Parse the first whole lines of a file."""
    lines = head.split("\n")
    delimiter = dialect.find_delimiter(lines)
    rows = [dialect.split_line(line, delimiter) for line in lines]
    first = next((at for at, row in enumerate(rows) if _is_samples(row)), None)
    if first is None:
        raise file.error(
            "this text file has no rows of numbers alone near its start, so it is not a capture. "
            "Remove any column of text, and check that the file was copied whole."
        )
    body = [row for row in rows[first:] if _is_samples(row)]
    width = max(map(len, body))
    marks = dialect.decimal_marks(cell for row in body for cell in row)
    if len(marks) == 2:
        raise file.error(f"it has both '{marks['.']}' and '{marks[',']}'. Use one decimal mark.")
    commas = any("," in cell for row in body for cell in row)
    above = [row for row in rows[:first] if row]
    fields = dict(filter(None, map(_field, above)))
    names, units = _columns(above, width, fields)
    decimal = next(iter(marks), "," if commas else ".")
    return CsvHeader(delimiter, decimal, first, fields, names, units, body)


def _is_samples(row: list[str]) -> bool:
    numbers = [dialect.is_number(cell) or cell.lower() in ("", "nan") for cell in row]
    return bool(row) and row[0] != "" and all(numbers)


def _field(row: list[str]) -> tuple[str, str] | None:
    """From ``key: value`` in one cell, or a key and a value in two."""
    key, _, value = row[0].partition(":")
    values = [cell for cell in (value.strip(), *row[1:]) if cell]
    return (re.sub(r"[^a-z0-9]", "", key.lower()), values[0]) if values else None


def _columns(
    above: list[list[str]], width: int, fields: dict[str, str]
) -> tuple[list[str], list[str]]:
    """Names and units. Rigol's time base, at the end of those two rows, goes into `fields`."""
    names, units = [""] * width, [""] * width
    for row, following in pairwise(above):
        if [cell.lower() for cell in row[-2:]] == _RIGOL_COLUMNS and len(following) == len(row):
            fields["xorg"], fields["xinc"] = following[-2:]
            return row[:-2], [cell.lower() for cell in following[:-2]]
    rest = [row for row in above if not {cell.lower() for cell in row} <= _TYPE_NAMES]
    last = [cell.lower() for cell in rest[-1]] if rest else []
    if (
        len(rest) > 1
        and len(rest[-2]) == len(last) == width
        and 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in last) > width
    ):
        units = [cell.strip("()[]") for cell in last]
        rest.pop()
    if rest and len(rest[-1]) >= width and _is_names(rest[-1]):
        names = [cell.lstrip("#% ") for cell in rest[-1][:width]]
    for at, name in enumerate(names):
        if match := re.fullmatch(r"(.*?)\s*[(\[](.*)[)\]]", name):
            names[at], units[at] = match[1], match[2].lower()
    return names, units


def _is_names(row: list[str]) -> bool:
    """InfiniiVision calls its columns x-axis, 1, 2; elsewhere a number marks a key's value."""
    if row[0].lower() in _NOT_NAMES or ":" in row[0]:
        return False
    return row[0].lower() == "x-axis" or not any(map(dialect.is_number, row))
