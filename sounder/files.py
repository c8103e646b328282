"""Local paths and fsspec URLs, handled alike."""

import errno
import hashlib
import json
import os
import posixpath
import re
import shutil
import sys
import tempfile
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import IO, Any
from urllib.parse import unquote

from sounder.errors import SounderError

PathLike = str | os.PathLike[str]

DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)

_FINGERPRINT_PIECES = 32
_FINGERPRINT_BYTES = 1 << 14
_DRAFT = re.compile(r"\.[0-9a-f]{8}\.partial$")
_OBJECT_STORES = ("s3", "s3a", "gs", "gcs", "az", "abfs", "abfss")


def is_url(path: PathLike) -> bool:
    """Whether `path` names a protocol, as in ``s3://bucket/key``."""
    return "://" in os.fspath(path)


def is_object_store(path: PathLike) -> bool:
    """Whether `path` lies in a bucket, which has no folders and shows an object only whole."""
    return os.fspath(path).partition("://")[0] in _OBJECT_STORES and is_url(path)


def trimmed(path: PathLike) -> str:
    """`path` without the separator that a shell puts after a folder's name."""
    return os.fspath(path).rstrip("/" + os.sep) or os.fspath(path)


def absolute(path: PathLike) -> str:
    """A name for `path` that also holds in a worker with another working directory."""
    name = os.fspath(path)
    if name.startswith("file://"):
        name = re.sub(r"^file://(localhost(?=/))?(/(?=[A-Za-z]:))?", "", name)
        name = name if os.path.exists(name) else unquote(name)
    return name if is_url(name) else os.path.abspath(os.path.expanduser(name))


def resolved(path: PathLike) -> str:
    """The one name of a file or folder, whatever links lead to it."""
    name = absolute(path)
    return trimmed(name) if is_url(name) else Path(os.path.realpath(name)).as_posix()


def basename(path: PathLike) -> str:
    """The last part of a path or URL, for messages."""
    return posixpath.basename(trimmed(path).replace(os.sep, "/"))


def filesystem(path: PathLike) -> tuple[Any, str]:
    """The fsspec file system that holds `path`, and the path within it."""
    # Local files, the usual case, are handled without this import.
    import fsspec

    if not is_url(name := absolute(path)):
        return fsspec.filesystem("file"), Path(name).as_posix()
    try:
        fs, inner = fsspec.core.url_to_fs(name)
    except (ImportError, ValueError) as error:
        raise SounderError(
            f"{path}: cannot use this URL ({error}). Check the protocol, or install the fsspec "
            "package that provides it, such as s3fs."
        ) from error
    # Other processes write there too.
    fs.invalidate_cache()
    return fs, inner


def exists(path: PathLike) -> bool:
    """Whether a file or folder is there."""
    if not is_url(name := absolute(path)):
        return os.path.exists(name)
    fs, inner = filesystem(name)
    return bool(fs.exists(inner))


def is_folder(path: PathLike) -> bool:
    """Whether a folder is there, or in a bucket, any object under that name."""
    if not is_url(name := absolute(path)):
        return os.path.isdir(name)
    fs, inner = filesystem(name)
    return bool(fs.isdir(inner))


def open_binary(path: PathLike) -> IO[bytes]:
    """Open a file for reading, or say why it cannot be."""
    try:
        if not is_url(name := absolute(path)):
            return open(name, "rb")
        fs, inner = filesystem(name)
        return fs.open(inner, "rb")
    except FileNotFoundError as error:
        raise SounderError(f"{path}: no such file. Check the name and the folder.") from error
    except OSError as error:
        if is_folder(path):
            raise SounderError(f"{path}: this is a folder. Name a file in it.") from error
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
    hashed = hashlib.sha256()
    with open_binary(path) as file:
        size = file.seek(0, os.SEEK_END)
        last = max(size - _FINGERPRINT_BYTES, 0)
        for piece in range(_FINGERPRINT_PIECES + 1):
            file.seek(last * piece // _FINGERPRINT_PIECES)
            hashed.update(file.read(_FINGERPRINT_BYTES))
    return {
        "path": absolute(path),
        "bytes": size,
        "modified": _modified(absolute(path)),
        "fingerprint": hashed.hexdigest(),
    }


def digest(facts: Mapping[str, Any]) -> str:
    """One hash of an `identity`, which stays the same when the file is only moved."""
    kept = {key: value for key, value in facts.items() if key != "path"}
    return hashlib.sha256(json.dumps(kept, sort_keys=True).encode()).hexdigest()


def _modified(name: str) -> str | None:
    if not is_url(name):
        return datetime.fromtimestamp(os.stat(name).st_mtime, UTC).isoformat()
    fs, inner = filesystem(name)
    try:
        return fs.modified(inner).isoformat()
    except NotImplementedError:
        return None


def refuse_existing(path: PathLike, overwrite: bool) -> None:
    """Stop before any work is done if an output file is in the way, or has nowhere to go."""
    refuse_missing_bucket(path)
    if is_folder(path):
        raise SounderError(f"{path}: this is a folder. Name a file to write.")
    if not overwrite and exists(path):
        raise SounderError(f"{path} already exists. Choose another name, or pass --overwrite.")


def refuse_missing_bucket(path: PathLike) -> None:
    """A folder is made when it is needed, but a bucket that is not there is a typing error."""
    if is_object_store(path):
        fs, inner = filesystem(path)
        bucket = inner.partition("/")[0]
        try:
            fs.info(bucket)
        except PermissionError:
            # The right to write in one folder need not bring the right to look at the bucket.
            return
        except FileNotFoundError as error:
            raise SounderError(
                f"{path}: there is no bucket '{bucket}'. Check its name, or create it first."
            ) from error


def refuse_full_disk(path: PathLike, needed: int, remedy: str, at_least: bool = False) -> None:
    """Stop at once if `needed` bytes will not fit; `remedy` says how to need fewer."""
    if is_url(name := resolved(path)):
        return
    folder = next(parent for parent in (Path(name), *Path(name).parents) if parent.exists())
    if needed > (free := shutil.disk_usage(folder).free):
        raise SounderError(
            f"{path} needs {'at least ' if at_least else ''}{needed / 1e9:,.2f} GB, and the disk "
            f"has {free / 1e9:,.2f} GB free. Write it elsewhere, or {remedy}."
        )


def try_flock(descriptor: int) -> bool | None:
    """Lock an open file until it is closed. False if another holds it; None without ``flock``."""
    if sys.platform == "win32":
        return None
    import fcntl

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:
        return None
    return True


def final_name(name: str) -> str:
    """The name that a draft of `new_file` was to get; any other name as it is."""
    return _DRAFT.sub("", name)


@contextmanager
def new_file(path: PathLike, overwrite: bool = False) -> Iterator[IO[bytes]]:
    """Write a file that appears under its name only once it is whole. The writer may seek.

    A link is followed. Drafts that a killed writer left of the same file are removed.
    """
    refuse_existing(path, overwrite)
    name = resolved(path)
    with (_uploaded if is_url(name) else drafted)(name) as file:
        yield file
        if not overwrite:
            # Another command may have written it since.
            refuse_existing(path, overwrite)


@contextmanager
def drafted(name: str) -> Iterator[IO[bytes]]:
    """Replace the local file `name` by what is written, unless the block fails."""
    os.makedirs(os.path.dirname(name), exist_ok=True)
    _remove_abandoned_drafts(name)
    draft = _draft_name(name)
    try:
        with open(draft, "x+b") as file:
            try_flock(file.fileno())
            yield file
        os.replace(draft, name)
    finally:
        with suppress(FileNotFoundError):
            os.unlink(draft)


def _draft_name(name: str) -> str:
    return f"{name}.{uuid.uuid4().hex[:8]}.partial"


def _remove_abandoned_drafts(name: str) -> None:
    folder, own = os.path.split(name)
    for entry in os.listdir(folder):
        if entry != own and entry.startswith(own) and final_name(entry) == own:
            # On Windows it is the removal that fails while the writer lives.
            with suppress(OSError):
                with open(os.path.join(folder, entry), "r+b") as file:
                    in_use = try_flock(file.fileno()) is False
                if not in_use:
                    os.unlink(os.path.join(folder, entry))


@contextmanager
def _uploaded(url: str) -> Iterator[IO[bytes]]:
    with tempfile.TemporaryDirectory() as folder:
        with open(local := os.path.join(folder, "draft"), "w+b") as file:
            yield file
        fs, inner = filesystem(url)
        if is_object_store(url):
            fs.put_file(local, inner)
            return
        fs.makedirs(posixpath.dirname(inner), exist_ok=True)
        draft = _draft_name(inner)
        try:
            fs.put_file(local, draft)
            move_remote(fs, draft, inner)
        finally:
            if fs.exists(draft):
                fs.rm_file(draft)


def move_remote(fs: Any, source: str, target: str) -> None:
    """Move one file. ``fs.mv`` alone would take brackets in its name for a pattern."""
    try:
        fs.cp_file(source, target)
    except NotImplementedError:
        fs.mv(source, target)
    else:
        fs.rm_file(source)
