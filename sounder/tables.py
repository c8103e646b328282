"""Columns of numbers from a text table, as people and spreadsheets save them."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sounder.errors import SounderError
from sounder.files import PathLike, basename
from sounder.formats.access.limits import MAX_CHANNELS
from sounder.formats.access.names import choose_name
from sounder.formats.delimited import dialect
from sounder.text import read_text

_BRACKETED = r"\s{0,9}(\(.{0,99}\)|\[.{0,99}\])"
_UNIT = re.compile(
    rf"|{_BRACKETED}|[-\u2013\u2014%\u00b0]|[TGMkcmu\u00b5\u03bcnp]?(m|s|Hz|V|W|m/s)|km/h|dB[\w/]*"
    r"|(?i:deg\w*|rad(ians?)?|met(er|re)s?|sec(ond)?s?|ft|feet|lin(ear)?|n/a|none|text)"
)
_UNITS_LABEL = re.compile(r"[#(\[]*units?[:)\]]*", re.IGNORECASE)
_SUMMARY = re.compile(r"(grand |sub)?totals?:?|(sum|mean|average|median):?", re.IGNORECASE)
_SAMPLE_ROWS = 1000


class _Row(NamedTuple):
    line: int
    cells: list[str]


def column_names(path: PathLike) -> list[str]:
    """The names in a table's header; ``"0"``, ``"1"`` and so on if it has none."""
    return Table.read(path).names


def read_columns(path: PathLike, names: Sequence[str | int]) -> tuple[list[np.ndarray], int]:
    """Read some columns of a text table.

    The encoding, delimiter and decimal mark are found from the file. Titles, a row of units,
    comments and empty rows are passed over.

    Parameters
    ----------
    path
        A file name or an fsspec URL.
    names
        Each a column's name, in any case and with or without its bracketed unit, or its index
        from 0.

    Returns
    -------
    columns : list of numpy.ndarray
        float64, finite and equally long, in the order of `names`.
    dropped : int
        Rows left out because one of these columns has no value there.
    """
    table = Table.read(path)
    values = np.array([table.column(table.index(name)) for name in names])
    complete = np.isfinite(values).all(axis=0)
    return list(values[:, complete]), int((~complete).sum())


@dataclass(frozen=True)
class Table:
    """The cells of a text table, under the names of its columns."""

    name: str
    delimiter: str
    names: list[str]
    units: list[str]
    """Each column's cell in the row of units; empty where there is none."""
    rows: list[_Row]

    @classmethod
    def read(cls, path: PathLike) -> "Table":
        return cls.parse(basename(path), read_text(path))

    @classmethod
    def parse(cls, name: str, text: str) -> "Table":
        """The table in `text`; messages call it `name`."""
        if not dialect.is_text(text + "\n"):
            raise SounderError(f"{name}: this is not a text table. Save it as CSV.")
        delimiter = dialect.find_delimiter(text.split("\n"))
        rows = _split(name, text, delimiter)
        if delimiter == "," and _is_one_column(rows):
            delimiter, rows = ";", _split(name, text, ";")
        if (widest := max((len(row.cells) for row in rows), default=0)) > MAX_CHANNELS:
            raise SounderError(
                f"{name}: it has {widest:,} columns, more than the limit of {MAX_CHANNELS:,}. Save "
                "it with a column for each quantity and a row for each measurement."
            )
        header, units, body = _divide(rows)
        if not body:
            raise SounderError(f"{name}: the table has no rows of numbers. Check the file.")
        if header is None:
            width = Counter(len(row.cells) for row in body).most_common(1)[0][0]
            return cls(name, delimiter, [str(index) for index in range(width)], [""] * width, body)
        names = header.cells
        if delimiter == dialect.SPACES and len(names) > len(body[0].cells):
            line = text.split("\n")[header.line - 1].strip("#% ")
            names = re.split(r"\s{2,}", line) if len(body[0].cells) > 1 else [line]
        names = [cell or str(at) for at, cell in enumerate(names)]
        units = [cell.strip("()[]") for cell in units] + [""] * len(names)
        return cls(name, delimiter, names, units[: len(names)], body)

    def index(self, wanted: str | int) -> int:
        bare = [re.sub(rf"(?<=\S){_BRACKETED}$", "", name) for name in self.names]
        with_unit = wanted in self.names or str(wanted).endswith((")", "]"))
        names = self.names if with_unit else bare
        if wanted not in names and str(wanted).isdecimal() and int(wanted) < len(names):
            return int(wanted)
        chosen = choose_name(names, wanted, self.name, "column", parts=False)
        if names.count(chosen) > 1:
            raise SounderError(
                f"{self.name}: {names.count(chosen)} columns are called '{chosen}'. Give the "
                "whole name or the index from 0 of one."
            )
        return names.index(chosen)

    def column(self, index: int) -> np.ndarray:
        """NaN where a value is missing."""
        cells = [self._cell(row, index) for row in self.rows]
        others = (cell for row in self.rows[:_SAMPLE_ROWS] for cell in row.cells)
        where = f"{self.name}: column '{self.names[index]}'"
        decimal = dialect.find_decimal(cells, self.delimiter, where, others) or "."
        values = np.full(len(cells), np.nan)
        for at, cell in enumerate(cells):
            if (number := dialect.parse_number(cell, decimal)) is not None:
                values[at] = number
            elif not dialect.is_missing(cell):
                raise SounderError(
                    f"{self.name}, line {self.rows[at].line}: '{cell}' in column "
                    f"'{self.names[index]}' is not a number. Correct it, or empty the cell."
                )
        return values

    def _cell(self, row: _Row, index: int) -> str:
        width = len(self.names)
        # Between blanks, an empty cell shifts its neighbours and cannot be placed.
        if len(row.cells) > width or (self.delimiter == dialect.SPACES and len(row.cells) < width):
            raise SounderError(
                f"{self.name}, line {row.line}: {len(row.cells)} values stand under {width} "
                "columns. Name every column, write NaN for a missing value, and put numbers with "
                "a decimal comma in quotes or between semicolons."
            )
        return row.cells[index] if index < len(row.cells) else ""


def _split(name: str, text: str, delimiter: str) -> list[_Row]:
    """The rows that are not empty. A quoted cell may run over several lines."""
    if delimiter == dialect.SPACES:
        lines = enumerate(text.split("\n"), 1)
        rows = [_Row(at, dialect.split_line(line, delimiter)) for at, line in lines]
    else:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            rows = [_Row(reader.line_num, dialect.trim(cells)) for cells in reader if cells]
        except csv.Error as error:
            raise SounderError(
                f"{name}, line {reader.line_num}: {error}. Look for a quote that is not closed."
            ) from error
    return [row for row in rows if row.cells]


def _is_one_column(rows: list[_Row]) -> bool:
    """Whether the commas are decimal marks: one name stands over pairs of whole numbers."""
    pairs = [",".join(row.cells) for row in rows[1:] if len(row.cells) > 1]
    titled = bool(pairs) and len(rows[0].cells) == 1 and not dialect.is_number(rows[0].cells[0])
    return titled and all(re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?", pair) for pair in pairs)


def _is_comment(row: _Row) -> bool:
    first = row.cells[0]
    return first.startswith(("#", "%", "//")) and not dialect.is_missing(first)


def _divide(rows: list[_Row]) -> tuple[_Row | None, list[str], list[_Row]]:
    """The header, if there is one, the cells of a row of units, and the rows of data."""
    data = [row for row in rows if not _is_comment(row)]
    sample = data[:: len(data) // _SAMPLE_ROWS + 1]
    counts = Counter(
        at for row in sample for at, cell in enumerate(row.cells) if dialect.is_number(cell)
    )
    fullest = max(counts.values(), default=0)
    numeric = [at for at, count in counts.items() if 2 * count >= fullest]

    def share(row: _Row, test: Callable[[str], bool]) -> int:
        return sum(test(row.cells[at]) for at in numeric if at < len(row.cells))

    def names_columns(row: _Row) -> bool:
        words = share(row, lambda cell: not dialect.is_value(cell))
        unnamed_index = not row.cells[0] and 0 in numeric
        numbers = share(row, dialect.is_number)
        most = 2 * words > len(numeric) - unnamed_index
        return (most and numbers < words) or (words > 1 and not numbers)

    def is_data(row: _Row) -> bool:
        return not _is_comment(row) and 2 * share(row, dialect.is_number) > len(numeric)

    first = next((at for at, row in enumerate(rows) if is_data(row)), None)
    if first is None:
        first = next(
            (at for at, row in enumerate(rows) if share(row, dialect.is_number)), len(rows)
        )
    above = [(at, row) for at, row in enumerate(map(_uncommented, rows[:first])) if row.cells]
    headers = [(at, row) for at, row in above if names_columns(row)]
    start, header = headers[-1] if headers else (first - 1, None)
    units: list[str] = []
    if len(headers) > 1 and header and _is_units(header, numeric):
        header, units = headers[-2][1], header.cells
    elif header and start + 1 < first and _is_units(rows[start + 1], numeric):
        start, units = start + 1, rows[start + 1].cells
    body = [
        row
        for row in rows[start + 1 :]
        if not _is_comment(row) and (header is None or row.cells != header.cells)
    ]
    # A spreadsheet's row of totals is no measurement. Such a label on every row is only a label.
    measured = [row for row in body if not _SUMMARY.fullmatch(row.cells[0])]
    if 2 * len(measured) > len(body):
        body = measured
    # A note under the table has one cell, and no number.
    while (
        body
        and len(numeric) > 1
        and len(body[-1].cells) == 1
        and not share(body[-1], dialect.is_value)
    ):
        body.pop()
    return header, units, body if numeric else []


def _is_units(row: _Row, numeric: list[int]) -> bool:
    """Judged by the columns of numbers; a row of dashes alone is one of missing values."""
    cells = [row.cells[at] for at in numeric if at < len(row.cells)]
    cells = [cell for cell in cells if not _UNITS_LABEL.fullmatch(cell)]
    return all(map(_UNIT.fullmatch, cells)) and not all(map(dialect.is_value, cells))


def _uncommented(row: _Row) -> _Row:
    """`numpy.savetxt` writes the header as a comment."""
    if not _is_comment(row):
        return row
    first = row.cells[0].lstrip("#%/ ")
    return _Row(row.line, [first, *row.cells[1:]] if first else row.cells[1:])
