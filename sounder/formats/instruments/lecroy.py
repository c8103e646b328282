"""LeCroy ``.trc``: one trace, or the segments of a sequence."""

import numpy as np

from sounder.capture import Capture
from sounder.formats.access.capture_file import FLOAT32_ROUNDING, CaptureFile, Channels, finite
from sounder.formats.access.limits import MAX_SEGMENTS
from sounder.formats.access.sample_readers import PlainReader, join
from sounder.formats.access.sample_types import SampleType
from sounder.formats.instruments.scopes_extra import parsed_header

_MARK = b"WAVEDESC"
_DESCRIPTOR_BYTES = 1024
_NAME = "trace"
_OTHER_RECORDS = {2: "histogram", 4: "filter", 5: "spectrum", 6: "peak-detect", 9: "peak-detect"}


def recognises(file: CaptureFile) -> bool:
    return _MARK in file.head[:64]


def channels(file: CaptureFile) -> Channels:
    base = file.head.index(_MARK)
    start = file.header(base, 36)
    if not start.startswith(b"LECROY_2_", 16):
        raise file.error("this LeCroy template is not version 2. Save the trace as CSV.")
    order = "<" if start[34] else ">"
    module = "lecroy_2_3_le_trc" if start[34] else "lecroy_2_3_be_trc"
    with parsed_header(file, module, base, _DESCRIPTOR_BYTES) as parsed:
        head = parsed.wavedesc
    if kind := _OTHER_RECORDS.get(int(head.record_type)):
        raise file.not_samples(_NAME, kind)
    if head.hor_unit.startswith(b"Hz"):
        raise file.not_samples(_NAME, "spectrum")
    codes = SampleType(np.dtype(f"{order}i2" if head.is_16bit else "i1"))
    count, total = max(head.subarray_count, 1), head.wave_array_count
    lengths = (
        head.wave_descriptor,
        head.user_text_len,
        head.trigtime_array_len,
        head.ris_time_array_len,
    )
    fitting = 0 < total * codes.itemsize == head.wave_array_1_len and total % count == 0
    if (
        min(lengths) < 0
        or not fitting
        or not np.isfinite(head.vertical_gain + head.vertical_offset)
    ):
        raise file.damaged("the lengths or the scale in its header do not hold")
    if count > MAX_SEGMENTS:
        raise file.past_limit(count, MAX_SEGMENTS, "segments")
    times: list[float | None] = [None] * count
    if count > 1 and head.trigtime_array_len >= 16 * count:
        # Each segment's trigger time, and the time from that trigger to its first sample.
        table = np.frombuffer(file.header(base + sum(lengths[:2]), 16 * count), f"{order}f8")
        with np.errstate(all="ignore"):
            times = table.reshape(-1, 2).sum(axis=1).tolist()
    first, points = base + sum(lengths), total // count
    present = file.usable(total, (file.size - first) // codes.itemsize)
    # A trace that was fetched from the instrument ends with a line end.
    rest = file.size - first - head.wave_array_1_len - max(head.wave_array_2_len, 0)
    file.unexplained(rest if rest > 2 else 0, "after its last sample")
    reader, size, segments = join(
        [
            (
                PlainReader(file.source, first + at * codes.itemsize, codes),
                min(points, present - at),
                time,
            )
            for at, time in zip(range(0, present + 1, points), times, strict=False)
        ]
    )
    capture = Capture(
        reader=reader,
        size=size,
        stored_dtype=codes.dtype,
        name=file.name,
        format="LeCroy .trc",
        sample_rate=file.timing(head.horiz_interval)[0],
        rate_tolerance=FLOAT32_ROUNDING,
        scale=head.vertical_gain,
        offset=-head.vertical_offset,
        units="V" if head.vert_unit.startswith(b"V\0") else "1",
        limits=codes.limits,
        segments=segments,
        start_time=finite(head.horiz_offset),
    )
    return {_NAME: lambda: capture}
