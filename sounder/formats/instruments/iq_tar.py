"""Rohde & Schwarz ``.iq.tar``: a tar archive of an XML description and interleaved samples.

RsWaveform's loader unpacks the archive into the working directory and deletes it there, over any
file of the same name, and takes every sample type for float32.
"""

import math
import posixpath
from functools import partial
from xml.etree import ElementTree

import numpy as np

from sounder.capture import Capture
from sounder.formats.access.capture_file import CaptureFile, Channels, rounding
from sounder.formats.access.sample_readers import PlainReader, channel_reader
from sounder.formats.access.sample_types import SampleType
from sounder.formats.access.tar import is_tar, tar_members

_TYPES = {"int8": "i1", "int16": "<i2", "int32": "<i4", "float32": "<f4", "float64": "<f8"}
_MAX_CHANNELS = 64


def recognises(file: CaptureFile) -> bool:
    return is_tar(file) and _description(file) is not None


def _description(file: CaptureFile) -> bytes | None:
    for name, member in tar_members(file).items():
        if name.lower().endswith(".xml"):
            text = file.header(member.offset_data, member.size)
            if b"<RS_IQ_TAR_FileFormat" in text:
                return text
    return None


def channels(file: CaptureFile) -> Channels:
    try:
        root = ElementTree.fromstring(_description(file) or b"")
        samples, count = (
            int(root.findtext("Samples", "")),
            int(root.findtext("NumberOfChannels", "1")),
        )
        rate = file.rate(float(root.findtext("Clock", "")))
        scale = float(root.findtext("ScalingFactor", "1"))
        carrier = float(root.findtext(".//CenterFrequency") or 0)
        part = np.dtype(_TYPES[root.findtext("DataType", "").strip()])
        is_complex = {"complex": True, "real": False}[root.findtext("Format", "").strip()]
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise file.error(
            f"its XML description is damaged or names an unknown format ({error}). Save it again "
            "as complex or real samples."
        ) from error
    if not 1 <= count <= _MAX_CHANNELS or samples < 0 or not math.isfinite(scale):
        raise file.damaged("the counts or the scale in its XML description do not hold")
    members = {posixpath.basename(name): member for name, member in tar_members(file).items()}
    member = members.get(root.findtext("DataFilename", "").strip())
    if member is None:
        raise file.damaged("the archive lacks the file of samples that its description names")
    kind = SampleType(part, is_complex)
    length = min(member.size, file.size - member.offset_data)
    size = file.usable(samples, length // (kind.itemsize * count))
    values = PlainReader(file.source, member.offset_data, kind)
    channel = partial(
        Capture,
        size=size,
        stored_dtype=kind.dtype,
        name=file.name,
        format="R&S .iq.tar",
        sample_rate=rate,
        rate_tolerance=rounding(rate),
        scale=scale,
        units="V",
        limits=kind.limits,
        carrier_frequency=carrier if 0 < carrier < math.inf else None,
    )
    return {
        str(index + 1): partial(channel, reader=channel_reader(values, index, count))
        for index in range(count)
    }
