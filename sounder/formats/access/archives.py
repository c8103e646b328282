"""The members of tar and zip archives. Those of a plain tar are read where they lie."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

from sounder.errors import SounderError
from sounder.files import open_binary
from sounder.formats.access.byte_sources import ByteSource, Unpacked
from sounder.formats.access.capture_file import CaptureFile
from sounder.formats.access.limits import MAX_TEXT_BYTES

_PIECE_BYTES = 1 << 22
_PACKERS: dict[bytes, Any] = {b"\x1f\x8b\x08": gzip, b"\xfd7zXZ\x00": lzma, b"BZh": bz2}
# zipfile raises the last three for encrypted members, unknown methods and bad names.
_FAULTS = (
    OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile,
    RuntimeError, NotImplementedError, ValueError,
)  # fmt: skip


class Member(NamedTuple):
    """A file that should take `size` bytes from `start` on, of which `present` are there."""

    source: ByteSource
    start: int
    size: int
    present: int

    @classmethod
    def whole(cls, file: CaptureFile) -> "Member":
        return cls(file.source, 0, file.size, file.size)

    def description(self, file: CaptureFile) -> bytes:
        """All of a JSON or XML member of `file`."""
        if self.size > MAX_TEXT_BYTES:
            raise file.past_limit(self.size, MAX_TEXT_BYTES, "bytes of metadata")
        if self.present < self.size:
            raise file.error("the file is truncated within its metadata. Copy it again.")
        return self.source.read(self.start, self.size).tobytes()


def is_archive(file: CaptureFile) -> bool:
    """Whether it is a tar, plain or compressed, or a zip of a SigMF recording."""
    if file.head.startswith(b"PK\x03\x04"):
        return b".sigmf-" in file.head
    head = file.head
    if packer := _packer(head):
        try:
            with open_binary(file.path) as raw, packer.open(raw) as stream:
                head = stream.read(tarfile.BLOCKSIZE)
        except _FAULTS:
            return False
    # Old archives have no mark, but every header has a checksum.
    try:
        tarfile.TarInfo.frombuf(head[: tarfile.BLOCKSIZE], "utf-8", "replace")
    except tarfile.HeaderError:
        return False
    return True


def archive_members(file: CaptureFile) -> dict[str, Member]:
    """The files of an archive, as far as it can be read."""
    if file.head.startswith(b"PK\x03\x04"):
        return _zip_members(file)
    if _packer(file.head):
        unpacked = Unpacked(file.name, partial(_pieces, file, None))
        return _tar_members(file, unpacked, unpacked.size)
    return _tar_members(file, file.source, file.size)


def _packer(head: bytes) -> Any:
    return next((module for mark, module in _PACKERS.items() if head.startswith(mark)), None)


def _pieces(file: CaptureFile, member: str | None) -> Iterator[bytes]:
    """A member of a zip, or all of a compressed tar."""
    with open_binary(file.path) as raw:
        try:
            with (
                zipfile.ZipFile(raw).open(member) if member else _packer(file.head).open(raw)
            ) as stream:
                while piece := stream.read(_PIECE_BYTES):
                    yield piece
        except _FAULTS as error:
            raise file.damaged(f"it cannot be unpacked ({error})") from error


def _zip_members(file: CaptureFile) -> dict[str, Member]:
    with open_binary(file.path) as raw:
        try:
            sizes = {entry.filename: entry.file_size for entry in zipfile.ZipFile(raw).infolist()}
        except _FAULTS as error:
            raise file.damaged(f"it is not a readable zip archive ({error})") from error
    return {
        name: Member(Unpacked(file.name, partial(_pieces, file, name)), 0, size, size)
        for name, size in sizes.items()
    }


def _tar_members(file: CaptureFile, source: ByteSource, size: int) -> dict[str, Member]:
    members = {}
    try:
        with tarfile.open(fileobj=io.BufferedReader(_Stream(source, size)), mode="r:") as archive:
            for entry in archive:
                if entry.issparse():
                    raise file.error("this tar archive holds sparse files. Unpack it first.")
                if entry.size < 0:
                    raise file.damaged(f"'{entry.name}' has a negative length")
                if entry.isfile():
                    present = min(entry.size, size - entry.offset_data)
                    members[entry.name] = Member(source, entry.offset_data, entry.size, present)
    except SounderError:
        raise
    except (tarfile.TarError, ValueError, OverflowError, MemoryError) as error:
        if not members:
            raise file.damaged(f"it is not a readable tar archive ({error})") from error
    return members


class _Stream(io.RawIOBase):
    """A byte source with the read position that `tarfile` needs."""

    def __init__(self, source: ByteSource, size: int) -> None:
        self._source, self._size, self._position = source, size, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        count = max(min(len(buffer), self._size - self._position), 0)
        if count:
            buffer[:count] = self._source.read(self._position, count).data
        self._position += count
        return count
