"""The axes of an array as users hand it over, checked and put in order."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr

from sounder.errors import SounderError, warn

_OFF_GRID = 0.05
"""The share of a step by which rounding may move a tap."""

_SPARSEST = 64
"""Of an even delay axis, at least one tap in this many has to be there."""


@dataclass(frozen=True, eq=False)
class DelayAxis:
    """Evenly spaced, rising taps, of which the user's array may hold only some."""

    first: float
    step: float
    taps: int
    given: np.ndarray
    """For each tap of the user's array, its place on this axis."""

    @classmethod
    def of(cls, h: xr.DataArray) -> Self:
        delay = _seconds(h, "delay")
        if delay.size < 2:
            return cls(float(delay[0]), 1 / h.attrs.get("bandwidth", 1.0), 1, np.zeros(1, int))
        first, span = float(delay.min()), float(np.ptp(delay))
        steps = np.diff(np.sort(delay))
        if steps.min() * _SPARSEST * delay.size > span:
            step = span / round(span / steps[steps < 1.5 * steps.min()].mean())
            given = np.round((delay - first) / step).astype(int)
            if np.abs(first + given * step - delay).max() <= _OFF_GRID * step:
                return cls(first, step, int(given.max()) + 1, given)
        raise SounderError(
            "The delays of h repeat or do not lie on an even grid. Resample them onto one; taps "
            "may be missing from it."
        )

    @property
    def values(self) -> np.ndarray:
        return self.first + self.step * np.arange(self.taps)

    @property
    def is_given(self) -> bool:
        """Whether the user's array has exactly these taps, in this order."""
        return np.array_equal(self.given, np.arange(self.taps))

    @property
    def measured(self) -> np.ndarray:
        """Whether the user's array holds each tap."""
        return np.bincount(self.given, minlength=self.taps) > 0

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Values (time, delay, ...) of the user's taps on this axis, with zero for the others."""
        out = np.zeros((len(values), self.taps, *values.shape[2:]), values.dtype)
        out[:, self.given] = values
        return out


def in_time_order(h: xr.DataArray) -> xr.DataArray:
    """`h` as (time, delay), with its times rising and in seconds."""
    if "time" not in h.dims and "delay" in h.dims:
        h = h.expand_dims("time")
    if set(h.dims) != {"time", "delay"} or not h.size:
        raise SounderError(
            f"An impulse response has the dimensions time and delay, and this one has "
            f"{dict(h.sizes)}. Rename them, and pick one entry of any other with isel."
        )
    if h.dims != ("time", "delay"):
        h = h.transpose("time", "delay")
    if h.sizes["time"] == 1 and "time" not in h.coords:
        h = h.assign_coords(time=[0.0])
    time = _seconds(h, "time")
    h = h.assign_coords(time=time)
    if (np.diff(time) > 0).all():
        return h
    if np.unique(time).size < time.size:
        raise SounderError("Some snapshots of h have the same time. Give each its own.")
    return h.isel(time=np.argsort(time))


def _seconds(h: xr.DataArray, name: str) -> np.ndarray:
    """Dates count from the earliest."""
    if name not in h.coords:
        warn(f"h has no {name} coordinate, so its steps are taken as 1 s. Assign one, in s.")
    values = h[name].values
    if values.dtype.kind == "M":
        values = values - values.min()
    if values.dtype.kind == "m":
        values = values / np.timedelta64(1, "s")
    if values.dtype.kind not in "fiu" or not np.isfinite(values).all():
        raise SounderError(f"The {name} of h has values that are not times. Give them in s.")
    return values.astype(float)
