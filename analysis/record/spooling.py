"""Computing a user's own Dask array once, so that a stage can read it as often as it needs."""

import tempfile
from itertools import product

import dask
import numpy as np
from dask.array import Array

from sounder.files import refuse_full_disk

_IN_MEMORY = 1 << 28
"""Bytes computed at a time. A larger array goes to a temporary file."""


def spooled(data: Array) -> np.ndarray:
    """The values as complex64, computed by the scheduler that the user has set up."""
    data = data.astype(np.complex64)
    if data.nbytes <= _IN_MEMORY:
        return np.asarray(data.compute())
    refuse_full_disk(tempfile.gettempdir(), int(data.nbytes), "store h in a run first")
    with tempfile.TemporaryFile() as file:
        out = np.memmap(file, data.dtype, "w+", shape=data.shape)
    edges = [np.cumsum([0, *sizes]) for sizes in data.chunks]
    places = list(product(*map(range, data.numblocks)))
    batch = max(_IN_MEMORY // (data.itemsize * int(np.prod(data.chunksize))), 1)
    for first in range(0, len(places), batch):
        some = places[first : first + batch]
        for place, block in zip(some, dask.compute(*(data.blocks[p] for p in some)), strict=True):
            out[tuple(slice(*e[i : i + 2]) for e, i in zip(edges, place, strict=True))] = block
    return out
