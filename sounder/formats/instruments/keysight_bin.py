"""Keysight and Agilent ``.bin``, and Rigol's variant of it.

One file header; for each waveform a waveform header; for each of its buffers a data header and
the samples. The 32-bit byte counts wrap in long records, so lengths come from the sample counts.
"""

import re
import struct
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from sounder.capture import Capture
from sounder.formats.access.capture_file import FLOAT32_ROUNDING, CaptureFile, Channels, finite
from sounder.formats.access.sample_readers import PlainReader, join
from sounder.formats.access.sample_types import SampleType

FILE_HEADER = struct.Struct("<2s2sII")
"""Maker, version, file length, waveforms."""
WAVEFORM_HEADER = struct.Struct("<IIIIIfdddII16s16s24s16sdI")
"""The fields of `WaveformHeader`."""
DATA_HEADER = struct.Struct("<IHHI")
"""Header length, buffer kind, bytes a sample, payload length."""

_WIDE_FILE_HEADER = struct.Struct("<2s2sQI")
_WIDE_DATA_HEADER = struct.Struct("<IHHQ")
_VOLTS = SampleType(np.dtype("<f4"))
_OTHER_BUFFERS = {2: "peak-detect", 3: "peak-detect", 4: "histogram", 5: "histogram", 6: "logic"}
_UNITS = {0: "V", 1: "V", 4: "A"}
_HERTZ = 6
_RIGOL_7000_HEADER = 128
_FAR_LONGER = 1.1


class WaveformHeader(NamedTuple):
    length: int
    kind: int
    buffers: int
    points: int
    averages: int
    screen_width: float
    screen_origin: float
    interval: float
    origin: float
    x_unit: int
    y_unit: int
    date: bytes
    time: bytes
    frame: bytes
    label: bytes
    time_tag: float
    segment: int


class _Record(NamedTuple):
    header: WaveformHeader
    buffer_kind: int
    start: int
    size: int


def recognises(file: CaptureFile) -> bool:
    return re.match(rb"(AG|RG)\d\d", file.head) is not None


def channels(file: CaptureFile) -> Channels:
    found: dict[str, list[_Record]] = {}
    latest: dict[str, list[_Record]] = {}
    for record in _records(file):
        label = record.header.label.partition(b"\0")[0].decode("latin-1").strip()
        if label in latest and record.header.segment > latest[label][-1].header.segment:
            latest[label].append(record)
            continue
        name = label or str(len(found))
        latest[label] = found[f"{name} #{len(found)}" if name in found else name] = [record]
    return {name: partial(_open, file, name, records) for name, records in found.items()}


def _records(file: CaptureFile) -> Iterator[_Record]:
    """The first buffer of each waveform."""
    version = file.head[2:4].decode()
    if version not in ("10", "01", "03"):
        raise file.error(f"version {version} of the .bin format is not known. Save it as .h5.")
    wide = version == "03"
    first, data = (_WIDE_FILE_HEADER, _WIDE_DATA_HEADER) if wide else (FILE_HEADER, DATA_HEADER)
    waveforms = first.unpack(file.header(0, first.size))[3]
    position = first.size
    for index in range(waveforms):
        if index and position + WAVEFORM_HEADER.size + data.size > file.size:
            file.truncated(
                f"the header promises {waveforms:,} waveforms but the file ends after {index:,}"
            )
            return
        header = WaveformHeader(
            *WAVEFORM_HEADER.unpack(file.header(position, WAVEFORM_HEADER.size))
        )
        if header.length == _RIGOL_7000_HEADER:
            raise file.error(
                "the .bin of Rigol's 7000 and 8000 series is not read. Save it as CSV."
            )
        if not WAVEFORM_HEADER.size <= header.length <= 1024 or not 1 <= header.buffers <= 16:
            raise file.damaged(f"there is no waveform header at byte {position:,}")
        position += header.length
        for buffer in range(header.buffers):
            length, kind, width, stated = data.unpack(file.header(position, data.size))
            if not data.size <= length <= 64 or width == 0 or (kind == 1 and width != 4):
                raise file.damaged(f"there is no data header at byte {position:,}")
            position += length
            payload = header.points * width
            size = file.usable(header.points, (file.size - position) // width)
            if size == header.points and stated != payload % 2 ** (64 if wide else 32):
                _check_length(file, position, payload, stated)
            if buffer == 0:
                yield _Record(header, kind, position, size)
            if size < header.points:
                return
            position += payload
    _check_end(file, position, waveforms)


def _check_length(file: CaptureFile, start: int, payload: int, stated: int) -> None:
    """Two lengths disagree; the sample count stands if the file ends or a header follows there."""
    end = start + payload
    following = file.header(end, 4) if end + 4 <= file.size else b""
    if end != file.size and int.from_bytes(following, "little") not in (140, 144):
        raise file.damaged(
            f"the headers before byte {start:,} promise both {payload:,} and {stated:,} bytes"
        )


def _check_end(file: CaptureFile, position: int, waveforms: int) -> None:
    if file.size - position > WAVEFORM_HEADER.size:
        (length,) = struct.unpack("<I", file.header(position, 4))
        if length in (140, 144):
            raise file.damaged(f"it holds more than the {waveforms} waveforms that it lists")
    if file.head.startswith(b"RG") and file.size > _FAR_LONGER * position:
        raise file.error(
            f"the file is {file.size / position:.2g} times as long as its header says. Some Rigol "
            "firmware writes a wrong length, rate and sample type, so the header cannot be "
            "trusted. Save the waveform as CSV, or update the firmware."
        )
    file.unexplained(file.size - position, "after its last waveform")


def _open(file: CaptureFile, name: str, records: list[_Record]) -> Capture:
    first = records[0].header
    for record in records:
        if record.buffer_kind != 1:
            raise file.not_samples(name, _OTHER_BUFFERS.get(record.buffer_kind, "unknown"))
        if record.header.kind == 2:
            raise file.not_samples(name, "peak-detect")
        if record.header.x_unit == _HERTZ:
            raise file.not_samples(name, "spectrum")
    rate, tolerance = file.timing(first.interval)
    if any(record.header.interval != first.interval for record in records):
        raise file.damaged(f"the segments of channel '{name}' differ in sample rate")
    reader, size, segments = join(
        [
            (PlainReader(file.source, start, _VOLTS), size, header.time_tag + header.origin)
            for header, _, start, size in records
        ]
    )
    rigol = file.head.startswith(b"RG")
    return Capture(
        reader=reader,
        size=size,
        stored_dtype=_VOLTS.dtype,
        name=file.name,
        format="Rigol .bin" if rigol else "Keysight .bin",
        sample_rate=rate,
        rate_tolerance=max(tolerance, FLOAT32_ROUNDING) if rigol else tolerance,
        units=_UNITS.get(first.y_unit, "1"),
        segments=segments,
        # The sign of Rigol's origin is not documented.
        start_time=None if rigol else finite(first.origin),
    )
