"""Hints that keep memory low and page faults few; those to glibc do nothing elsewhere."""

import ctypes
import gc
import sys

_LARGEST_KEPT_BLOCK = 16 << 20
_OBJECTS_AT_START, _OBJECTS_BETWEEN_COLLECTIONS = 1_000_003, 100_000
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


def keep_freed_blocks() -> None:
    """Let a task reuse the blocks that the last one freed.

    glibc hands large blocks back to the system, to be faulted in again page by page, until it has
    seen a larger one freed. This one is never touched.
    """
    # Imported here, since `sounder --help` loads this module.
    import numpy as np

    np.empty(_LARGEST_KEPT_BLOCK, np.uint8)


def release_freed_blocks() -> None:
    """Hand back what a stage's threads have freed, so that it does not add to the next stage's."""
    if gc.get_threshold()[0] == _OBJECTS_AT_START:
        gc.freeze()
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    # Only the young generations: a full collection would take a tenth of a second.
    gc.collect(1)
    _call_glibc("malloc_trim", 0)


def spare_imports() -> None:
    """Never search for cycles among the objects made before the first stage: they are modules'.

    That saves a third of a second. It lasts for the process, so only the command asks for it.
    """
    gc.set_threshold(_OBJECTS_AT_START)


def share_one_heap() -> None:
    """Give all threads one heap. This lasts for the process, so only the command asks for it.

    A thread's own heap keeps up to 64 MB that no later stage can use or release.
    """
    _call_glibc("mallopt", _M_ARENA_MAX, 1)
    _call_glibc("mallopt", _M_MMAP_THRESHOLD, _LARGEST_KEPT_BLOCK)
    _call_glibc("mallopt", _M_TRIM_THRESHOLD, 2 * _LARGEST_KEPT_BLOCK)


def _call_glibc(name: str, *arguments: int) -> None:
    if sys.platform == "linux" and (function := getattr(ctypes.CDLL(None), name, None)):
        function(*arguments)
