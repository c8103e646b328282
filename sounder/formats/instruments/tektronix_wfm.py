"""Tektronix ``.wfm``: an analogue or IQ record, or the frames of a FastFrame set."""

import struct
from typing import Any

import numpy as np

from sounder.capture import Capture
from sounder.formats.access.capture_file import CaptureFile, Channels, finite, positive, rounding
from sounder.formats.access.sample_readers import PlainReader, join
from sounder.formats.access.sample_types import SampleType
from sounder.formats.instruments.scopes_extra import parsed_header

_NAME = "1"
_FORMATS = dict(enumerate(("i2", "i4", "u4", "u8", "f4", "f8", "u1", "i1")))
_DIGITAL = 6
_CHECKSUM_BYTES = 8
_TRAILER_MARK = b"tekmeta!"
_TRAILER_BYTES = 1 << 16


def recognises(file: CaptureFile) -> bool:
    return file.head[2:9] == b":WFM#00"


def channels(file: CaptureFile) -> Channels:
    order, ending = (">", "be") if file.head[0] == 0xF0 else ("<", "le")
    module = f"tektronix_wfm_00{1 if file.head[9:10] == b'1' else 2}_{ending}_wfm"
    (first,) = struct.unpack(f"{order}I", file.header(16, 4))
    with parsed_header(file, module, 0, first) as parsed:
        head, width = parsed.wfm_header, parsed.static_file_info.num_bytes_per_point
        frames = [(head.update_spec, head.curve)]
        if parsed.static_file_info.n_fast_frames_minus_1:
            frames += zip(parsed.frame_update_specs, parsed.frame_curve_objects, strict=True)
    stride, volts = head.curve.end_of_curve_buffer_offset, head.exp_dim1
    trailer = _trailer(file, first + len(frames) * stride)
    is_iq = b"IQ_centerFrequency" in trailer or b"IQ_sampleRate" in trailer
    _refuse_other_kinds(file, head, is_iq)
    # A last frame that averages the others is no acquisition of its own.
    if len(frames) > 1 and int(getattr(head, "summary_frame_type", 0)):
        frames.pop()
    part = np.dtype(order + _FORMATS.get(int(volts.format), "V0"))
    if part.itemsize != width or not width or not np.isfinite(volts.dim_scale + volts.dim_offset):
        raise file.damaged("the sample type or the scale in its header does not hold")
    codes = SampleType(part, is_iq)
    parts, promised = [], 0
    for index, (trigger, own) in enumerate(frames):
        # Some instruments fill in the bounds of the first frame only.
        curve = own if own.data_start_offset or own.postcharge_start_offset else head.curve
        if not curve.data_start_offset < curve.postcharge_start_offset <= stride:
            raise file.damaged(f"the bounds of frame {index} do not hold")
        start = first + index * stride + curve.data_start_offset
        points = (curve.postcharge_start_offset - curve.data_start_offset) // codes.itemsize
        promised += points
        origin = frames[0][0]
        time = (trigger.gmt_sec - origin.gmt_sec) + (trigger.frac_sec - origin.frac_sec)
        present = min(points, max(file.size - start, 0) // codes.itemsize)
        parts.append((PlainReader(file.source, start, codes), present, time))
    reader, size, segments = join(parts)
    # The interval counts I and Q as samples of their own.
    rate, tolerance = file.timing(head.imp_dim1.dim_scale * (1 + is_iq))
    if iq_rate := _trailer_number(trailer, b"IQ_sampleRate", order):
        rate, tolerance = file.rate(iq_rate), rounding(file.rate(iq_rate))
    capture = Capture(
        reader=reader,
        size=file.usable(promised, size),
        stored_dtype=codes.dtype,
        name=file.name,
        format="Tektronix .wfm",
        sample_rate=rate,
        rate_tolerance=tolerance,
        scale=volts.dim_scale,
        offset=volts.dim_offset * (1 + 1j) if codes.is_complex else volts.dim_offset,
        units="V" if volts.units.startswith(b"V\0") else "1",
        limits=codes.limits,
        segments=segments,
        start_time=finite(head.imp_dim1.dim_offset),
        carrier_frequency=_trailer_number(trailer, b"IQ_centerFrequency", order),
    )
    return {_NAME: lambda: capture}


def _trailer(file: CaptureFile, end: int) -> bytes:
    """The keys and values that follow the last frame and the checksum."""
    start = max(file.size - _TRAILER_BYTES, min(end, file.size))
    tail = file.header(start, file.size - start)
    rest = start + tail.find(_TRAILER_MARK) - end if _TRAILER_MARK in tail else file.size - end
    file.unexplained(rest - _CHECKSUM_BYTES, "after its last frame")
    return tail.partition(_TRAILER_MARK)[2]


def _refuse_other_kinds(file: CaptureFile, head: Any, is_iq: bool) -> None:
    storage = int(head.exp_dim1.storage_type)
    if int(head.data_type) == _DIGITAL:
        raise file.not_samples(_NAME, "logic")
    # I and Q are stored as pairs, as minima and maxima are.
    if storage == 1 and not is_iq:
        raise file.not_samples(_NAME, "peak-detect")
    if 2 <= storage <= 5:
        raise file.not_samples(_NAME, "histogram")
    if head.imp_dim1.units.startswith(b"Hz"):
        raise file.not_samples(_NAME, "spectrum")


def _trailer_number(trailer: bytes, key: bytes, order: str) -> float | None:
    """A positive float64, whose tag is 3, from the trailer."""
    value = trailer.partition(key + b"\3")[2][:8]
    return positive(struct.unpack(f"{order}d", value)[0]) if len(value) == 8 else None
