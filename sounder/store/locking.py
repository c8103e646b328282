"""One writer at a time."""

import os
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from sounder.errors import SounderError
from sounder.files import filesystem, is_object_store, is_url, refuse_missing_bucket, try_flock

_LEASE_SECONDS = 20.0
_RENEWALS = 10
"""Times that a lease is renewed within its length."""

_HELD: dict[str, object] = {}
"""The locks of this process. Some file systems do not keep its threads apart."""


@contextmanager
def locked(run: str) -> Iterator[None]:
    """Hold the lock of a run, given its resolved path, or refuse. A killed writer loses it."""
    refuse_missing_bucket(run)
    path, mine = f"{run}.lock", object()
    if _HELD.setdefault(path, mine) is not mine:
        raise _busy(path)
    try:
        with _lease(path) if is_url(path) else _file_lock(path):
            yield
    finally:
        del _HELD[path]


def _busy(path: str) -> SounderError:
    return SounderError(
        f"{path.removesuffix('.lock')} is being written by another command. Wait for it to end, "
        "or choose another output."
    )


def _deadline(path: str, content: bytes) -> float:
    """When the lease in a lock file ends. The file of a plain lock is empty."""
    deadline, _, holder = content.partition(b" ")
    with suppress(ValueError):
        if not content or (float(deadline) > 1e9 and len(holder) in (0, 32)):
            return float(deadline or 0)
    raise SounderError(f"{path} is in the way of the run's lock, and is not ours. Move it away.")


@contextmanager
def _file_lock(path: str) -> Iterator[None]:
    os.makedirs(os.path.dirname(path), exist_ok=True)
    with open(path, "a+b") as file:
        file.seek(0)
        deadline = _deadline(path, file.read(100))
        if (got := try_flock(file.fileno())) is False:
            raise _busy(path)
        # A deadline shows a writer on a machine that has no flock for this disk.
        if got and not deadline:
            try:
                current = os.path.samestat(os.fstat(file.fileno()), os.stat(path))
            except FileNotFoundError:
                current = False
            if not current:
                raise _busy(path)
            try:
                yield
            finally:
                # Removed while still held, so that the next writer locks a new file.
                with suppress(OSError):
                    os.unlink(path)
            return
    with _lease(path):
        yield


@contextmanager
def _lease(path: str) -> Iterator[None]:
    """Where there are no locks, the writer keeps renewing a file that holds its deadline.

    A newcomer watches the file. If it is renewed the writer lives; if it runs out, the writer is
    gone. The wait is never longer than a lease, so the machines' clocks need not agree.
    """
    fs, inner = filesystem(path)
    holder, pause = uuid.uuid4().hex.encode(), _LEASE_SECONDS / _RENEWALS

    def content() -> bytes:
        try:
            return filesystem(path)[0].cat_file(inner)
        except FileNotFoundError:
            return b""

    def renew(mode: str = "overwrite") -> None:
        fs.pipe_file(inner, b"%f %s" % (time.time() + _LEASE_SECONDS, holder), mode=mode)

    def keep() -> None:
        while not done.wait(pause):
            with suppress(OSError):
                renew()

    if not is_object_store(path):
        fs.makedirs(inner.rpartition("/")[0], exist_ok=True)
    first = seen = content()
    end = min(_deadline(path, first), time.time() + _LEASE_SECONDS)
    while seen and time.time() < end:
        time.sleep(pause / 4)
        if (seen := content()) not in (first, b""):
            raise _busy(path)
    try:
        renew("overwrite" if fs.exists(inner) and content() == seen else "create")
    except FileExistsError:
        raise _busy(path) from None
    if not content().endswith(holder):
        raise _busy(path)
    done = threading.Event()
    keeper = threading.Thread(target=keep, daemon=True)
    keeper.start()
    try:
        yield
    finally:
        done.set()
        keeper.join()
        with suppress(OSError):
            fs.rm_file(inner)
