"""Passing an h(t, tau) that does not fit in memory on to a file."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

import numpy as np
import xarray as xr

from sounder.files import PathLike, is_url, new_file
from sounder.snapshots import ALL_TAPS, Taps, as_snapshots

BLOCK_CELLS = 1 << 22
"""Values of h held at once: 32 MB."""


def blocks(
    h: xr.DataArray, start: int = 0, stop: int | None = None, taps: Taps = ALL_TAPS
) -> Iterator[tuple[int, np.ndarray]]:
    """Consecutive blocks of ``h[start:stop, taps]``, each with the index of its first snapshot."""
    source = as_snapshots(h)
    stop = source.shape[0] if stop is None else stop
    step = max(BLOCK_CELLS // source.shape[1], 1)
    for first in range(start, stop, step):
        yield first, source.read(first, min(first + step, stop), taps)


@contextmanager
def new_seekable_file(path: PathLike, overwrite: bool) -> Iterator[IO[bytes]]:
    """`new_file` for a writer that goes back in its file, which a URL does not allow."""
    with new_file(path, overwrite) as file:
        if not is_url(path):
            yield file
            return
        with tempfile.TemporaryFile() as local:
            yield local
            local.seek(0)
            shutil.copyfileobj(local, file)
