"""Tar archives, whose members are read where they lie."""

import tarfile

from sounder.files import open_binary
from sounder.formats.access.capture_file import CaptureFile


def is_tar(file: CaptureFile) -> bool:
    """Old archives have no mark, but every header has a checksum."""
    try:
        tarfile.TarInfo.frombuf(file.head[: tarfile.BLOCKSIZE], "utf-8", "replace")
    except tarfile.HeaderError:
        return False
    return True


def tar_members(file: CaptureFile) -> dict[str, tarfile.TarInfo]:
    """The files of a tar archive, as far as it can be read."""
    members = {}
    with open_binary(file.path) as raw:
        try:
            with tarfile.open(fileobj=raw, mode="r:") as archive:
                for member in archive:
                    if member.issparse():
                        raise file.error("this tar archive holds sparse files. Unpack it first.")
                    if member.isfile():
                        members[member.name] = member
        except tarfile.TarError as error:
            if not members:
                raise file.damaged(f"it is not a readable tar archive ({error})") from error
    return members
