"""Local paths and fsspec URLs, handled alike."""

import hashlib
import os
import posixpath
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import fsspec
from fsspec.implementations.local import LocalFileSystem

from sounder.errors import SounderError

PathLike = str | os.PathLike[str]

_FINGERPRINT_PIECES = 32
_FINGERPRINT_BYTES = 1 << 14


def is_url(path: PathLike) -> bool:
    """Whether `path` names a protocol, as in ``s3://bucket/key``."""
    return "://" in os.fspath(path)


def absolute(path: PathLike) -> str:
    """A name for `path` that also holds in a worker with another working directory."""
    return os.fspath(path) if is_url(path) else os.path.abspath(os.path.expanduser(path))


def basename(path: PathLike) -> str:
    """The last part of a path or URL, for messages."""
    return posixpath.basename(os.fspath(path).replace(os.sep, "/").rstrip("/"))


def filesystem(path: PathLike) -> tuple[fsspec.AbstractFileSystem, str]:
    """The file system that holds `path`, and the path within it."""
    if not is_url(path):
        return LocalFileSystem(), Path(absolute(path)).as_posix()
    try:
        return fsspec.core.url_to_fs(os.fspath(path))
    except (ImportError, ValueError) as error:
        raise SounderError(
            f"{path}: cannot use this URL ({error}). Check the protocol, or install the fsspec "
            "package that provides it."
        ) from error


def exists(path: PathLike) -> bool:
    """Whether a file or folder is there."""
    fs, inner = filesystem(path)
    return bool(fs.exists(inner))


def open_binary(path: PathLike) -> IO[bytes]:
    """Open a file for reading, or say why it cannot be."""
    fs, inner = filesystem(path)
    try:
        return open(inner, "rb") if isinstance(fs, LocalFileSystem) else fs.open(inner, "rb")
    except FileNotFoundError as error:
        raise SounderError(f"{path}: no such file. Check the name and the folder.") from error
    except IsADirectoryError as error:
        raise SounderError(f"{path}: this is a folder. Name a file in it.") from error
    except OSError as error:
        raise SounderError(f"{path}: cannot be read ({error}). Check the access rights.") from error


def file_size(path: PathLike) -> int:
    """Length in bytes."""
    with open_binary(path) as file:
        return file.seek(0, os.SEEK_END)


def identity(path: PathLike) -> dict[str, Any]:
    """Name, size, modification time and a hash of pieces spread over the file.

    Hashing gigabytes would take longer than correlating them; the time catches an edit that falls
    between the pieces.
    """
    size = file_size(path)
    digest = hashlib.sha256()
    last = max(size - _FINGERPRINT_BYTES, 0)
    with open_binary(path) as file:
        for piece in range(_FINGERPRINT_PIECES + 1):
            file.seek(last * piece // _FINGERPRINT_PIECES)
            digest.update(file.read(_FINGERPRINT_BYTES))
    fs, inner = filesystem(path)
    try:
        modified = fs.modified(inner).isoformat()
    except NotImplementedError:
        modified = None
    return {
        "path": absolute(path),
        "bytes": size,
        "modified": modified,
        "fingerprint": digest.hexdigest(),
    }


def refuse_existing(path: PathLike, overwrite: bool) -> None:
    """Stop before any work is done if an output file is in the way."""
    fs, inner = filesystem(path)
    if fs.isdir(inner):
        raise SounderError(f"{path}: this is a folder. Name a file to write.")
    if fs.exists(inner) and not overwrite:
        raise SounderError(f"{path} already exists. Choose another name, or pass --overwrite.")


def refuse_full_disk(path: PathLike, needed: int, remedy: str, at_least: bool = False) -> None:
    """Stop at once if `needed` bytes will not fit; `remedy` says how to need fewer."""
    if is_url(path):
        return
    folder = next(parent for parent in Path(absolute(path)).parents if parent.exists())
    if needed > (free := shutil.disk_usage(folder).free):
        raise SounderError(
            f"{path} needs {'at least ' if at_least else ''}{needed / 1e9:,.2f} GB, and the disk "
            f"has {free / 1e9:,.2f} GB free. Write it elsewhere, or {remedy}."
        )


@contextmanager
def new_file(path: PathLike, overwrite: bool = False) -> Iterator[IO[bytes]]:
    """Write a file that appears under its name only once it is whole."""
    refuse_existing(path, overwrite)
    fs, inner = filesystem(path)
    fs.makedirs(posixpath.dirname(inner), exist_ok=True)
    draft = f"{inner}.{uuid.uuid4().hex[:8]}.partial"
    try:
        with (
            open(draft, "w+b") if isinstance(fs, LocalFileSystem) else fs.open(draft, "wb") as file
        ):
            yield file
        fs.mv(draft, inner)
    finally:
        if fs.exists(draft):
            fs.rm_file(draft)
