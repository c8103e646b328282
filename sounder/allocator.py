"""Hints that keep memory low and page faults few; those to glibc do nothing elsewhere."""

import ctypes
import gc
import sys

import numpy as np

_LARGEST_KEPT_BLOCK = 16 << 20


def keep_freed_blocks() -> None:
    """Let a task reuse the blocks that the last one freed.

    glibc hands large blocks back to the system, to be faulted in again page by page, until it has
    seen a larger one freed. This one is never touched.
    """
    np.empty(_LARGEST_KEPT_BLOCK, np.uint8)


def release_freed_blocks() -> None:
    """Hand back what a stage's threads have freed, so that it does not add to the next stage's."""
    # Only the young generations: a full collection would take a tenth of a second.
    gc.collect(1)
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
