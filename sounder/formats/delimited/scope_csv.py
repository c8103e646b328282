"""The text exports of oscilloscopes and analysers, also after a spreadsheet has saved them."""

import re
from dataclasses import replace
from functools import partial

import numpy as np

from sounder.capture import Capture, Reader
from sounder.clipping import with_overrange_clipped
from sounder.formats.access.byte_sources import Unpacked
from sounder.formats.access.capture_file import CaptureFile, Channels, finite, positive
from sounder.formats.access.sample_readers import PlainReader, StridedReader, channel_reader
from sounder.formats.access.sample_types import SampleType
from sounder.formats.delimited import dialect
from sounder.formats.delimited.column_names import LEVEL_UNITS
from sounder.formats.delimited.csv_header import CsvHeader, read_header
from sounder.formats.delimited.csv_rows import ends_within_a_row, open_row, parse_rows
from sounder.formats.delimited.csv_timing import segment_shape, time_column, timed
from sounder.formats.iq_pairs import open_pair
from sounder.text import decode_text

_NUMBERS = SampleType(np.dtype(float))
_SCAN_VALUES = 1 << 18
_MODE_KEYS = ("type", "waveformtype", "pointformat", "ptfmt", "acquisitionmode", "acquiremode")
_REFUSED = {
    "peak-detect": r"peak|pdet|^env|^c(h)?\d m(in|ax)\b",
    "logic": r"digital|logic|^d\d+(-d\d+)?$",
}
_IQ_NAMES = (["i", "q"], ["real", "imag"], ["re", "im"])
_RS_SAMPLES = re.compile(r"(.*)\.wfm(\.csv)", re.IGNORECASE)


def recognises(file: CaptureFile) -> bool:
    head = decode_text(file.head)
    if "\n" not in head:
        # A first line longer than the head: a row vector, or very many columns.
        return re.fullmatch(r"[ -~\t]*", head) is not None and bool(re.search(r"\d[,;\t ]", head))
    # Bare samples of a narrow range can pass for text, but not for rows of digits.
    digits = re.search(r"\d[,;.\t ][-+ ]?\d", head) and re.search(r"\n.?.?\d", head)
    return dialect.is_text(head) and (file.sample_type is None or digits is not None)


def channels(file: CaptureFile) -> Channels:
    header = _with_companion(file, read_header(file))
    time = time_column(file, header)
    # pandas puts a column of row numbers, without a name, before the time.
    columns = [
        at for at in range(header.width) if at != time and (at or not time or header.names[0])
    ]
    names = [header.names[at] or str(number) for number, at in enumerate(columns, 1)]
    _refuse_spectrum(file, header)
    numbers = Unpacked(file.name, partial(parse_rows, file, header))
    rows = _whole_rows(file, header, numbers.size // (_NUMBERS.itemsize * header.width))
    first, stop = _filled_rows(PlainReader(numbers, 0, _NUMBERS), rows, header.width, columns)
    if segment_shape(header)[0] > 1:
        first, stop = 0, rows
    values = PlainReader(numbers, first * header.width * _NUMBERS.itemsize, _NUMBERS)
    record = Capture(
        reader=values, size=stop - first, stored_dtype=_NUMBERS.dtype, name=file.name, format="CSV"
    )
    record = timed(file, header, record, time, first)
    openers = [
        partial(_open, file, header, record, name, column)
        for name, column in zip(names, columns, strict=True)
    ]
    if header.text("iqcenterfrequency", "iqsamplerate") is not None:
        openers = [partial(_alternating, file, header, opener) for opener in openers]
    zoomed = header.number("inputzoom") == 1 and len(names) == 2
    if file.iq is not False and (zoomed or [name.lower() for name in names] in _IQ_NAMES):
        return {"IQ": partial(open_pair, file, *openers)}
    found: Channels = {}
    for at, (name, opener) in enumerate(zip(names, openers, strict=True)):
        found[f"{name} #{at}" if name in found else name] = opener
    return found


def _with_companion(file: CaptureFile, header: CsvHeader) -> CsvHeader:
    """R&S writes the header of ``NAME.Wfm.csv`` to ``NAME.csv``, in lines of ``key:value:``."""
    match = _RS_SAMPLES.fullmatch(file.name)
    if match is None or not file.has_beside(match[1] + match[2]):
        return header
    lines = decode_text(file.beside(match[1] + match[2], "its settings").head).split("\n")
    fields = {cells[0].lower(): cells[1] for line in lines if (cells := line.split(":"))[1:]}
    if fields.get("interleavedtracecount", "1") != "1":
        raise file.not_samples("1", "peak-detect")
    return replace(header, fields=fields)


def _refuse_spectrum(file: CaptureFile, header: CsvHeader) -> None:
    unit = (header.text("xunits", "horizontalunits") or header.units[0]).lower()
    if re.fullmatch("[kmg]?hz|hertz", unit) or re.match("freq", header.names[0], re.IGNORECASE):
        raise file.error(
            "it holds a spectrum, not evenly spaced samples of a signal. For a transfer function "
            "use 'sounder import'."
        )


def _whole_rows(file: CaptureFile, header: CsvHeader, rows: int) -> int:
    """How many rows to use of those that were parsed."""
    count, size = segment_shape(header)
    promised = count * size or int(finite(header.number("points", "recordlength")) or 0)
    cut = bool(open_row(file, header)) if rows < promised else ends_within_a_row(file, header)
    rows -= cut
    if file.usable(promised, rows) == promised and cut:
        file.truncated("the file ends in the middle of a row")
    return rows


def _filled_rows(values: Reader, rows: int, width: int, columns: list[int]) -> tuple[int, int]:
    """The bounds of the rows that are left without those at either end that hold no sample."""
    step = max(_SCAN_VALUES // width, 1)

    def filled(start: int) -> np.ndarray:
        block = values.read(start * width, min(step, rows - start) * width).reshape(-1, width)
        return start + np.flatnonzero(~np.isnan(block[:, columns]).all(axis=1))

    starts = range(0, rows, step)
    first = next((found[0] for found in map(filled, starts) if found.size), 0)
    last = next((found[-1] for found in map(filled, reversed(starts)) if found.size), rows - 1)
    return int(first), int(last) + 1


def _open(file: CaptureFile, header: CsvHeader, record: Capture, name: str, column: int) -> Capture:
    described = [name, *(header.text(key) or "" for key in _MODE_KEYS)]
    for kind, pattern in _REFUSED.items():
        if any(re.search(pattern, text, re.IGNORECASE) for text in described):
            raise file.not_samples(name, kind)
    unit = header.units[column] or (header.text("yunits", "verticalunits") or "").lower()
    scale, units = LEVEL_UNITS.get(unit or "v", (1.0, "1"))
    carrier = positive(header.number("inputcenter")) if header.number("inputzoom") else None
    reader = channel_reader(record.reader, column, header.width)
    return with_overrange_clipped(
        replace(record, reader=reader, scale=scale, units=units, carrier_frequency=carrier)
    )


def _alternating(file: CaptureFile, header: CsvHeader, opener: partial[Capture]) -> Capture:
    """Tektronix writes I and Q in alternate rows, and counts each as a sample."""
    rows = opener()
    if rows.segments:
        raise file.damaged("the times of its I and Q rows have a gap")
    half = replace(
        rows,
        size=rows.size // 2,
        sample_rate=positive(header.number("iqsamplerate"))
        or (rows.sample_rate and rows.sample_rate / 2),
        carrier_frequency=positive(header.number("iqcenterfrequency")),
    )
    i, q = (partial(replace, half, reader=StridedReader(rows.reader, at, 2)) for at in (0, 1))
    return open_pair(file, i, q)
