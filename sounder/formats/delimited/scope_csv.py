"""The text exports of Keysight, Tektronix and Rigol, also after a spreadsheet has saved them."""

import io
import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from sounder.capture import Capture
from sounder.errors import warn
from sounder.files import open_binary
from sounder.formats.access.byte_sources import Unpacked
from sounder.formats.access.capture_file import CaptureFile, Channels, finite
from sounder.formats.access.sample_readers import PairedReader, PlainReader, channel_reader
from sounder.formats.access.sample_types import SampleType
from sounder.formats.access.time_units import SECONDS_IN
from sounder.formats.delimited import dialect
from sounder.formats.delimited.csv_header import CsvHeader, read_header
from sounder.formats.delimited.time_column import Precision, time_base
from sounder.text import decode_text, text_encoding

_HEAD_BYTES = 1 << 16
_PIECE_CHARACTERS = 1 << 22
_RISING_ROWS = 16
_NUMBERS = SampleType(np.dtype(float))
_TIME_NAME = re.compile(r"x|x-axis|t|times?|sec(ond)?s?|time[ _-]?\w*|t_\w+", re.IGNORECASE)
_INDEX_NAME = re.compile(r"sequence|index|samples?|n", re.IGNORECASE)
_INTERVAL_KEYS = ("xinc", "sampleinterval", "xdelta")
_MODE_KEYS = ("type", "waveformtype", "pointformat", "acquisitionmode", "acquiremode")
_REFUSED = {"peak-detect": r"peak|pdet|^env", "logic": r"digital|logic|^d\d+(-d\d+)?$"}
_UNITS = {"": (1.0, "V"), "mv": (1e-3, "V"), "uv": (1e-6, "V"), "\u00b5v": (1e-6, "V")}
_UNITS |= dict.fromkeys(("v", "volt", "volts"), (1.0, "V"))
_UNITS |= dict.fromkeys(("a", "amp", "ampere"), (1.0, "A"))


def recognises(file: CaptureFile) -> bool:
    head = decode_text(file.head)
    # Bare samples of a narrow range can pass for text, but not for rows of digits.
    digits = re.search(r"\d[,;.\t ]\S*\d.*\n.*\d", head, re.ASCII)
    return dialect.is_text(head) and (file.sample_type is None or digits is not None)


def channels(file: CaptureFile) -> Channels:
    head = decode_text(file.header(0, min(file.size, _HEAD_BYTES)))
    header = read_header(file, head if file.size <= _HEAD_BYTES else head.rpartition("\n")[0])
    numbers = Unpacked(file.name, partial(_parse, file, header))
    values = PlainReader(numbers, 0, _NUMBERS)
    size = numbers.size // (_NUMBERS.itemsize * header.width)
    promised = int(finite(header.number("points", "recordlength")) or 0)
    cut = bool(_open_row(file, header)) if size < promised else _ends_within_a_row(file, header)
    size -= cut
    if file.usable(promised, size) == promised and cut:
        file.truncated("the file ends in the middle of a row")
    record = Capture(
        reader=values, size=size, stored_dtype=_NUMBERS.dtype, name=file.name, format="CSV"
    )
    time = _time_column(header)
    record = _timed(file, header, record, time)
    # pandas puts a column of row numbers, without a name, before the time.
    columns = [
        at for at in range(header.width) if at != time and (at or not time or header.names[0])
    ]
    names = [header.names[at] or str(number) for number, at in enumerate(columns, 1)]
    if [name.lower() for name in names] in (["i", "q"], ["real", "imag"], ["re", "im"]) or (
        header.number("inputzoom") == 1 and len(names) == 2
    ):
        return {"IQ": partial(_open, file, header, record, "IQ", columns)}
    names = [f"{name} #{at}" if name in names[:at] else name for at, name in enumerate(names)]
    return {
        name: partial(_open, file, header, record, name, [column])
        for name, column in zip(names, columns, strict=True)
    }


def _open(
    file: CaptureFile, header: CsvHeader, record: Capture, name: str, columns: list[int]
) -> Capture:
    described = [name, *(header.text(key) or "" for key in _MODE_KEYS)]
    for kind, pattern in _REFUSED.items():
        if any(re.search(pattern, text, re.IGNORECASE) for text in described):
            raise file.not_samples(name, kind)
    if (header.text("xunits", "horizontalunits") or header.units[0]).lower() in ("hz", "hertz"):
        raise file.not_samples(name, "spectrum")
    unit = header.units[columns[0]] or (header.text("yunits", "verticalunits") or "").lower()
    scale, units = _UNITS.get(unit, (1.0, "1"))
    parts = [channel_reader(record.reader, column, header.width) for column in columns]
    if len(parts) == 1:
        return replace(record, reader=parts[0], scale=scale, units=units)
    paired = PairedReader(tuple(parts), np.dtype(complex))
    carrier = finite(header.number("inputcenter"))
    return replace(
        record,
        reader=paired,
        stored_dtype=paired.dtype,
        scale=scale,
        units=units,
        carrier_frequency=carrier if carrier and carrier > 0 else None,
    )


def _time_column(header: CsvHeader) -> int | None:
    """The column of times or sample numbers, by its name or unit, or by its rise."""
    if header.width == 1 or header.text("xdelta") is not None:
        return None
    for at, name in enumerate(header.names):
        if _TIME_NAME.fullmatch(name) or header.units[at] in SECONDS_IN:
            return at
    name = header.names[0]
    first = [dialect.parse_number(row[0], header.decimal) for row in header.rows]
    steps = np.diff(np.array(first, float))
    rises = steps.size >= _RISING_ROWS and (steps > 0).all()
    return 0 if not name or _INDEX_NAME.fullmatch(name) or rises else None


def _timed(file: CaptureFile, header: CsvHeader, record: Capture, time: int | None) -> Capture:
    """The record with its rate, from the header or the time column, whichever is the finer."""
    interval, tolerance = header.number(*_INTERVAL_KEYS), 0.0
    origin = finite(header.number("xorg", "xstart"))
    if interval is not None:
        file.timing(interval)
        precision = Precision.of([header.text(*_INTERVAL_KEYS) or ""])
        tolerance = float(precision.step(np.array(interval))) / 2 / interval
    segments = record.segments
    if time is not None:
        column = channel_reader(record.reader, time, header.width)
        cells = [cell for row in header.rows for cell in row[time : time + 1]]
        base = time_base(file, column, record.size, Precision.of(cells or ["0"]))
        name = header.names[time].lower()
        spelled = header.units[time] or re.split("[ _]", name)[-1]
        unit = SECONDS_IN.get(spelled, 1.0)
        counts = spelled == "sequence" or _INDEX_NAME.fullmatch(name)
        if counts or (spelled not in SECONDS_IN and base.interval == 1):
            unit = interval or np.nan
            origin = None if origin is None else origin + base.origin * unit
            interval = interval and interval * base.interval
        else:
            own, stated = base.interval * unit, interval
            differs = stated is None or abs(own / stated - 1) > 2 * (tolerance + base.tolerance)
            if stated is not None and differs:
                warn(
                    f"{file.name}: its rows are {own:.6g} s apart, not the {stated:.6g} s of its "
                    "header, as when a record is thinned on saving. The rows' times are used."
                )
            if differs or abs(own / (stated or own) - 1) > 2 * base.tolerance:
                interval, tolerance = own, base.tolerance
            tolerance = min(tolerance, 3 * base.tolerance)
            if origin is None or abs(origin - base.origin * unit) > own:
                origin = base.origin * unit
        segments = tuple(
            part._replace(time=None if part.time is None else finite(part.time * unit))
            for part in base.segments
        )
    return replace(
        record,
        sample_rate=file.timing(interval)[0] if interval else None,
        rate_tolerance=max(tolerance, record.rate_tolerance),
        start_time=finite(origin),
        segments=segments,
    )


def _open_row(file: CaptureFile, header: CsvHeader) -> list[str]:
    """The cells of a last line that lacks its line end."""
    tail = file.header(max(file.size - 1024, 0), min(file.size, 1024)).replace(b"\0", b"")
    return dialect.split_line(re.split(b"[\r\n]", tail)[-1].decode("latin-1"), header.delimiter)


def _ends_within_a_row(file: CaptureFile, header: CsvHeader) -> bool:
    """Whether the last line lacks its end, and part of the form that the first rows all have."""
    cells = _open_row(file, header)
    if not cells:
        return False
    form, *forms = (
        re.sub(r"\d", "0", re.sub("[-+]", "", row[-1])) for row in [cells, *header.rows]
    )
    others = set(forms[:-1])
    shorter = bool(others) and all(other != form and other.startswith(form) for other in others)
    return len(cells) < min(map(len, header.rows[:-1]), default=0) or shorter


def _parse(file: CaptureFile, header: CsvHeader) -> Iterator[bytes]:
    """Every row as float64; an empty cell is NaN."""
    with open_binary(file.path) as raw:
        text = io.TextIOWrapper(raw, text_encoding(file.head), errors="replace")
        try:
            for _ in range(header.lines):
                text.readline()
            line = header.lines
            while piece := text.read(_PIECE_CHARACTERS) + text.readline(_PIECE_CHARACTERS):
                rows = _parse_plain(piece, header)
                yield (_parse_cells(file, piece, line, header) if rows is None else rows).tobytes()
                line += piece.count("\n")
        finally:
            text.detach()


def _parse_plain(piece: str, header: CsvHeader) -> np.ndarray | None:
    """The quick way, for rows that hold nothing but their numbers."""
    delimiter = None if header.delimiter == dialect.SPACES else header.delimiter
    while delimiter and f"{delimiter}\n" in piece:
        piece = piece.replace(f"{delimiter}\n", "\n")
    if header.decimal == ",":
        if delimiter == "," or "." in piece:
            return None
        piece = piece.replace(",", ".")
    try:
        with warnings.catch_warnings(action="ignore"):
            rows = np.loadtxt(
                io.StringIO(piece), delimiter=delimiter, comments=None, quotechar='"', ndmin=2
            )
    except ValueError:
        return None
    return rows if rows.shape[1] == header.width else None


def _parse_cells(file: CaptureFile, piece: str, before: int, header: CsvHeader) -> np.ndarray:
    rows = []
    lines = piece.split("\n")
    for at, line in enumerate(lines, 1):
        cells = dialect.split_line(line, header.delimiter)
        if not cells:
            continue
        row = [
            np.nan if cell.lower() in ("", "nan") else dialect.parse_number(cell, header.decimal)
            for cell in cells
        ]
        if at == len(lines) and row[-1] is None and _ends_within_a_row(file, header):
            row[-1] = np.nan
        if None in row or len(row) > header.width:
            raise file.error(
                f"line {before + at:,} is not a row of {header.width} numbers: {line[:60]!r}. "
                "Correct or remove it."
            )
        rows.append(row + [np.nan] * (header.width - len(row)))
    return np.array(rows, float)
