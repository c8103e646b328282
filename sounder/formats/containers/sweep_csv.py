"""Sweeps in a text table: a column of frequencies, and two for each trace.

A Keysight PNA writes ``Freq(Hz),S21(DB),S21(DEG)`` between BEGIN and END, an R&S analyser
``freq[Hz];re:Trc1_S21;im:Trc1_S21``, and people ``Frequency,Real,Imag``.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sounder.errors import warn
from sounder.formats.access.capture_file import CaptureFile
from sounder.formats.access.time_units import SECONDS_IN
from sounder.formats.containers.stored_array import Arrays, held, whole_text
from sounder.formats.delimited import dialect
from sounder.tables import Table
from sounder.text import decode_text

_KINDS = {
    "frequency": "f freq frequency frequencies stimulus",
    "time": "t time timestamp",
    "real": "re real i",
    "imaginary": "im imag imaginary q",
    "magnitude": "mag magn magnitude abs amp ampl amplitude gain lin linear linmag log logmag db",
    "phase": "ph phase ang angle arg deg degree degrees \u00b0 rad radian radians",
}
_KIND_OF = {word: kind for kind, words in _KINDS.items() for word in words.split()}
_DECIBELS = {"db", "log", "logmag"}
_DEGREES = {"deg", "degree", "degrees", "\u00b0", "ang"}
_FILLERS = {"part", "of", "in", "u", "unwrapped"}
_WORD = re.compile(r"s\d+(?:_\d+)?|(?:(?!s\d)[a-z\u00b5\u03bc])+|\d+|\u00b0")
_ROW = re.compile(r"""[\s"',;]*[-+\u2212]?\.?\d""")
_MARKER = re.compile(r'^[ \t"]*(BEGIN|END)\b[ \t]*(\w*).*$', re.MULTILINE)


class _Column(NamedTuple):
    position: int
    title: str
    kind: str | None
    words: list[str]


def recognises(file: CaptureFile) -> bool:
    head = decode_text(file.head)
    lines = [line for line in head.split("\n") if line.strip(' \t,;"')]
    return dialect.is_text(head) and any(
        not _ROW.match(line) and _is_header(line) and any(map(_ROW.match, lines[at + 1 : at + 4]))
        for at, line in enumerate(lines)
    )


def find_arrays(file: CaptureFile) -> Arrays:
    """Each trace under its name, with ``frequency``. Several blocks make a group each."""
    blocks = list(_blocks(file, whole_text(file)))
    found: Arrays = {}
    for number, (name, text) in enumerate(blocks, 1):
        unique = sum(name == other for other, _ in blocks) == 1
        group = f"{name if unique else number}/" if len(blocks) > 1 else ""
        arrays = _sweeps(file, Table.parse(file.name, text))
        found |= {group + path: array for path, array in arrays.items()}
    return found


def _is_header(line: str) -> bool:
    cells = re.split(r"[,;\t|]" if re.search(r"[,;\t|]", line) else r" +(?![\[(])", line)
    columns = [_column(0, cell) for cell in cells]
    kinds = {column.kind for column in columns}
    trace = kinds - {"frequency", "time", None} or re.search(r"\b[sS]\d\d\b", line)
    values = any(dialect.is_number(cell.strip()) for cell in cells)
    named = any(c.kind == "frequency" and len(c.words) <= 3 for c in columns)
    return named and bool(trace) and not values


def _blocks(file: CaptureFile, text: str) -> Iterator[tuple[str, str]]:
    """Each table's name and text, on its own line numbers and without the comments."""
    text = re.sub(r'^[ \t"]*!.*$', "", text, flags=re.MULTILINE)
    markers = list(_MARKER.finditer(text))
    if not markers:
        yield "", text
    elif [marker[1] for marker in markers] != ["BEGIN", "END"] * (len(markers) // 2):
        raise file.damaged("a block has no BEGIN or no END, so it may be cut short")
    for begin, end in zip(markers[::2], markers[1::2], strict=True):
        yield begin[2], "\n" * text.count("\n", 0, begin.end()) + text[begin.end() : end.start()]


def _column(position: int, title: str) -> _Column:
    words = _WORD.findall(title.lower())
    kinds = [_KIND_OF[word] for word in words if word in _KIND_OF]
    in_hertz = any(word.endswith("hz") for word in words)
    return _Column(position, title, next(iter(kinds), "frequency" if in_hertz else None), words)


def _sweeps(file: CaptureFile, table: Table) -> Arrays:
    titles = [f"{name} {unit}".strip() for name, unit in zip(table.names, table.units, strict=True)]
    columns = [_column(*each) for each in enumerate(titles)]
    axes = [column for column in columns if column.kind == "frequency"]
    traces = _traces(file, table, columns)
    if not axes or not traces:
        raise file.error(
            f"its columns ({', '.join(titles)}) do not give a frequency and a complex value. Save "
            "the real and imaginary part, or the magnitude and the phase, under those names: a "
            "magnitude alone has no impulse response."
        )
    frequency, *others = (table.column(column.position) for column in axes)
    if not all(np.array_equal(frequency, other, equal_nan=True) for other in others):
        raise file.error("its traces have different frequencies. Save each to a file of its own.")
    rows: np.ndarray = np.flatnonzero(np.isfinite(frequency))
    if not rows.size:
        raise file.error("it holds no points. Save the sweep again.")
    # Sweeps that stand under one another repeat their frequencies.
    sweeps = int(np.sum(frequency[rows] == frequency[rows[0]]))
    if rows.size % sweeps == 0 and not np.ptp(frequency[rows.reshape(sweeps, -1)], axis=0).any():
        rows = rows.reshape(sweeps, -1)
    rows = np.atleast_2d(rows)
    unit = next((word for word in axes[0].words if word.endswith("hz")), "")
    found = {name: held(values[rows], ("time", "frequency")) for name, values in traces.items()}
    found["frequency"] = held(frequency[rows[0]], units=unit)
    for column in columns:
        if column.kind == "time" and len(rows) > 1:
            unit = next((word for word in column.words if word in SECONDS_IN), "")
            found["time"] = held(table.column(column.position)[rows[:, 0]], units=unit)
    return found


def _traces(file: CaptureFile, table: Table, columns: list[_Column]) -> dict[str, np.ndarray]:
    parts: dict[tuple[str, ...], dict[str, _Column]] = {}
    for column in columns:
        if column.kind not in (None, "frequency", "time"):
            name = tuple(word for word in column.words if word not in {*_KIND_OF, *_FILLERS})
            if parts.setdefault(name, {}).setdefault(str(column.kind), column) is not column:
                raise file.error(f"'{column.title}' repeats a column. Give each trace a name.")
    # In "S21 (dB), Phase (deg)" the trace is named once.
    if len(parts) == 2 and len(parts.get((), {})) == 1:
        unnamed = parts.pop(())
        parts = {name: unnamed | part for name, part in parts.items()}
    traces = {}
    for name, part in parts.items():
        if {"real", "imaginary"} <= set(part):
            real, imaginary = (table.column(part[kind].position) for kind in ("real", "imaginary"))
            traces[name] = real + 1j * imaginary
        elif {"magnitude", "phase"} <= set(part):
            phase = _radians(file, table, part["phase"])
            with np.errstate(over="ignore", invalid="ignore"):
                traces[name] = _amplitude(file, table, part["magnitude"]) * np.exp(1j * phase)
    short = {name: next((w for w in name if re.match(r"s\d", w)), None) for name in traces}
    alone = len(set(short.values())) == len(short)
    return {
        ((alone and short[name]) or "".join(name) or "H").upper(): values
        for name, values in traces.items()
    }


def _amplitude(file: CaptureFile, table: Table, column: _Column) -> np.ndarray:
    values = table.column(column.position)
    if _DECIBELS & {*column.words} or "dbm" in column.words or (values < 0).any():
        return 10 ** (values / 20)
    if (values > 1.5).any() and not any(word.startswith("lin") for word in column.words):
        warn(f"{file.name}: '{column.title}' is read as linear. If it is not, add (dB) to it.")
    return values


def _radians(file: CaptureFile, table: Table, column: _Column) -> np.ndarray:
    values = table.column(column.position)
    if any(word.startswith("rad") for word in column.words):
        return values
    if _DEGREES & {*column.words}:
        return np.radians(values)
    # A phase that wraps round shows its unit by the size of the jump.
    known = values[np.isfinite(values)]
    jump, span = np.abs(np.diff(known)).max(initial=0), np.ptp(known) if known.size else 0
    for turn in (2 * np.pi, 360.0):
        if jump > turn / 2 and span <= 1.001 * turn:
            return values * 2 * np.pi / turn
    raise file.error(
        f"'{column.title}' may be in degrees or in radians. Add (deg) or (rad) to its name."
    )
