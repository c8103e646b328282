"""The rate, start and segments of a text capture, from its header and its column of times."""

from dataclasses import replace

import numpy as np

from sounder.capture import Capture, Segment
from sounder.errors import warn
from sounder.formats.access.capture_file import CaptureFile, finite
from sounder.formats.access.sample_readers import channel_reader
from sounder.formats.access.time_units import SECONDS_IN
from sounder.formats.delimited.column_names import INDEX_NAME, TIME_NAME
from sounder.formats.delimited.csv_header import CsvHeader
from sounder.formats.delimited.time_column import Precision, TimeBase, time_base

_RISING_ROWS = 16
_RISING_SHARE = 0.05
_INTERVAL_KEYS = ("xinc", "sampleinterval", "xdelta", "tinc", "signalresolution")
_ORIGIN_KEYS = ("xorg", "xstart", "t0")


def time_column(file: CaptureFile, header: CsvHeader) -> int | None:
    """The column of times or sample numbers, by its name or unit, or by its rise."""
    if header.width == 1 and header.names[0].lower() in ("t", "time"):
        return 0
    if header.width == 1 or header.text("xdelta") is not None:
        return None
    # Two columns that are said to be I and Q may well be called x and y.
    is_pair = file.iq and header.width == 2
    for at, name in enumerate(header.names):
        named = TIME_NAME.fullmatch(name) and not (is_pair and name.lower() == "x")
        if named or header.units[at] in SECONDS_IN:
            return at
    name = header.names[0]
    steps = np.diff(np.array([header.parse(row[0]) for row in header.rows], float))
    # Rounded times repeat, but so do the samples of a slow ramp, under a header that has the rate.
    least = 1 if header.text(*_INTERVAL_KEYS) else _RISING_SHARE
    rises = steps.size >= _RISING_ROWS and (steps >= 0).all() and (steps > 0).mean() >= least
    unnamed = not name and not file.iq and header.text("signalformat") != "FLOAT"
    return 0 if rises or unnamed or INDEX_NAME.fullmatch(name) else None


def timed(
    file: CaptureFile, header: CsvHeader, record: Capture, time: int | None, skipped: int
) -> Capture:
    """The record with its rate, from the header or the time column, whichever is the finer.

    `record` reads the cells of all columns in turn; `skipped` rows came before its first.
    """
    interval, tolerance = header.number(*_INTERVAL_KEYS), 0.0
    origin = finite(header.number(*_ORIGIN_KEYS))
    if interval is not None:
        file.timing(interval)
        precision = Precision.of([header.text(*_INTERVAL_KEYS) or ""])
        tolerance = float(precision.step(np.array(interval))) / 2 / interval
    segments = _stated_segments(header, record.size)
    if time is None:
        origin = None if origin is None else origin + skipped * (interval or 0.0)
    else:
        column = channel_reader(record.reader, time, header.width)
        cells = [cell for row in header.rows for cell in row[time : time + 1]]
        size = segments[0].size if segments else record.size
        base = time_base(file, column, size, Precision.of(cells or ["0"]))
        unit = _seconds(file, header, time, base)
        if unit is None:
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
        segments = segments or tuple(
            part._replace(time=None if part.time is None else finite(part.time * unit))
            for part in base.segments
        )
    return replace(
        record,
        sample_rate=file.timing(interval)[0] if interval else None,
        rate_tolerance=float(max(tolerance, record.rate_tolerance)),
        start_time=finite(origin),
        segments=segments,
    )


def _seconds(file: CaptureFile, header: CsvHeader, time: int, base: TimeBase) -> float | None:
    """The unit of the time column; None if it counts samples."""
    name, unit = header.names[time].lower(), header.units[time]
    spelled = unit or name.replace("_", " ").rpartition(" ")[2]
    if spelled in SECONDS_IN:
        return SECONDS_IN[spelled]
    if INDEX_NAME.fullmatch(spelled) or INDEX_NAME.fullmatch(name) or base.interval == 1:
        return None
    if unit not in ("", "-"):
        raise file.error(
            f"the unit of its times, '{unit}', is not known. Write s, ms, us, ns or ps there."
        )
    return 1.0


def segment_shape(header: CsvHeader) -> tuple[int, int]:
    """The segments that LeCroy's or R&S's header states, and the rows of each; else zeros."""
    count = finite(header.number("segments", "numberofacquisitions")) or 0
    size = finite(header.number("segmentsize", "signalrecordlength")) or 0
    return (int(count), int(size)) if count >= 1 and size >= 1 else (0, 0)


def _stated_segments(header: CsvHeader, rows: int) -> tuple[Segment, ...]:
    """LeCroy lists each as its number, its trigger's date, and the seconds since the first."""
    count, size = segment_shape(header)
    if count < 2 or rows <= size:
        return ()
    starts = range(0, rows, size)
    listed = [header.parse(row[2]) for row in header.above if len(row) == 3 and row[0][:1] == "#"]
    times = np.array(listed[: len(starts)], float)
    known = len(times) == len(starts) and (np.diff(times) > 0).all()
    return tuple(
        Segment(start, min(size, rows - start), float(times[at] - times[0]) if known else None)
        for at, start in enumerate(starts)
    )
