"""How a vector or a matrix in a container becomes a capture."""

from dataclasses import replace
from functools import partial

from sounder.capture import Capture, Segment
from sounder.formats.access.capture_file import CaptureFile, Channels, rounding
from sounder.formats.access.limits import MAX_EXPANSION, MAX_SEGMENTS
from sounder.formats.access.sample_readers import StridedReader, join
from sounder.formats.containers.stored_array import (
    CARRIER_NAMES,
    Arrays,
    StoredArray,
    stated_number,
)

_MAX_COLUMNS = 8
_SHORT_ROW = 256
_MIN_SAMPLES = 16
_RATE_NAMES = ("sample_rate", "samplerate", "sampling_rate", "fs", "rxrate")


def array_channels(file: CaptureFile, arrays: Arrays, label: str) -> Channels:
    """Every vector or matrix that is long enough to be a capture, by its path."""
    found: Channels = {}
    longest = max((array.size for array in arrays.values()), default=0)
    # MATLAB's cells count only where no plain array could be the capture.
    plain = any(array.size >= _MIN_SAMPLES and not array.stacked for array in arrays.values())
    for path, array in arrays.items():
        if array.is_time or (array.stacked and plain):
            continue
        lengths = [length for length in array.shape if length != 1]
        if len(lengths) not in (1, 2) or array.size < min(_MIN_SAMPLES, longest):
            continue
        opener = partial(_open, file, arrays, path, label)
        two_rows = file.iq and lengths[0] == 2 and not array.type.is_complex
        if len(lengths) == 2 and (lengths[1] <= _MAX_COLUMNS < lengths[0] or two_rows):
            for column in range(min(lengths)):
                found[f"{path}:{column}" if path else str(column)] = partial(opener, column)
        else:
            found[path or "0"] = partial(opener, None)
    if not found:
        held = (
            ", ".join(f"{path} {array}".strip() for path, array in arrays.items()) or "no numbers"
        )
        raise file.error(
            f"it holds no vector or matrix of samples, only {held}. For impulse responses or "
            "transfer functions use 'sounder import'."
        )
    return found


def array_capture(
    file: CaptureFile, array: StoredArray, label: str, column: int | None = None
) -> Capture:
    """A vector as one record; a matrix as a segment for each row, or as one of its columns."""
    present, values = array.usable(file), array.values
    if present * array.type.itemsize > MAX_EXPANSION * file.size:
        raise file.error(
            f"it declares {present:,} samples in {file.size:,} bytes, so they were never written. "
            "Check the program that made it."
        )
    lengths = [length for length in array.stored_shape if length != 1]
    reader, size, segments = values, present, tuple[Segment, ...]()
    if len(lengths) == 2 and present:
        outer, inner = lengths
        along_inner = inner >= min(outer, _SHORT_ROW) if column is None else inner > outer
        rows = range(outer if along_inner else inner) if column is None else [column]
        if len(rows) > MAX_SEGMENTS:
            raise file.past_limit(len(rows), MAX_SEGMENTS, "segments")
        reader, size, segments = join(
            [
                (StridedReader(values, row * inner, 1), _clip(present - row * inner, inner), None)
                if along_inner
                else (StridedReader(values, row, inner), present // inner, None)
                for row in rows[: present // inner + 1 if along_inner else None]
            ]
        )
    return Capture(
        reader=reader,
        size=size,
        stored_dtype=array.type.dtype,
        name=file.name,
        format=label,
        limits=array.type.limits,
        segments=segments,
        read_size=array.read_size,
    )


def _clip(count: int, most: int) -> int:
    return min(max(count, 0), most)


def _open(file: CaptureFile, arrays: Arrays, path: str, label: str, column: int | None) -> Capture:
    rate = stated_number(arrays, path, _RATE_NAMES)
    return replace(
        array_capture(file, arrays[path], label, column),
        sample_rate=rate,
        rate_tolerance=rounding(rate) if rate else Capture.rate_tolerance,
        carrier_frequency=stated_number(arrays, path, CARRIER_NAMES),
    )
