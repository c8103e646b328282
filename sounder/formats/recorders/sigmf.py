"""SigMF recordings and archives. Integers become fractions of full scale."""

import hashlib
import json
import posixpath
from collections.abc import Callable
from datetime import UTC, datetime
from fractions import Fraction
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

from sounder.capture import Capture
from sounder.errors import warn
from sounder.files import exists, identity
from sounder.formats.access.capture_file import CaptureFile, Channels, finite, rounding
from sounder.formats.access.sample_readers import PlainReader, channel_reader, join
from sounder.formats.access.sample_types import SampleType
from sounder.formats.access.tar import tar_members
from sounder.setup import Setup, anchored
from sounder.text import decode_text

META, DATA = ".sigmf-meta", ".sigmf-data"
SETUP_KEY, SCALE_KEY, LIMITS_KEY = "sounder:setup", "sounder:scale", "sounder:limits"

_MAX_CHANNELS = 1 << 12


class _Dataset(NamedTuple):
    """Where the samples lie: `length` bytes from `start` on."""

    file: CaptureFile
    start: int
    length: int


def named_file(path: str) -> str:
    """The metadata file if `path` names a recording by its data file or its stem, else `path`."""
    meta = path.removesuffix(DATA) + META
    return meta if (path.endswith(DATA) or not exists(path)) and exists(meta) else path


def recognises(file: CaptureFile) -> bool:
    text = decode_text(file.head).lstrip()
    return file.path.endswith(META) or (text.startswith("{") and '"core:' in text)


def channels(file: CaptureFile) -> Channels:
    def dataset(stated: str | None) -> _Dataset:
        folder = file.path.removesuffix(file.name)
        path = folder + (stated or posixpath.splitext(file.name)[0] + DATA)
        if not exists(path):
            raise file.error(f"its samples, {path}, are missing. Keep the two files together.")
        data = CaptureFile.open(path, allow_truncated=file.allow_truncated)
        return _Dataset(data, 0, data.size)

    return _recording(file, file.header(0, file.size), dataset)


def archive_channels(file: CaptureFile) -> Channels:
    members = tar_members(file)

    def dataset(meta: str, stated: str | None) -> _Dataset:
        name = meta.removesuffix(META) + DATA
        member = members.get(posixpath.join(posixpath.dirname(meta), stated) if stated else name)
        if member is None:
            raise file.error(f"the archive lacks the samples of {meta}. Copy or pack it again.")
        return _Dataset(file, member.offset_data, member.size)

    # macOS adds a "._" twin of each file to the archives it packs.
    metas = [n for n in members if n.endswith(META) and not posixpath.basename(n).startswith("._")]
    if not metas:
        raise file.error(
            "this tar archive holds no SigMF metadata. Copy it again if it was cut short, or "
            "unpack it and name a file in it."
        )
    found: Channels = {}
    for meta in metas:
        raw = file.header(members[meta].offset_data, members[meta].size)
        prefix = f"{meta.removesuffix(META)}/" if len(metas) > 1 else ""
        for name, opener in _recording(file, raw, partial(dataset, meta)).items():
            found[prefix + name] = opener
    return found


def _recording(file: CaptureFile, raw: bytes, find: Callable[[str | None], _Dataset]) -> Channels:
    top, captures, annotations = _sections(file, raw)
    kind = SampleType.from_sigmf(str(top.get("core:datatype")))
    if kind is None:
        raise file.error(
            f"core:datatype is {top.get('core:datatype')!r}, not a SigMF type such as 'ri16_le' "
            "or 'cf32_le'. Correct the metadata."
        )
    if top.get("core:metadata_only"):
        raise file.error("this recording is metadata only. Get the copy with its samples.")
    count = _whole(file, top, "core:num_channels", 1)
    if not 1 <= count <= _MAX_CHANNELS:
        raise file.error(f"core:num_channels is {count}. Correct the metadata.")
    stated = top.get("core:dataset")
    data = find(posixpath.basename(str(stated)) if stated else None)
    captures, spans = _spans(file, data, top, captures, annotations, kind.itemsize * count)
    rate = None if top.get("core:sample_rate") is None else file.rate(top["core:sample_rate"])
    times = _times(file, captures, rate)
    carrier, setup = _carrier(file, captures), _setup(file, top)
    scale, limits = _levels(file, top, kind)

    def open_channel(index: int) -> Capture:
        values = [PlainReader(data.file.source, start, kind) for start, _ in spans]
        reader, size, segments = join(
            [
                (channel_reader(part, index, count), size, time)
                for part, (_, size), time in zip(values, spans, times, strict=True)
            ]
        )
        return Capture(
            reader=reader,
            size=size,
            stored_dtype=kind.dtype,
            name=file.name,
            format="SigMF",
            sample_rate=rate,
            rate_tolerance=rounding(rate) if rate else Capture.rate_tolerance,
            scale=scale,
            offset=0 - kind.zero * scale,
            limits=limits,
            segments=segments,
            carrier_frequency=carrier,
            setup=setup,
            identity={**identity(data.file.path), "metadata": hashlib.sha256(raw).hexdigest()},
        )

    return {str(index): partial(open_channel, index) for index in range(count)}


def _sections(file: CaptureFile, raw: bytes) -> tuple[dict[str, Any], list[Any], list[Any]]:
    try:
        meta = json.loads(decode_text(raw))
    except (ValueError, RecursionError) as error:
        raise file.error(f"the metadata is not valid JSON ({error}). Correct it.") from error
    if not isinstance(meta, dict) or not isinstance(meta.get("global"), dict):
        raise file.error("the metadata has no 'global' object, so it is not SigMF. Correct it.")
    lists = {key: meta.get(key) or [] for key in ("captures", "annotations")}
    for key, entries in lists.items():
        if not isinstance(entries, list) or not all(isinstance(e, dict) for e in entries):
            raise file.error(f"'{key}' is not a list of objects. Correct the metadata.")
    return meta["global"], lists["captures"] or [{}], lists["annotations"]


def _whole(file: CaptureFile, entry: dict[str, Any], key: str, default: int = 0) -> int:
    value = entry.get(key, default)
    if not isinstance(value, int | float) or not 0 <= value < 2**64 or value % 1:
        raise file.error(f"{key} is {value!r}, not a whole number. Correct the metadata.")
    return int(value)


def _spans(
    file: CaptureFile,
    data: _Dataset,
    top: dict[str, Any],
    captures: list[dict[str, Any]],
    annotations: list[dict[str, Any]],
    frame: int,
) -> tuple[list[dict[str, Any]], list[tuple[int, int]]]:
    """The captures, and the first byte and the sample count of each."""
    starts = [_whole(file, capture, "core:sample_start") for capture in captures]
    # Writers differ on whether indices count from core:offset or from the file's first sample.
    base = _whole(file, top, "core:offset")
    base = base if starts[0] >= base else 0
    starts = [start - base for start in starts]
    if any(later <= earlier for earlier, later in pairwise(starts)):
        raise file.error("the captures' core:sample_start values do not rise. Correct them.")
    if starts[0] and (len(starts) > 1 or captures[0].get("core:header_bytes")):
        captures, starts = [{}, *captures], [0, *starts]
    starts[0] = 0
    headers = [_whole(file, capture, "core:header_bytes") for capture in captures]
    length = data.length - sum(headers) - _whole(file, top, "core:trailing_bytes")
    marked = [
        _whole(file, note, "core:sample_start") + _whole(file, note, "core:sample_count") - base
        for note in (annotations if base or not top.get("core:offset") else [])
    ]
    total = max(-(-length // frame), starts[-1] + 1, *marked)
    end = min(data.start + length + sum(headers), data.file.size)
    spans, position = [], data.start
    for header, (start, stop) in zip(headers, pairwise([*starts, total]), strict=True):
        position += header
        spans.append((position, min(stop - start, max(end - position, 0) // frame)))
        position += (stop - start) * frame
    if (present := sum(size for _, size in spans)) < total:
        data.file.truncated(
            f"the recording should have at least {total:,} samples but ends after {present:,}"
        )
    return captures, spans


def _times(
    file: CaptureFile, captures: list[dict[str, Any]], rate: float | None
) -> list[float | None]:
    """Seconds from the first capture, by the stream's own sample count or else by the clock."""
    key = "core:global_index"
    if rate and len(captures) > 1 and all(key in capture for capture in captures[1:]):
        indices = [_whole(file, capture, key) for capture in captures]
        return [(index - indices[0]) / rate for index in indices]
    try:
        clocks = [_seconds(capture["core:datetime"]) for capture in captures]
    except (KeyError, ValueError, AttributeError):
        return [None] * len(captures)
    return [float(clock - clocks[0]) for clock in clocks]


def _seconds(stamp: str) -> Fraction:
    """An ISO 8601 time with all of its decimals; `datetime` would keep only six."""
    whole, _, rest = stamp.upper().partition(".")
    zone = rest.lstrip("0123456789")
    moment = datetime.fromisoformat(whole + zone)
    epoch = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return Fraction(epoch) + Fraction(f"0.{rest.removesuffix(zone)}0")


def _carrier(file: CaptureFile, captures: list[dict[str, Any]]) -> float | None:
    stated = [capture.get("core:frequency") for capture in captures]
    tuned = {value for value in stated if isinstance(value, int | float) and 0 < value < 1e18}
    if len(tuned) > 1:
        warn(
            f"{file.name}: its captures are tuned to {len(tuned)} different frequencies, so they "
            "do not show one channel."
        )
    return finite(tuned.pop()) if len(tuned) == 1 else None


def _levels(
    file: CaptureFile, top: dict[str, Any], kind: SampleType
) -> tuple[float, tuple[float, float] | None]:
    """The value of one code, and the codes at which the converter clips."""
    try:
        scale = float(top.get(SCALE_KEY, 1 / kind.full_scale))
        if top.get(LIMITS_KEY) is None:
            return scale, kind.limits
        low, high = map(float, top[LIMITS_KEY])
    except (TypeError, ValueError, OverflowError) as error:
        raise file.error(
            f"{SCALE_KEY} must be a number and {LIMITS_KEY} a pair of them. Correct the metadata."
        ) from error
    return scale, (low, high)


def _setup(file: CaptureFile, top: dict[str, Any]) -> Setup | None:
    if top.get(SETUP_KEY) is None:
        return None
    return anchored(Setup.parse(top[SETUP_KEY], f"{file.name}: {SETUP_KEY}"), file.path)
