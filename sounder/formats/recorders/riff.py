"""The chunks of a WAV file, whose stated lengths recorders often get wrong."""

import re
import struct
from typing import IO, NamedTuple

from sounder.errors import warn
from sounder.files import open_binary
from sounder.formats.access.capture_file import CaptureFile

_HEADER = struct.Struct("<4sI")
_WRAP = 1 << 32
_MAX_CHUNKS = 1000
"""In a row without samples."""
_NAME = re.compile(rb"[A-Za-z_][\w ]{3}")
_KNOWN = (b"data", b"kiwi", b"LIST", b"JUNK", b"auxi", b"id3 ", b"cue ", b"bext", b"iXML")


class Chunks(NamedTuple):
    """Each as its first byte and its length."""

    data: list[tuple[int, int]]
    others: dict[bytes, tuple[int, int]]


def find_chunks(file: CaptureFile) -> Chunks:
    """Walk the whole file: samples may lie in many chunks, or run past the length of theirs."""
    chunks, position, idle = Chunks([], {}), 12, 0
    with open_binary(file.path) as raw:
        while idle < _MAX_CHUNKS and (not chunks.data or _is_chunk(file, raw, position)):
            name, length = _header(raw, position) or _HEADER.unpack(file.header(position, 8))
            position, idle = position + 8, idle + 1
            if name == b"data":
                if not chunks.data:
                    length = _true_length(file, raw, chunks, position, length)
                chunks.data.append((position, length))
                idle = 0
            else:
                chunks.others.setdefault(name, (position, length))
            position = _after(file, raw, position, length)
        if not chunks.data or b"fmt " not in chunks.others:
            raise file.damaged("it lacks a format chunk or a data chunk")
        if not _is_end(file, raw, position):
            file.unexplained(file.size - position, "after its last chunk")
    (stated,) = struct.unpack_from("<I", file.head, 4)
    if len(chunks.data) > 1 and sum(chunks.data[-1]) <= file.size < stated < _WRAP - 1:
        file.truncated(f"the header promises {stated + 8:,} bytes but there are {file.size:,}")
    return chunks


def _true_length(file: CaptureFile, raw: IO[bytes], chunks: Chunks, start: int, stated: int) -> int:
    """The length of the first data chunk."""
    rest = file.size - start
    if stated == _WRAP - 1:
        if b"ds64" not in chunks.others:
            return rest
        (stated,) = struct.unpack("<Q", file.header(chunks.others[b"ds64"][0] + 8, 8))

    def fits(length: int) -> bool:
        end = _after(file, raw, start, length)
        return _is_end(file, raw, end) or _is_chunk(file, raw, end)

    if rest - stated < _HEADER.size or fits(stated):
        return stated
    # A recorder that writes to a pipe, or is stopped, never fills in the length.
    if not stated:
        return rest
    # Past 4 GiB the length starts again from 0.
    length = next(filter(fits, range(stated + _WRAP, rest + 1, _WRAP)), rest)
    warn(
        f"{file.name}: its header promises {stated:,} bytes of samples but {length:,} follow, as "
        "when a recording is cut off or passes 4 GiB. All of them are read as samples."
    )
    return length


def _header(raw: IO[bytes], position: int) -> tuple[bytes, int] | None:
    raw.seek(min(position, 1 << 62))
    header = raw.read(_HEADER.size)
    return _HEADER.unpack(header) if len(header) == _HEADER.size else None


def _after(file: CaptureFile, raw: IO[bytes], start: int, length: int) -> int:
    """Where the next chunk starts. An odd length is padded, but not by every writer."""
    end = start + length
    if length % 2 == 0 or end >= file.size:
        return end
    raw.seek(end)
    return end + (raw.read(4) not in _KNOWN)


def _is_chunk(file: CaptureFile, raw: IO[bytes], position: int) -> bool:
    """Samples can spell a name by chance, but hardly a length that leads to the next one too."""
    name, length = (position < file.size and _header(raw, position)) or (b"", 0)
    if name in _KNOWN or not _NAME.fullmatch(name):
        return name in _KNOWN
    end = position + 8 + length
    if end >= file.size - 1:
        return end <= file.size
    following, size = _header(raw, end + length % 2) or (b"", 0)
    return bool(_NAME.fullmatch(following)) and end + size < file.size


def _is_end(file: CaptureFile, raw: IO[bytes], position: int) -> bool:
    """Whether nothing follows but the tag that a music player appends."""
    if position >= file.size:
        return True
    raw.seek(position)
    mark = raw.read(4)
    return (mark[:3] == b"TAG" and file.size - position == 128) or mark in (b"ID3\3", b"ID3\4")
