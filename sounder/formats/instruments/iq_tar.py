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
from sounder.formats.access.archives import Member
from sounder.formats.access.capture_file import CaptureFile, Channels, positive, rounding
from sounder.formats.access.limits import MAX_CHANNELS
from sounder.formats.access.sample_readers import PlainReader, channel_reader
from sounder.formats.access.sample_types import SampleType

_TYPES = {"int8": "i1", "int16": "<i2", "int32": "<i4", "float32": "<f4", "float64": "<f8"}


def find_description(file: CaptureFile, members: dict[str, Member]) -> bytes | None:
    """The XML; None if the archive is not an ``.iq.tar``."""
    texts = (
        part.description(file) for name, part in members.items() if name.lower().endswith(".xml")
    )
    return next((text for text in texts if b"<RS_IQ_TAR_FileFormat" in text), None)


def channels(file: CaptureFile, members: dict[str, Member], description: bytes) -> Channels:
    try:
        root = ElementTree.fromstring(description)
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
    if not 1 <= count <= MAX_CHANNELS or samples < 0 or not math.isfinite(scale):
        raise file.damaged("the counts or the scale in its XML description do not hold")
    by_name = {posixpath.basename(name): member for name, member in members.items()}
    member = by_name.get(root.findtext("DataFilename", "").strip())
    if member is None:
        raise file.damaged("the archive lacks the file of samples that its description names")
    kind = SampleType(part, is_complex)
    size = file.usable(samples, member.present // (kind.itemsize * count))
    file.unexplained(member.present - samples * kind.itemsize * count, "after its last sample")
    values = PlainReader(member.source, member.start, kind)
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
        carrier_frequency=positive(carrier),
    )
    return {
        str(index + 1): partial(channel, reader=channel_reader(values, index, count))
        for index in range(count)
    }
