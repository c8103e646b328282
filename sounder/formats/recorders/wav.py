"""WAV and RF64 sound files. Integers become fractions of full scale."""

import struct
from dataclasses import dataclass
from functools import partial

import numpy as np

from sounder.capture import Capture, Reader
from sounder.formats.access.byte_sources import FileBytes
from sounder.formats.access.capture_file import CaptureFile, Channels
from sounder.formats.access.sample_readers import PlainReader, channel_reader
from sounder.formats.access.sample_types import SampleType

_FORMAT = struct.Struct("<HHIIHH")
_EXTENSIBLE = 0xFFFE
_UNKNOWN_LENGTH = 0xFFFFFFFF
_MAX_CHUNKS = 1000
# By format code and bytes a sample.
_TYPES = {(1, 1): "u1", (1, 2): "<i2", (1, 3): "<i4", (1, 4): "<i4", (3, 4): "<f4", (3, 8): "<f8"}


def recognises(file: CaptureFile) -> bool:
    return file.head[:4] in (b"RIFF", b"RF64", b"BW64") and file.head[8:12] == b"WAVE"


def channels(file: CaptureFile) -> Channels:
    chunks = _chunks(file)
    # The byte rate is redundant, and recording apps get it wrong.
    code, count, rate, _, frame, bits = _FORMAT.unpack(file.header(chunks[b"fmt "][0], 16))
    if code == _EXTENSIBLE:
        (code,) = struct.unpack("<H", file.header(chunks[b"fmt "][0] + 24, 2))
    width = -(-bits // 8)
    if (code, width) not in _TYPES:
        raise file.error(
            f"WAV encoding {code} with {bits} bits is compressed or unknown. Convert it to PCM."
        )
    if count == 0 or frame != count * width:
        raise file.damaged(f"{count} channels of {bits} bits do not make frames of {frame} bytes")
    start, length = chunks[b"data"]
    if length == _UNKNOWN_LENGTH and b"ds64" in chunks:
        (length,) = struct.unpack("<Q", file.header(chunks[b"ds64"][0] + 8, 8))
    elif length in (0, _UNKNOWN_LENGTH):
        # A recorder that writes to a pipe, or is stopped, never fills in the length.
        length = file.size - start
    size = file.usable(length // frame, (file.size - start) // frame)
    kind = SampleType(np.dtype(_TYPES[code, width]))
    values: Reader = PlainReader(file.source, start, kind)
    limits = kind.limits
    if width == 3:
        values, limits = _ThreeByteReader(file.source, start), (-(2**31), 2**31 - 256)

    def open_channel(index: int) -> Capture:
        return Capture(
            reader=channel_reader(values, index, count),
            size=size,
            stored_dtype=kind.dtype,
            name=file.name,
            format="WAV",
            sample_rate=file.rate(rate),
            scale=1 / kind.full_scale,
            offset=0 - kind.zero / kind.full_scale,
            limits=limits,
        )

    return {str(index): partial(open_channel, index) for index in range(count)}


def _chunks(file: CaptureFile) -> dict[bytes, tuple[int, int]]:
    """Start and length of each chunk up to the samples."""
    found, position = {}, 12
    for _ in range(_MAX_CHUNKS):
        name, length = struct.unpack("<4sI", file.header(position, 8))
        found[name] = (position + 8, length)
        if name == b"data":
            break
        position += 8 + length + length % 2
    if not {b"fmt ", b"data"} <= set(found):
        raise file.damaged("it has no format chunk followed by a data chunk")
    return found


@dataclass(frozen=True)
class _ThreeByteReader:
    """24-bit samples, as the upper bytes of int32."""

    source: FileBytes
    start: int

    def read(self, offset: int, count: int) -> np.ndarray:
        words = np.zeros((count, 4), np.uint8)
        words[:, 1:] = self.source.read(self.start + 3 * offset, 3 * count).reshape(count, 3)
        return words.view("<i4").ravel().astype(np.int32, copy=False)
