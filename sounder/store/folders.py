"""A folder of files named by relative keys, on a disk or at a URL.

No name is ever taken for a pattern, and nothing is removed or moved but single files.
"""

import errno
import os
import posixpath
import shutil
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from sounder.files import drafted, filesystem, is_object_store, is_url, move_remote
from sounder.store.gathering import Content, write_pieces

_ABSENT = (FileNotFoundError, NotADirectoryError, IsADirectoryError)
_REQUESTS_AT_ONCE = 16


def folder_at(path: str) -> "Folder":
    """The folder at an absolute path or a URL. It need not exist."""
    return _Remote(path) if is_url(path) else _Local(path)


@dataclass(frozen=True)
class Folder(ABC):
    """See `folder_at`."""

    path: str

    def below(self, key: str) -> "Folder":
        """A folder inside this one."""
        return type(self)(f"{self.path}/{key}")

    @abstractmethod
    def read(self, key: str, start: int = 0, count: int | None = None) -> bytes | None:
        """The bytes of a file, or None if there is none."""

    @abstractmethod
    def write(self, key: str, pieces: Iterable[Content]) -> None:
        """Write a file that nothing refers to yet; a crash may leave it cut short."""

    def replace(self, key: str, content: bytes) -> None:
        """Write a file so that a crash leaves the old content or the new."""
        self.write(key, [content])

    @abstractmethod
    def stamp(self, key: str) -> str | None:
        """Something that changes whenever the file is replaced; None if there is no file."""

    @abstractmethod
    def names(self) -> list[str]:
        """The files and folders directly inside."""

    @abstractmethod
    def sizes(self) -> dict[str, int]:
        """Every file inside, at any depth, with its bytes. Links to folders are not entered."""

    @abstractmethod
    def remove(self, keys: Iterable[str]) -> None:
        """Remove files, and the folders inside this one that this leaves empty."""

    @abstractmethod
    def move(self, keys: Iterable[str], target: "Folder") -> None:
        """Move files to the same keys of `target`."""

    @abstractmethod
    def remove_if_empty(self) -> None:
        """Remove the folder itself, if nothing is in it."""

    def remove_if_hollow(self) -> None:
        """Remove the folder if it holds nothing but empty folders, as a kill can leave them."""
        if not is_url(self.path) and not os.path.islink(self.path):
            for folder, _, _ in os.walk(self.path, topdown=False):
                type(self)(folder).remove_if_empty()

    def _prune(self, keys: list[str]) -> None:
        for parent in _parents(keys):
            self.below(parent).remove_if_empty()

    def obstacle(self, keys: Iterable[str]) -> str | None:
        """A link, file or folder that stands where one of `keys` or of its folders belongs."""
        return None

    def each(self, action: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        """`action` on each item; several at once where each has to wait for a server."""
        return [action(item) for item in items]


def _parents(keys: Iterable[str]) -> list[str]:
    """The folders that hold `keys`, the deepest first."""
    found: set[str] = set()
    for key in keys:
        while (key := posixpath.dirname(key)) and key not in found:
            found.add(key)
    return sorted(found, key=len, reverse=True)


class _Local(Folder):
    def read(self, key: str, start: int = 0, count: int | None = None) -> bytes | None:
        try:
            with open(f"{self.path}/{key}", "rb") as file:
                file.seek(start)
                return file.read(count)
        except _ABSENT:
            return None

    def write(self, key: str, pieces: Iterable[Content]) -> None:
        os.makedirs(os.path.dirname(path := f"{self.path}/{key}"), exist_ok=True)
        # An old file may be a link to one that a copy of the run shares.
        with suppress(FileNotFoundError):
            os.unlink(path)
        write_pieces(path, list(pieces))

    def replace(self, key: str, content: bytes) -> None:
        with drafted(f"{self.path}/{key}") as file:
            file.write(content)

    def stamp(self, key: str) -> str | None:
        try:
            status = os.stat(f"{self.path}/{key}")
        except _ABSENT:
            return None
        return f"{status.st_size} {status.st_mtime_ns}"

    def names(self) -> list[str]:
        try:
            return sorted(os.listdir(self.path))
        except _ABSENT:
            return []

    def sizes(self) -> dict[str, int]:
        found: dict[str, int] = {}
        with suppress(*_ABSENT), os.scandir(self.path) as entries:
            for entry in entries:
                if entry.is_dir(follow_symlinks=False):
                    inside = self.below(entry.name).sizes()
                    found |= {f"{entry.name}/{key}": size for key, size in inside.items()}
                elif entry.is_file():
                    with suppress(FileNotFoundError):
                        found[entry.name] = entry.stat().st_size
        return found

    def remove(self, keys: Iterable[str]) -> None:
        for key in (keys := list(keys)):
            with suppress(*_ABSENT):
                os.unlink(f"{self.path}/{key}")
        self._prune(keys)

    def move(self, keys: Iterable[str], target: Folder) -> None:
        for key in (keys := list(keys)):
            source, place = f"{self.path}/{key}", f"{target.path}/{key}"
            os.makedirs(os.path.dirname(place), exist_ok=True)
            try:
                os.replace(source, place)
            except OSError as error:
                if error.errno != errno.EXDEV:
                    raise
                with open(source, "rb") as old, drafted(place) as new:
                    shutil.copyfileobj(old, new)
                os.unlink(source)
        self._prune(keys)

    def remove_if_empty(self) -> None:
        with suppress(OSError):
            os.rmdir(self.path)

    def obstacle(self, keys: Iterable[str]) -> str | None:
        keys = list(keys)
        for parent in _parents(keys):
            if os.path.islink(path := f"{self.path}/{parent}") or os.path.isfile(path):
                return parent
        return next((key for key in keys if os.path.isdir(f"{self.path}/{key}")), None)


class _Remote(Folder):
    def read(self, key: str, start: int = 0, count: int | None = None) -> bytes | None:
        fs, root = filesystem(self.path)
        # Asked for a whole object, s3fs would first ask for its size.
        end = None if count is None else start + count
        try:
            return fs.cat_file(f"{root}/{key}", start=start, end=end)
        except _ABSENT:
            return None
        except OSError as error:
            # This is how S3 says that the object ends before `start`.
            if error.errno != errno.EINVAL:
                raise
            return b""

    def write(self, key: str, pieces: Iterable[Content]) -> None:
        fs, root = filesystem(self.path)
        self._make_room(key)
        fs.pipe_file(f"{root}/{key}", b"".join(bytes(piece) for piece in pieces))

    def _make_room(self, key: str) -> None:
        # In an object store this would create a bucket whose name was mistyped.
        if not is_object_store(self.path):
            fs, root = filesystem(self.path)
            fs.makedirs(posixpath.dirname(f"{root}/{key}"), exist_ok=True)

    def stamp(self, key: str) -> str | None:
        fs, root = filesystem(self.path)
        try:
            facts = fs.info(f"{root}/{key}")
        except _ABSENT:
            return None
        names = ("size", "ETag", "etag", "LastModified", "mtime", "created")
        return " ".join(str(facts.get(name)) for name in names)

    def names(self) -> list[str]:
        fs, root = filesystem(self.path)
        try:
            entries = [entry.rstrip("/") for entry in fs.ls(root, detail=False)]
        except _ABSENT:
            return []
        return sorted({posixpath.basename(entry) for entry in entries if entry != root})

    def sizes(self) -> dict[str, int]:
        fs, root = filesystem(self.path)
        found = fs.find(root, detail=True)
        return {
            name.removeprefix(f"{root}/"): facts["size"]
            for name, facts in found.items()
            if name.startswith(f"{root}/") and not name.endswith("/")
        }

    def remove(self, keys: Iterable[str]) -> None:
        fs, root = filesystem(self.path)

        def remove_one(key: str) -> None:
            with suppress(*_ABSENT):
                fs.rm_file(f"{root}/{key}")

        self.each(remove_one, keys := list(keys))
        self._prune(keys)

    def move(self, keys: Iterable[str], target: Folder) -> None:
        (fs, root), (_, place) = filesystem(self.path), filesystem(target.path)

        def move_one(key: str) -> None:
            _Remote(target.path)._make_room(key)
            move_remote(fs, f"{root}/{key}", f"{place}/{key}")

        self.each(move_one, keys := list(keys))
        self._prune(keys)

    def remove_if_empty(self) -> None:
        if not is_object_store(self.path):
            fs, root = filesystem(self.path)
            with suppress(OSError):
                fs.rmdir(root)

    def each(self, action: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        if not is_object_store(self.path):
            return super().each(action, items)
        with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as pool:
            return list(pool.map(action, items))
