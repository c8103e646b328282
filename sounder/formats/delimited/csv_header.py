"""What stands above the samples of an oscilloscope's text export, or beside them."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise

from sounder.errors import SounderError
from sounder.formats.access.capture_file import CaptureFile
from sounder.formats.access.limits import MAX_CHANNELS, MAX_HEADER_BYTES
from sounder.formats.access.time_units import SECONDS_IN
from sounder.formats.delimited import dialect
from sounder.formats.delimited.column_names import TIME_NAME, is_unit, name_and_unit
from sounder.text import decode_text
from sounder.wording import counted

_HEAD_BYTES = 1 << 16
_ROWS_KEPT = 1000
_LEAST_ROWS = 32
_SHORTEST_ROW_VECTOR = 16
_TYPE_NAMES = {"double", "float", "int", "short", "single"}
_RIGOL_COLUMNS = ["start", "increment"]
_NOT_NAMES = {"data", "y", "labels"}


@dataclass(frozen=True)
class CsvHeader:
    delimiter: str
    decimal: str | None
    """None where the first rows hold whole numbers only."""
    above: list[list[str]]
    """The lines before the first row of samples."""
    fields: dict[str, str]
    """Key and value lines; the keys in lower case, with letters and digits only."""
    names: list[str]
    """Of the columns; empty where the file gives none."""
    units: list[str]
    """Of the columns, in lower case; empty where the file gives none."""
    rows: list[list[str]]
    """The first rows of samples, as text."""
    picked: tuple[int, ...] | None = None
    """The cells of a line that are its columns, where others stand beside them."""
    across: bool = False
    """Whether the samples of one channel run along a single line."""

    @property
    def width(self) -> int:
        return len(self.names)

    @property
    def pads_with_blanks(self) -> bool:
        """InfiniiVision writes a time for each column of the screen, with or without samples."""
        return self.names[0].lower() == "x-axis"

    def text(self, *keys: str) -> str | None:
        """The value of the first of `keys` that is there."""
        return next((self.fields[key] for key in keys if key in self.fields), None)

    def number(self, *keys: str) -> float | None:
        return self.parse(self.text(*keys) or "")

    def parse(self, text: str) -> float | None:
        """A number of the header, which need not have the decimal mark of the rows."""
        number = dialect.parse_number(text, self.decimal or ".")
        return dialect.parse_number(text.replace(",", "."), ".") if number is None else number

    def cells(self, line: str) -> list[str]:
        """The columns of a line."""
        return _pick(dialect.split_line(line, self.delimiter), self.picked)


def read_header(file: CaptureFile) -> CsvHeader:
    """Parse the first lines of a file, and more of them if no samples are among those."""
    for count in (_HEAD_BYTES, MAX_HEADER_BYTES):
        whole = file.size <= count
        head = decode_text(file.header(0, min(file.size, count)))
        lines = head.split("\n")
        if not whole:
            # A line that fills the head is kept, up to its last whole cell.
            long = len(lines[-1]) > len(head) // 2
            lines[-1] = lines[-1].rstrip("0123456789eE+-.") if long else ""
        header = _parse(file, lines)
        enough = header and (header.across or len(header.rows) >= _LEAST_ROWS)
        if header and (whole or enough or count == MAX_HEADER_BYTES):
            return header
        if whole:
            break
    raise file.error(
        "this text file has no rows of numbers alone near its start, so it is not a capture. "
        "Remove any column of text, and check that the file was copied whole."
    )


def _parse(file: CaptureFile, lines: list[str]) -> CsvHeader | None:
    delimiter = dialect.find_delimiter(lines)
    rows = [dialect.split_line(line, delimiter) if line else [] for line in lines]
    first = next((at for at, row in enumerate(rows) if _is_samples(row) or _is_side(row)), None)
    if first is None:
        return None
    above, below = rows[:first], [row for row in rows[first : first + _ROWS_KEPT] if row]
    if _is_side(below[0]):
        header = _side_header(file, delimiter, above, below)
    else:
        header = _top_header(file, delimiter, above, [row for row in below if _is_samples(row)])
    cells = [cell for row in header.rows for cell in row]
    return replace(header, decimal=dialect.find_decimal(cells, delimiter, file.name))


def _is_samples(row: list[str]) -> bool:
    return bool(row) and row[0] != "" and all(map(dialect.is_sample, row))


def _top_header(
    file: CaptureFile, delimiter: str, above: list[list[str]], body: list[list[str]]
) -> CsvHeader:
    width = max(map(len, body))
    # A row of dashes says that the columns have no unit.
    above = [row if set(row) - {"", "-"} else [] for row in above]
    if delimiter == dialect.SPACES:
        above = [_rejoined(row, width) for row in above]
    titles = [row for row in above if row]
    fields = {key: value for row in titles for key, value in _fields(row)}
    if len(body) == 1 and width >= _SHORTEST_ROW_VECTOR:
        column = [[cell] for cell in body[0][:_ROWS_KEPT]]
        return CsvHeader(delimiter, None, above, fields, [""], [""], column, across=True)
    if width > MAX_CHANNELS:
        raise too_wide(file)
    _refuse_spoilt_row(file, above, width)
    if axis := next((row for row in titles if row[0].lower() == "x-axis"), None):
        width = max(width, len(axis))
    names, units = _columns(titles, width, fields)
    return CsvHeader(delimiter, None, above, fields, names, units, body)


def _rejoined(row: list[str], width: int) -> list[str]:
    """Between blanks, headings such as ``Time (us)`` fall into words. Put them together again."""
    if len(row) <= width:
        return row
    line = " ".join(row).lstrip("#% ")
    ways = (line.split(" "), re.split(r" (?![(\[])", line), re.split(r"(?<=[)\]]) ", line))
    return next((cells for cells in ways if len(cells) == width), row)


def too_wide(file: CaptureFile) -> SounderError:
    return file.error(
        f"its samples run along several lines, or it has more than {MAX_CHANNELS:,} columns. Save "
        "it with a column for each channel and a row for each sample."
    )


def not_a_row(file: CaptureFile, number: int, line: str, width: int) -> SounderError:
    return file.error(
        f"line {number:,} is not a row of {counted(width, 'number')}: {line[:60]!r}. Correct or "
        "remove it."
    )


def _refuse_spoilt_row(file: CaptureFile, above: list[list[str]], width: int) -> None:
    """A first row with a word in it would pass for the header, and hide the true one."""
    filled = [(number, row) for number, row in enumerate(above, 1) if row]
    if not filled or len(last := filled[-1][1]) > width:
        return
    before = filled[-2][1] if len(filled) > 1 else []
    words = [cell for cell in last if not dialect.is_sample(cell)]
    under_names = _names_columns(before, width) and not _names_columns(last, width)
    starts_as_data = (dialect.is_number(last[0]) and not last[0].isdecimal()) or all(
        re.match(r"[-+]?\d[.,]\d+[eE]", cell) for cell in last
    )
    spoilt = under_names and last[0].lower() not in _NOT_NAMES | _TYPE_NAMES
    spoilt = spoilt and (len(words) < len(last) or width == 1)
    if starts_as_data or spoilt or all(map(dialect.is_value, last)):
        raise not_a_row(file, filled[-1][0], ", ".join(last), width)


def _names_columns(row: list[str], width: int) -> bool:
    """Whether a row surely names the columns or their units."""
    if len(row) != width:
        return False
    if row[0].lower() == "x-axis":
        return True
    named = [name_and_unit(cell) for cell in row]
    telling = (TIME_NAME.fullmatch(name) or is_unit(unit or name) for name, unit in named[:1])
    with_unit = any(is_unit(unit) for _, unit in named)
    return (any(telling) or with_unit) and not any(re.match(r"[-+]?[\d.]", cell) for cell in row)


def _key(text: str) -> str:
    return re.sub(r"[^a-z0-9]", "", text.lower())


def _fields(row: list[str]) -> list[tuple[str, str]]:
    """From ``key: value``, from cells of ``key = value``, or from keys and values in turn."""
    if stated := [cell.split("=", 1) for cell in row if "=" in cell]:
        return [(_key(key), re.sub(r"(?<=\d) ?s$", "", value.strip())) for key, value in stated]
    if len(row) == 4 and _key(row[0]) == "segments":
        return [("segments", row[1]), (_key(row[2]), row[3])]
    key, _, value = row[0].partition(":")
    return [(_key(key), cell) for cell in (value.strip(), *row[1:]) if cell][:1]


def _columns(
    above: list[list[str]], width: int, fields: dict[str, str]
) -> tuple[list[str], list[str]]:
    """Names and units. Rigol's time base, at the end of those two rows, goes into `fields`."""
    names, units = [""] * width, [""] * width
    for row, following in pairwise(above):
        ends = [cell.lower() for cell in row[-2:]]
        if ends == _RIGOL_COLUMNS and len(following) == len(row) > 2:
            fields["xorg"], fields["xinc"] = following[-2:]
            return row[:-2], [cell.lower() for cell in following[:-2]]
    rest = [[cell for cell in row if "=" not in cell] for row in above]
    rest = [row for row in rest if not {cell.lower() for cell in row} <= _TYPE_NAMES]
    if len(rest) > 1 and len(rest[-2]) == width >= len(rest[-1]) and _is_units(rest[-1]):
        units[: len(rest[-1])] = [cell.lower().strip("()[]") for cell in rest[-1]]
        rest.pop()
    if rest and len(rest[-1]) >= width and _is_names(rest[-1]):
        names = [cell.lstrip("#% ") for cell in rest[-1][:width]]
    for at, cell in enumerate(names):
        names[at], unit = name_and_unit(cell)
        units[at] = unit or units[at]
    return names, units


def _is_units(row: list[str]) -> bool:
    """Beside a unit of time, or one in brackets, a unit need not be known."""
    stated = [cell for cell in row if cell not in ("", "-")]
    bracketed = any(cell[0] in "([" and is_unit(cell) for cell in stated)
    known = sum(map(is_unit, stated))
    timed = row[0].lower() in SECONDS_IN and not any(map(dialect.is_number, row))
    return 2 * known > len(stated) or bracketed or timed


def _is_names(row: list[str]) -> bool:
    """InfiniiVision calls its columns x-axis, 1, 2; elsewhere a number marks a key's value."""
    if (
        (row[0].lower() in _NOT_NAMES and len(row) == 1)
        or ":" in row[0]
        or _key(row[0]) == "labels"
    ):
        return False
    return row[0].lower() == "x-axis" or not any(map(dialect.is_number, row))


def _is_side(row: list[str]) -> bool:
    """Whether this is the first row of Tektronix's layout of key, value, unit, time and sample."""
    return len(row) >= 5 and _key(row[0]) == "recordlength" and dialect.is_number(row[3])


def _side_header(
    file: CaptureFile, delimiter: str, above: list[list[str]], rows: list[list[str]]
) -> CsvHeader:
    starts = [at for at, cell in enumerate(rows[0]) if _key(cell) == "recordlength"]
    blocks = [
        {_key(row[at]): row[at + 1] for row in rows if len(row) > at + 1 and row[at]}
        for at in starts
    ]
    timing = {
        (block["recordlength"], block.get("sampleinterval"), *rows[0][at + 3 : at + 4])
        for at, block in zip(starts, blocks, strict=True)
        if "recordlength" in block
    }
    if len(timing) > 1:
        raise file.error("its channels differ in their times. Save each to a file of its own.")
    picked = (3, *(at + 4 for at in starts))
    fields = {key: value for block in reversed(blocks) for key, value in block.items()}
    names = ["time", *(block.get("source", "") for block in blocks)]
    units = [fields.get("horizontalunits", ""), *(b.get("verticalunits", "") for b in blocks)]
    body = [row for row in (_pick(row, picked) for row in rows) if _is_samples(row)]
    lower = [unit.lower() for unit in units]
    return CsvHeader(delimiter, None, above, fields, names, lower, body, picked)


def _pick(cells: list[str], picked: tuple[int, ...] | None) -> list[str]:
    return cells if picked is None else dialect.trim(cells[at] for at in picked if at < len(cells))
