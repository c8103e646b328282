"""One writer at a time."""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import filelock
import fsspec
from fsspec.implementations.local import LocalFileSystem

from sounder.errors import SounderError
from sounder.files import filesystem

_LEASE_SECONDS = 30.0


@contextmanager
def locked(run: str) -> Iterator[None]:
    """Hold the lock of a run, or refuse. A writer that is killed does not keep it."""
    fs, inner = filesystem(run)
    fs.makedirs(inner.rpartition("/")[0], exist_ok=True)
    busy = SounderError(
        f"{run} is being written by another command. Wait for it to end, or choose another output."
    )
    name = f"{inner}.lock"
    with _file_lock(name, busy) if isinstance(fs, LocalFileSystem) else _lease(fs, name, busy):
        yield


@contextmanager
def _file_lock(path: str, busy: SounderError) -> Iterator[None]:
    lock = filelock.FileLock(path, timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise busy from None
    try:
        yield
    finally:
        # Removed while still held, so that the next writer locks a new file.
        with suppress(OSError):
            os.unlink(path)
        lock.release()


@contextmanager
def _lease(fs: fsspec.AbstractFileSystem, path: str, busy: SounderError) -> Iterator[None]:
    """Object stores have no locks: the writer keeps renewing a file that holds its deadline."""
    fs.invalidate_cache()
    try:
        deadline = float(fs.cat_file(path))
    except (FileNotFoundError, ValueError):
        deadline = 0.0
    if deadline > time.time():
        raise busy
    done = threading.Event()

    def renew() -> None:
        fs.pipe_file(path, str(time.time() + _LEASE_SECONDS).encode())

    def keep() -> None:
        while not done.wait(_LEASE_SECONDS / 3):
            renew()

    renew()
    keeper = threading.Thread(target=keep, daemon=True)
    keeper.start()
    try:
        yield
    finally:
        done.set()
        keeper.join()
        fs.rm_file(path)
