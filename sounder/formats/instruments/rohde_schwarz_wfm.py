"""Rohde & Schwarz RTO, RTE and RTP: samples in ``NAME.Wfm.bin``, described by XML in ``NAME.bin``.

RigolWFM's loader reads a record whole, and refuses a file of several acquisitions.
"""

import math
import re
import struct
from dataclasses import dataclass
from functools import partial
from xml.etree import ElementTree

import numpy as np

from sounder.capture import Capture
from sounder.errors import warn
from sounder.files import identity
from sounder.formats.access.archives import Member
from sounder.formats.access.capture_file import CaptureFile, Channels
from sounder.formats.access.limits import MAX_SEGMENTS
from sounder.formats.access.sample_readers import PlainReader, channel_reader, join
from sounder.formats.access.sample_types import SampleType

_SAMPLES_NAME = re.compile(r"(.*)\.wfm(\.bin)", re.IGNORECASE)
_FIRST_BYTE = 8
# Each format's code in the file of samples, its type, and the values that a row's time takes up.
# They are little-endian, whatever ByteOrder says.
_FORMATS = {
    "INT8BIT": (0, "i1", 0),
    "INT16BIT": (1, "<i2", 0),
    "FLOAT": (4, "<f4", 0),
    "XYDOUBLEFLOAT": (6, "<f4", 2),
}
_DIVISIONS = 10


def recognises(file: CaptureFile) -> bool:
    if _SAMPLES_NAME.fullmatch(file.name):
        return True
    return file.head.startswith(b"<?xml") and b"<Database" in file.head and b"eRS_" in file.head


@dataclass(frozen=True)
class _Properties:
    file: CaptureFile
    by_name: dict[str, dict[str, str]]

    @classmethod
    def read(cls, file: CaptureFile) -> "_Properties":
        try:
            root = ElementTree.fromstring(Member.whole(file).description(file))
        except (ElementTree.ParseError, LookupError, ValueError) as error:
            raise file.damaged(f"it is not the XML of an R&S waveform ({error})") from error
        return cls(file, {node.get("Name", ""): node.attrib for node in root.iter("Prop")})

    def text(self, name: str, slot: str | None = None) -> str:
        """A property of the record, or of the channel in `slot` of several."""
        return self.by_name.get(f"MultiChannel{name}" if slot else name, {}).get(
            slot or "Value", ""
        )

    def number(self, name: str, slot: str | None = None) -> float:
        try:
            value = float(self.text(name, slot))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.file.damaged(f"it gives no number for {name}")
        return value


def channels(file: CaptureFile) -> Channels:
    if match := _SAMPLES_NAME.fullmatch(file.name):
        data, xml = file, file.beside(match[1] + match[2], "its R&S rate and scale")
    else:
        data, xml = file.beside(f"{file.name.rpartition('.')[0]}.Wfm.bin", "its samples"), file
    stated = _Properties.read(xml)
    code, part, time = _FORMATS.get(stated.text("SignalFormat").rpartition("_")[2], (-1, "i1", 0))
    if struct.unpack("<I", data.header(0, 4))[0] != code:
        raise data.damaged(f"its sample format is unknown, or not the one that {xml.name} states")
    slots: list[str | None] = [None]
    if stated.text("MultiChannelExport").endswith("_ON"):
        states = stated.by_name.get("MultiChannelExportState", {})
        slots = [key for key, state in states.items() if key[:2] == "I_" and state.endswith("_ON")]
    names = [stated.text("Source", slot).rpartition("SOURCE_")[2] or "1" for slot in slots]
    if not names:
        return {}
    _refuse_other_kinds(file, stated, names[0], slots)
    kind, width = SampleType(np.dtype(part)), time + len(slots)
    spans = _acquisitions(data, stated, width * kind.itemsize, bool(time))
    interval = stated.number(
        "SignalResolution" if stated.text("SignalResolution") else "Resolution"
    )
    rate, tolerance = xml.timing(interval)

    def open_channel(column: int, slot: str | None) -> Capture:
        reader, size, segments = join(
            [
                (channel_reader(PlainReader(data.source, start, kind), column, width), size, None)
                for start, size in spans
            ]
        )
        scale, offset = _scaling(stated, slot) if kind.limits else (1.0, 0.0)
        unit = stated.text("BaseUnit").rpartition("_")[2]
        return Capture(
            reader=reader,
            size=size,
            stored_dtype=kind.dtype,
            name=file.name,
            format="R&S .Wfm.bin",
            sample_rate=rate,
            rate_tolerance=tolerance,
            scale=scale,
            offset=offset,
            units=unit if unit in ("V", "A") else "1",
            limits=kind.limits,
            segments=segments,
            start_time=stated.number("XStart"),
            identity={**identity(data.path), "metadata": identity(xml.path)["fingerprint"]},
        )

    return {name: partial(open_channel, time + at, slots[at]) for at, name in enumerate(names)}


def _refuse_other_kinds(
    file: CaptureFile, stated: _Properties, name: str, slots: list[str | None]
) -> None:
    trace = stated.text("TraceType").rpartition("TYPE_")[2]
    if "SPECTRUM" in stated.text("SourceType") or stated.text("BaseUnit").endswith("DBM"):
        raise file.not_samples(name, "spectrum")
    if any(stated.text("InterleavedTraceCount", slot) not in ("", "1") for slot in slots):
        raise file.not_samples(name, "peak-detect")
    if trace not in ("", "NORMAL", "AVERAGE"):
        raise file.not_samples(name, trace.lower())


def _acquisitions(
    data: CaptureFile, stated: _Properties, row: int, has_times: bool
) -> list[tuple[int, int]]:
    """The first byte and the samples of each, without those on which the filters settle."""
    stored, lead, points, count = (
        int(stated.number(name))
        for name in (
            "SignalHardwareRecordLength",
            "LeadingSettlingSamples",
            "RecordLength",
            "NumberOfAcquisitions",
        )
    )
    rows = (data.size - _FIRST_BYTE) // row
    if has_times and rows == points * count:
        stored, lead = points, 0
    if min(lead, points - 1, count - 1) < 0 or lead + points > stored:
        raise stated.file.damaged("the lengths that it states do not hold")
    if stated.text("TimestampState").endswith("_ON") and rows != stored * count:
        raise data.error("R&S files with timestamps are not supported. Export without them.")
    if rows and rows % stored == 0 and rows < stored * count:
        # The oscilloscope states how many were asked for, even if its memory held fewer.
        warn(f"{data.name} holds {rows // stored:,} of the {count:,} acquisitions that it states.")
        count = rows // stored
    if count > MAX_SEGMENTS:
        raise data.past_limit(count, MAX_SEGMENTS, "segments")
    firsts = range(lead, max(min(stored * count, rows), lead + 1), stored)
    spans = [(_FIRST_BYTE + at * row, min(points, max(rows - at, 0))) for at in firsts]
    data.usable(points * count, sum(size for _, size in spans))
    data.unexplained(data.size - _FIRST_BYTE - stored * count * row, "after its last acquisition")
    return spans


def _scaling(stated: _Properties, slot: str | None) -> tuple[float, float]:
    """The volts of one code and of code 0. The codes span the screen's divisions."""
    per_division, levels = (
        stated.number("VerticalScale", slot),
        stated.number("NofQuantisationLevels"),
    )
    if levels < 1:
        raise stated.file.damaged("it states no quantisation levels")
    shift = stated.number("VerticalPosition", slot) * per_division
    return _DIVISIONS * per_division / levels, stated.number("VerticalOffset", slot) - shift
