"""Dask arrays that remember the stateless source behind them.

A stage wants each task to read exactly the samples or snapshots it needs, in whatever block size
suits it. So it asks an array for its source. An array that was sliced or computed on has a new
Dask name and no longer finds one; it is then read through its own graph.
"""

import sys
import uuid
import weakref
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

if TYPE_CHECKING:
    import dask.array as da


class Source(Protocol):
    """A picklable array-like object without a read position."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype: ...

    def __getitem__(self, key: Any, /) -> np.ndarray: ...


_SOURCES: weakref.WeakValueDictionary[str, Source] = weakref.WeakValueDictionary()


def lazy_array(source: Source, chunks: int | tuple[int, ...]) -> "da.Array":
    """`source` as a Dask array; the array's graph keeps the source alive."""
    import dask.array as da

    meta = np.empty((0,) * len(source.shape), source.dtype)
    name = f"sounder-{uuid.uuid4().hex}"
    array = da.from_array(source, chunks=chunks, name=name, meta=meta, fancy=False)
    _SOURCES[array.name] = source
    return array


def source_of(data: Any) -> Source | None:
    """The source of an untouched `lazy_array`."""
    return _SOURCES.get(data.name) if _is_lazy(data) else None


def load(data: Any) -> np.ndarray:
    """A NumPy or Dask array in memory, computed on the calling thread so a task may use it."""
    return data.compute(scheduler="synchronous") if _is_lazy(data) else np.asarray(data)


def _is_lazy(data: Any) -> bool:
    """Importing Dask just to ask would add half a second to the commands that never use it."""
    return isinstance(data, getattr(sys.modules.get("dask.array"), "Array", ()))
