"""One channel of a capture: what every reader and the generator produce, and correlation takes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from sounder.errors import SounderError
from sounder.lazy import lazy_array, load, source_of
from sounder.setup import Setup

if TYPE_CHECKING:
    import xarray as xr

_CHUNK_SAMPLES = 1 << 22


class Reader(Protocol):
    """Stateless and picklable, so that any thread or worker reads for itself."""

    def read(self, offset: int, count: int) -> np.ndarray:
        """Exactly `count` stored values from sample `offset` on, unscaled, in native byte order.

        Complex samples come as a complex array. The caller does not write to the result.
        """
        ...


class Segment(NamedTuple):
    """A stretch of samples recorded without a break."""

    start: int
    """Index of its first sample in the channel."""
    size: int
    time: float | None
    """Seconds from the first segment's first sample to this one's; None if the file omits it."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Capture:
    """A channel and what its file says of it; a value is ``stored * scale + offset``."""

    reader: Reader
    size: int
    """Samples in all segments together."""
    stored_dtype: np.dtype
    """The type that `reader` returns."""
    name: str
    """What messages call the capture."""
    format: str
    sample_rate: float | None = None
    rate_tolerance: float = 1e-12
    """Relative error that the file's way of storing the rate can leave in it."""
    scale: float = 1.0
    offset: complex = 0.0
    units: str = "1"
    limits: tuple[float, float] | None = None
    """Stored values at or beyond which a sample, or its I or Q part, counts as clipped."""
    channel: str = "0"
    channels: tuple[str, ...] = ("0",)
    caveat: str | None = None
    """What the user should know of how the channel was chosen, before it is correlated."""
    segments: tuple[Segment, ...] = ()
    """Empty for one continuous record."""
    elapsed: tuple[int, ...] = ()
    """For each segment, the samples that were recorded or lost before it, back to the last break
    of unknown length. The sequence runs on through them. Empty if no loss was counted."""
    start_time: float | None = None
    """Seconds from the trigger to the first sample."""
    carrier_frequency: float | None = None
    setup: Setup | None = None
    """The setup that the file carries."""
    identity: Mapping[str, Any] = field(default_factory=dict)
    """JSON values that change when the samples do; see `sounder.files.identity`."""
    read_size: int = 0
    """Samples worth asking for at once, where each read has a high cost of its own."""

    @property
    def shape(self) -> tuple[int]:
        return (self.size,)

    @property
    def ndim(self) -> int:
        return 1

    @property
    def dtype(self) -> np.dtype:
        """The narrowest floating type that holds the stored values."""
        return np.result_type(self.stored_dtype, np.float32)

    @property
    def is_complex(self) -> bool:
        return self.stored_dtype.kind == "c"

    @property
    def spans(self) -> tuple[Segment, ...]:
        """The segments; a continuous record has one."""
        return self.segments or (Segment(0, self.size, 0.0),)

    def values(self, offset: int, count: int) -> np.ndarray:
        """`count` samples from `offset` on, in `units`."""
        stored = self.reader.read(offset, count)
        if self.scale == 1 and self.offset == 0:
            return stored.astype(self.dtype)
        return (stored * np.float64(self.scale) + self.offset).astype(self.dtype)

    def __getitem__(self, key: slice | int | tuple[slice | int]) -> np.ndarray:
        index = key[0] if isinstance(key, tuple) else key
        picked = range(self.size)[index]
        if isinstance(picked, int):
            return self.values(picked, 1)[0]
        if not picked:
            return np.empty(0, self.dtype)
        low, high = sorted((picked[0], picked[-1]))
        return self.values(low, high - low + 1)[:: picked.step]

    def to_xarray(self) -> "xr.DataArray":
        """The samples as a lazy array along ``sample``."""
        import xarray as xr

        attrs = {
            "sample_rate": self.sample_rate,
            "units": self.units,
            "long_name": "capture samples",
            "format": self.format,
            "channel": self.channel,
            "start_time": self.start_time,
            "carrier_frequency": self.carrier_frequency,
            "segments": [list(segment) for segment in self.segments] or None,
            "elapsed_samples": list(self.elapsed) or None,
        }
        known = {key: value for key, value in attrs.items() if value is not None}
        return xr.DataArray(
            lazy_array(self, _CHUNK_SAMPLES), dims="sample", name="samples", attrs=known
        )


@dataclass(frozen=True, eq=False)
class ArrayReader:
    """Samples that are already in a NumPy or Dask array."""

    samples: Any

    def read(self, offset: int, count: int) -> np.ndarray:
        return load(self.samples[offset : offset + count])


def as_capture(samples: "xr.DataArray") -> Capture:
    """The capture behind a one-dimensional array of samples."""
    source = source_of(samples.data)
    if isinstance(source, Capture) and source.sample_rate == samples.attrs.get("sample_rate"):
        return source
    if samples.ndim != 1 or samples.dtype.kind not in "iufc":
        raise SounderError(
            f"A capture is one row of numbers, but this array is {samples.dtype} with dimensions "
            f"{samples.dims}. Select one channel."
        )
    segments = tuple(Segment(*segment) for segment in samples.attrs.get("segments", ()))
    if segments and sum(segment.size for segment in segments) != samples.size:
        raise SounderError(
            "This array was cut from a segmented capture, so its 'segments' attribute no longer "
            "holds. Cut out one segment and delete the attribute."
        )
    return Capture(
        reader=ArrayReader(samples.data),
        size=samples.size,
        stored_dtype=samples.dtype,
        name="the capture",
        format="array",
        sample_rate=samples.attrs.get("sample_rate"),
        units=samples.attrs.get("units", "1"),
        carrier_frequency=samples.attrs.get("carrier_frequency"),
        segments=segments,
        elapsed=tuple(samples.attrs.get("elapsed_samples", ())) if segments else (),
        read_size=max(samples.chunks[0]) if samples.chunks else 0,
    )
