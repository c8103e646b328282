"""Where compiled code is kept between runs. Nothing depends on it but the start-up time."""

import hashlib
import os
import tempfile
from contextlib import suppress
from pathlib import Path

from platformdirs import user_cache_path

_DIGEST_BYTES = hashlib.sha256().digest_size


def cache_folder() -> Path | None:
    """``SOUNDER_CACHE`` or the user's cache folder; None if it is missing or not private."""
    try:
        chosen = os.environ.get("SOUNDER_CACHE")
        folder = Path(chosen) if chosen else user_cache_path("channel-sounder", appauthor=False)
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except (OSError, RuntimeError):
        return None
    # What is kept there gets executed.
    shared = os.name == "posix" and (status.st_uid != os.geteuid() or status.st_mode & 0o002)
    return None if shared else folder


def recall(key: str) -> bytes | None:
    """What was kept under `key`, if it is there and whole."""
    if (path := _path(key)) is None:
        return None
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    content = stored[_DIGEST_BYTES:]
    return content if stored[:_DIGEST_BYTES] == _digest(key, content) else None


def keep(key: str, content: bytes) -> None:
    """Store `content` if that is possible. Other runs see all of it or nothing."""
    if (path := _path(key)) is None:
        return
    with suppress(OSError):
        descriptor, draft = tempfile.mkstemp(dir=path.parent, suffix=".partial")
        try:
            with open(descriptor, "wb") as file:
                file.write(_digest(key, content) + content)
            os.replace(draft, path)
        finally:
            Path(draft).unlink(missing_ok=True)


def _path(key: str) -> Path | None:
    folder = cache_folder()
    return folder and folder / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.bin"


def _digest(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()
