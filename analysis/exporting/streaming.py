"""Passing an h(t, tau) that does not fit in memory on to a file."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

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
