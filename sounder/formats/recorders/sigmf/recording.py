"""The channels of one recording, from its metadata and its samples."""

import hashlib
import posixpath
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from sounder.capture import Capture
from sounder.errors import warn
from sounder.files import identity
from sounder.formats.access.archives import Member
from sounder.formats.access.breaks import segments_of
from sounder.formats.access.byte_sources import gathered
from sounder.formats.access.capture_file import CaptureFile, Channels, finite, rounding
from sounder.formats.access.limits import MAX_CHANNELS, MAX_SEGMENTS
from sounder.formats.access.sample_readers import PlainReader, channel_reader
from sounder.formats.access.sample_types import SampleType
from sounder.formats.recorders.sigmf.continuity import stretches
from sounder.formats.recorders.sigmf.metadata import Entry, sections, whole
from sounder.setup import Setup, anchored

SETUP_KEY, SCALE_KEY, LIMITS_KEY = "sounder:setup", "sounder:scale", "sounder:limits"


class Dataset(NamedTuple):
    """The samples, and the file that is or holds them."""

    file: CaptureFile
    member: Member


def recording(
    file: CaptureFile, raw: bytes, meta: Entry, find: Callable[[str | None], Dataset]
) -> Channels:
    """`meta` is parsed from `raw`; `find` gives the samples, by the name that it states if any."""
    top, captures, annotations = sections(file, meta)
    if len(captures) > MAX_SEGMENTS:
        raise file.past_limit(len(captures), MAX_SEGMENTS, "captures")
    kind = SampleType.from_sigmf(str(top.get("core:datatype")))
    if kind is None:
        raise file.error(
            f"core:datatype is {top.get('core:datatype')!r}, not a SigMF type such as 'ri16_le' "
            "or 'cf32_le'. Correct the metadata."
        )
    if top.get("core:metadata_only"):
        raise file.error("this recording is metadata only. Get the copy with its samples.")
    count = whole(file, top, "core:num_channels", 1)
    if not 1 <= count <= MAX_CHANNELS:
        raise file.error(f"core:num_channels is {count}, not 1 to {MAX_CHANNELS}. Correct it.")
    stated = top.get("core:dataset")
    data = find(posixpath.basename(str(stated)) if stated else None)
    frame = kind.itemsize * count
    captures, spans = _spans(file, data, top, captures, annotations, frame)
    sizes = [size for _, size in spans]
    pieces = [(start, size * frame) for start, size in spans if size] or [(0, 0)]
    values = PlainReader(*gathered(data.member.source, pieces), kind)
    rate = None if top.get("core:sample_rate") is None else file.rate(top["core:sample_rate"])
    segments, elapsed = segments_of(stretches(file, captures, sizes, rate), rate)
    carrier, setup = _carrier(file, captures), _setup(file, top)
    scale, limits = _levels(file, top, kind)

    def open_channel(index: int) -> Capture:
        return Capture(
            reader=channel_reader(values, index, count),
            size=sum(sizes),
            stored_dtype=kind.dtype,
            name=file.name,
            format="SigMF",
            sample_rate=rate,
            rate_tolerance=rounding(rate) if rate else Capture.rate_tolerance,
            scale=scale,
            offset=0 - kind.zero * scale,
            limits=limits,
            segments=segments,
            elapsed=elapsed,
            carrier_frequency=carrier,
            setup=setup,
            identity={**identity(data.file.path), "metadata": hashlib.sha256(raw).hexdigest()},
        )

    return {str(index): partial(open_channel, index) for index in range(count)}


def _spans(
    file: CaptureFile,
    data: Dataset,
    top: Entry,
    captures: list[Entry],
    annotations: list[Entry],
    frame: int,
) -> tuple[list[Entry], list[tuple[int, int]]]:
    """The captures, and the first byte and the sample count of each."""
    starts = [whole(file, capture, "core:sample_start") for capture in captures]
    # Writers differ on whether indices count from core:offset or from the file's first sample.
    base = whole(file, top, "core:offset")
    base = base if starts[0] >= base else 0
    starts = [start - base for start in starts]
    if any(later <= earlier for earlier, later in pairwise(starts)):
        raise file.error("the captures' core:sample_start values do not rise. Correct them.")
    if starts[0] and (len(starts) > 1 or captures[0].get("core:header_bytes")):
        captures, starts = [{"core:sample_start": base}, *captures], [0, *starts]
    starts[0] = 0
    headers = [whole(file, capture, "core:header_bytes") for capture in captures]
    length = data.member.size - sum(headers) - whole(file, top, "core:trailing_bytes")
    marked = [
        whole(file, note, "core:sample_start") + whole(file, note, "core:sample_count") - base
        for note in (annotations if base or not top.get("core:offset") else [])
    ]
    total = max(-(-length // frame), starts[-1] + 1, *marked)
    end = data.member.start + min(length + sum(headers), data.member.present)
    spans, position = [], data.member.start
    for header, (start, stop) in zip(headers, pairwise([*starts, total]), strict=True):
        position += header
        spans.append((position, min(stop - start, max(end - position, 0) // frame)))
        position += (stop - start) * frame
    if (present := sum(size for _, size in spans)) < total:
        data.file.truncated(
            f"the recording should have at least {total:,} samples but ends after {present:,}"
        )
    return captures, spans


def _carrier(file: CaptureFile, captures: list[Entry]) -> float | None:
    stated = [capture.get("core:frequency") for capture in captures]
    tuned = {value for value in stated if isinstance(value, int | float) and 0 < value < 1e18}
    if len(tuned) > 1:
        warn(
            f"{file.name}: its captures are tuned to {len(tuned)} different frequencies, so they "
            "do not show one channel."
        )
    return finite(tuned.pop()) if len(tuned) == 1 else None


def _levels(
    file: CaptureFile, top: Entry, kind: SampleType
) -> tuple[float, tuple[float, float] | None]:
    """The value of one code, and the codes at which the converter clips."""
    try:
        scale = float(top.get(SCALE_KEY, 1 / kind.full_scale))
        if not finite(scale):
            raise ValueError(scale)
        if top.get(LIMITS_KEY) is None:
            return scale, kind.limits
        low, high = map(float, top[LIMITS_KEY])
    except (TypeError, ValueError, OverflowError) as error:
        raise file.error(
            f"{SCALE_KEY} must be a number and {LIMITS_KEY} a pair of them. Correct the metadata."
        ) from error
    return scale, (low, high)


def _setup(file: CaptureFile, top: Entry) -> Setup | None:
    if top.get(SETUP_KEY) is None:
        return None
    return anchored(Setup.parse(top[SETUP_KEY], f"{file.name}: {SETUP_KEY}"), file.path)
