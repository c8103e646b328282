"""h(t, tau) as a lazy array whose tasks compute or read their own snapshots."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from sounder import schema
from sounder.errors import SounderError
from sounder.lazy import lazy_array, load, source_of

if TYPE_CHECKING:
    import xarray as xr

Taps = slice | np.ndarray
"""Delay taps: a slice, or indices in any order."""

ALL_TAPS = slice(None)

_BLOCK_CELLS = 1 << 20
_MAX_BLOCK_SNAPSHOTS = 4096
_SUMMED_ROWS = 64


class Snapshots(ABC):
    """A stateless, picklable source of impulse responses."""

    dtype = np.dtype(np.complex64)
    ndim = 2

    @property
    @abstractmethod
    def shape(self) -> tuple[int, int]:
        """Snapshots and taps."""

    @abstractmethod
    def read(self, start: int, stop: int, taps: Taps = ALL_TAPS) -> np.ndarray:
        """Snapshots `start` to `stop` as complex64 (time, delay). The caller does not modify it."""

    def taps_per_read(self, snapshots: int) -> int:
        """Taps to ask for at a time, of that many snapshots: all, unless fewer cost less."""
        return self.shape[1]

    def measure(self, start: int, stop: int) -> tuple[np.ndarray, dict[str, float]]:
        """All taps of those snapshots, with counts made on the way that add up over blocks."""
        return self.read(start, stop), {}

    @property
    def block_size(self) -> int:
        """Snapshots that one task handles well."""
        return self.fitting_block(self.shape[1])

    @staticmethod
    def fitting_block(taps: int) -> int:
        """The power of two of snapshots with this many taps that fills about 8 MB."""
        fitting = max(_BLOCK_CELLS // taps, 1)
        return min(1 << (fitting.bit_length() - 1), _MAX_BLOCK_SNAPSHOTS)

    def __getitem__(self, key: tuple[slice | int, slice | int]) -> np.ndarray:
        rows = np.arange(self.shape[0])[key[0]]
        if rows.size == 0:
            return np.empty((0, self.shape[1]), self.dtype)[:, key[1]]
        low = int(rows.min())
        block = self.read(low, int(rows.max()) + 1)
        whole = isinstance(key[0], slice) and key[0].step in (None, 1)
        return (block if whole else block[rows - low])[..., key[1]]


@dataclass(frozen=True, eq=False)
class ArraySnapshots(Snapshots):
    """Impulse responses that are already in a NumPy or Dask array."""

    data: Any

    @property
    def shape(self) -> tuple[int, int]:
        return self.data.shape

    def read(self, start: int, stop: int, taps: Taps = ALL_TAPS) -> np.ndarray:
        return load(self.data[start:stop])[:, taps].astype(self.dtype, copy=False)


def as_snapshots(h: "xr.DataArray") -> Snapshots:
    """The source behind h(time, delay)."""
    if set(h.dims) != {"time", "delay"}:
        raise SounderError(
            f"An impulse response has the dimensions time and delay, not {h.dims}. Rename them."
        )
    data = h.data if h.dims == ("time", "delay") else h.data.T
    source = source_of(data)
    return source if isinstance(source, Snapshots) else ArraySnapshots(data)


def has_interval(h: "xr.DataArray") -> bool:
    """Whether the time between snapshots is known; within a capture's segments it always is."""
    return bool(h.attrs.get("time_known", True)) or "segment" in h.coords


def impulse_response(
    data: Snapshots | np.ndarray,
    time: np.ndarray,
    delay: np.ndarray,
    attrs: Mapping[str, Any],
    *,
    units: str = "1",
    segment: np.ndarray | None = None,
    offsets: tuple[np.ndarray, np.ndarray] | None = None,
) -> "xr.DataArray":
    """Label snapshots as ``h`` (time, delay); the `attrs` are those of ``schema/cir.toml``."""
    array: Any
    if isinstance(data, Snapshots):
        array = lazy_array(data, (data.block_size, data.shape[1]))
    else:
        array = data.astype(np.complex64, copy=False)
    values = {"h": array, "time": time, "delay": delay, "segment": segment}
    values |= zip(("delay_offset", "phase_offset"), offsets or (), strict=False)
    h = schema.dataset("cir", values, signal_units=units)["h"]
    return h.assign_attrs({key: value for key, value in attrs.items() if value is not None})


def power_sum(block: np.ndarray) -> np.ndarray:
    """Sum of |h|^2 over the snapshots of a block, as float64 (delay,)."""
    parts = np.ascontiguousarray(block, np.complex64).view(np.float32)
    # Short float32 sums are quick and lose nothing that matters; float64 adds them up.
    whole = len(parts) // _SUMMED_ROWS * _SUMMED_ROWS
    groups, rest = parts[:whole].reshape(_SUMMED_ROWS, -1), parts[whole:]
    sums = np.einsum("ij,ij->j", groups, groups).reshape(whole // _SUMMED_ROWS, parts.shape[1])
    total = sums.sum(axis=0, dtype=float) + np.einsum("ij,ij->j", rest, rest)
    return total[0::2] + total[1::2]
