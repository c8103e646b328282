"""Writing a local file from many pieces of memory, in few calls to the system."""

import ctypes
import os
import sys
from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate

Content = bytes | memoryview
"""Its length counts bytes."""

_PIECES_AT_ONCE = 1024
_BYTES_AT_ONCE = 1 << 16
"""A longer write needs a long run of free pages, which a virtual machine is slow to provide."""
_RESERVED_BYTES = 1 << 18
_KEEP_SIZE = 1
_FALLOCATE = getattr(ctypes.CDLL(None), "fallocate64", None) if sys.platform == "linux" else None


def write_pieces(path: str, pieces: list[Content]) -> None:
    """A file that a crash cuts short is also shorter."""
    with open(path, "wb") as file:
        if not hasattr(os, "writev"):
            file.writelines(pieces)
            return
        if _FALLOCATE and (size := sum(map(len, pieces))) >= _RESERVED_BYTES:
            # Finding the disk space at once saves a third of the time. It is only a hint.
            _FALLOCATE(file.fileno(), _KEEP_SIZE, ctypes.c_int64(0), ctypes.c_int64(size))
        for batch in _batches(pieces):
            written = os.writev(file.fileno(), batch)
            if written < sum(map(len, batch)):
                file.write(b"".join(batch)[written:])
                file.flush()


def _batches(pieces: list[Content]) -> Iterator[list[Content]]:
    starts, first = [0, *accumulate(map(len, pieces))], 0
    while first < len(pieces):
        stop = min(
            bisect_right(starts, starts[first] + _BYTES_AT_ONCE) - 1, first + _PIECES_AT_ONCE
        )
        if stop > first:
            yield pieces[first:stop]
        else:
            long = memoryview(pieces[first])
            for start in range(0, len(long), _BYTES_AT_ONCE):
                yield [long[start : start + _BYTES_AT_ONCE]]
        first = max(stop, first + 1)
