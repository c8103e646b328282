"""WAV and RF64 sound files. Integers become fractions of full scale."""

import re
import struct
from dataclasses import dataclass
from functools import partial

import numpy as np

from sounder.capture import Capture, Reader
from sounder.formats.access.byte_sources import ByteSource, gathered
from sounder.formats.access.capture_file import CaptureFile, Channels, IqChannels, positive
from sounder.formats.access.limits import MAX_CHANNELS
from sounder.formats.access.sample_readers import PlainReader, channel_reader
from sounder.formats.access.sample_types import SampleType
from sounder.formats.recorders.riff import Chunks, find_chunks
from sounder.text import decode_text

_FORMAT = struct.Struct("<HHIIHH")
_EXTENSIBLE = 0xFFFE
# By format code and bytes a sample.
_TYPES = {(1, 1): "u1", (1, 2): "<i2", (1, 3): "<i4", (1, 4): "<i4", (3, 4): "<f4", (3, 8): "<f8"}
# The chunks that only radio software writes, and where each keeps the tuned frequency.
_RADIO_CHUNKS = {b"auxi": 32, b"rcvr": 0, b"kiwi": None}


def recognises(file: CaptureFile) -> bool:
    return file.head[:4] in (b"RIFF", b"RF64", b"BW64") and file.head[8:12] == b"WAVE"


def channels(file: CaptureFile) -> Channels:
    chunks = find_chunks(file)
    layout = chunks.others[b"fmt "][0]
    # The byte rate is redundant, and recording apps get it wrong.
    code, count, rate, _, frame, bits = _FORMAT.unpack(file.header(layout, 16))
    if code == _EXTENSIBLE:
        (code,) = struct.unpack("<H", file.header(layout + 24, 2))
    width = -(-bits // 8)
    if (code, width) not in _TYPES:
        raise file.error(
            f"WAV encoding {code} with {bits} bits is compressed or unknown. Convert it to PCM."
        )
    if count == 0 or frame != count * width:
        raise file.damaged(f"{count} channels of {bits} bits do not make frames of {frame} bytes")
    if count > MAX_CHANNELS:
        raise file.past_limit(count, MAX_CHANNELS, "channels")
    promised = sum(length for _, length in chunks.data)
    missing = max(sum(chunks.data[-1]) - file.size, 0)
    size = file.usable(promised // frame, (promised - missing) // frame)
    kind = SampleType(np.dtype(_TYPES[code, width]))
    source, start = gathered(file.source, chunks.data)
    values: Reader = PlainReader(source, start, kind)
    limits = kind.limits
    if width == 3:
        values, limits = _ThreeByteReader(source, start), (-(2**31), 2**31 - 256)
    is_iq = count == 2 and any(name in chunks.others for name in _RADIO_CHUNKS)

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
            carrier_frequency=_tuned_frequency(file, chunks) if is_iq else None,
        )

    found = {str(index): partial(open_channel, index) for index in range(count)}
    return IqChannels(found) if is_iq else dict(found)


def _tuned_frequency(file: CaptureFile, chunks: Chunks) -> float | None:
    for name, offset in _RADIO_CHUNKS.items():
        start, length = chunks.others.get(name, (0, 0))
        raw = file.header(start, min(length, 1 << 12, file.size - start))
        # SDR Console writes XML where the others write numbers.
        if (text := decode_text(raw)).startswith("<?xml"):
            match = re.search(r'RadioCenterFreq="(\d{1,15})"', text)
            return positive(float(match[1])) if match else None
        if offset is not None and len(raw) >= offset + 4:
            return positive(struct.unpack_from("<I", raw, offset)[0])
    return None


@dataclass(frozen=True)
class _ThreeByteReader:
    """24-bit samples, as the upper bytes of int32."""

    source: ByteSource
    start: int

    def read(self, offset: int, count: int) -> np.ndarray:
        words = np.zeros((count, 4), np.uint8)
        words[:, 1:] = self.source.read(self.start + 3 * offset, 3 * count).reshape(count, 3)
        return words.view("<i4").ravel().astype(np.int32, copy=False)
