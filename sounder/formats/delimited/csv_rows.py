"""The rows of a text capture as numbers, parsed piece by piece."""

import io
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sounder.files import open_binary
from sounder.formats.access.capture_file import CaptureFile
from sounder.formats.delimited import dialect
from sounder.formats.delimited.csv_header import CsvHeader, not_a_row, too_wide
from sounder.text import text_encoding

_PIECE_CHARACTERS = 1 << 20
_TAIL_BYTES = 1 << 18


def parse_rows(file: CaptureFile, header: CsvHeader) -> Iterator[bytes]:
    """Every row as float64; an empty cell is NaN."""
    with open_binary(file.path) as raw:
        text = io.TextIOWrapper(raw, text_encoding(file.head), errors="replace")
        try:
            for _ in header.above:
                text.readline()
            line = len(header.above)
            for piece in _turned(file, text, header) if header.across else _pieces(text):
                if header.decimal is None:
                    cells = (cell for row in piece.split("\n") for cell in header.cells(row))
                    if "." in piece or (header.delimiter != "," and "," in piece) or '"' in piece:
                        found = dialect.find_decimal(list(cells), header.delimiter, file.name)
                        header = replace(header, decimal=found)
                rows = _parse_plain(piece, header)
                yield (_parse_cells(file, piece, line, header) if rows is None else rows).tobytes()
                line += 0 if header.across else piece.count("\n")
        finally:
            text.detach()


def _pieces(text: io.TextIOWrapper) -> Iterator[str]:
    while piece := text.read(_PIECE_CHARACTERS) + text.readline(_PIECE_CHARACTERS):
        yield piece


def _turned(file: CaptureFile, text: io.TextIOWrapper, header: CsvHeader) -> Iterator[str]:
    """A single line of samples, as a line for each."""
    blank = header.delimiter == dialect.SPACES
    # A delimiter between quotes is a decimal mark.
    mark = "[ \t]" if blank else re.escape(header.delimiter)
    between = re.compile(rf'("[^"]{{0,99}}")|{mark}')
    rest = ""
    while piece := text.readline(_PIECE_CHARACTERS):
        ended = piece.endswith("\n") or len(piece) < _PIECE_CHARACTERS
        if not ended and piece.count('"') % 2:
            piece += "".join(iter(lambda: text.read(1).strip('"'), "")) + '"'
        lines = between.sub(lambda match: match[1] or "\n", rest + piece)
        lines, _, rest = (lines, "", "") if ended else lines.rpartition("\n")
        yield lines + "\n"
        if ended:
            break
    yield rest + "\n"
    if any(re.search(r"\d", piece) for piece in _pieces(text)):
        raise too_wide(file)


def _parse_plain(piece: str, header: CsvHeader) -> np.ndarray | None:
    """The quick way, for rows that hold nothing but their numbers."""
    delimiter = None if header.delimiter == dialect.SPACES else header.delimiter
    if delimiter and f"{delimiter}\n" in piece:
        piece = "\n".join(line.rstrip(delimiter) for line in piece.split("\n"))
    if header.decimal == ",":
        if delimiter == "," or "." in piece:
            return None
        piece = piece.replace(",", ".")
    try:
        with warnings.catch_warnings(action="ignore"):
            rows = np.loadtxt(
                io.StringIO(piece),
                delimiter=delimiter,
                comments=None,
                quotechar='"',
                ndmin=2,
                usecols=header.picked,
            )
    except ValueError:
        return None
    return rows if rows.shape[1] == header.width else None


def _parse_cells(file: CaptureFile, piece: str, before: int, header: CsvHeader) -> np.ndarray:
    rows = []
    lines = piece.split("\n")
    for at, line in enumerate(lines, 1):
        cells = header.cells(line)
        if not cells:
            continue
        row = [dialect.parse_sample(cell, header.decimal or ".") for cell in cells]
        if at == len(lines) and row[-1] is None and ends_within_a_row(file, header):
            row[-1] = np.nan
        if None in row or len(row) > header.width:
            raise not_a_row(file, before + (1 if header.across else at), line, header.width)
        rows.append(row + [np.nan] * (header.width - len(row)))
    return np.array(rows, float)


def open_row(file: CaptureFile, header: CsvHeader) -> list[str]:
    """The cells of a last line that lacks its line end."""
    if header.across:
        return []
    start = max(file.size - _TAIL_BYTES, 0) // 4 * 4
    encoding = text_encoding(file.head)
    if encoding in ("utf-16", "utf-32"):
        encoding += "-le" if file.head[0] == 0xFF else "-be"
    tail = file.header(start, file.size - start).decode(encoding, "replace")
    return header.cells(tail[max(tail.rfind("\n"), tail.rfind("\r")) + 1 :])


def ends_within_a_row(file: CaptureFile, header: CsvHeader) -> bool:
    """Whether the last line lacks its end, and part of the form that the first rows all have."""
    cells = open_row(file, header)
    if not cells or (header.pads_with_blanks and len(cells) == 1 and _is_whole(cells, header)):
        return False
    lengths = Counter(map(len, header.rows[:-1])).most_common(1) or [(0, 0)]
    return len(cells) < lengths[0][0] or not _is_whole(cells, header)


def _is_whole(cells: list[str], header: CsvHeader) -> bool:
    """Whether the last cell is more than the start of what stands above it."""

    def form(cell: str) -> str:
        return re.sub(r"\d", "0", re.sub("[-+]", "", cell))

    own, at = form(cells[-1]), len(cells) - 1
    others = {form(row[at]) for row in header.rows[:-1] if at < len(row)}
    return not others or not all(other != own and other.startswith(own) for other in others)
