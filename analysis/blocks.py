"""Mapping a NumPy kernel over stretches of h(t, tau) that were recorded without a break."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from sounder.errors import InsufficientDataError
from sounder.execution import map_tasks
from sounder.snapshots import ALL_TAPS, Snapshots, Taps, as_snapshots

Result = TypeVar("Result")

Span = tuple[int, int]
"""The first snapshot, and the one after the last."""

_JITTER = 0.05
"""A step that differs from the usual one by more than this share is a break."""


def snapshot_interval(h: xr.DataArray) -> float:
    """The usual time between snapshots, in s."""
    if h.sizes["time"] < 2:
        raise InsufficientDataError("there is only one snapshot")
    steps = np.diff(h["time"].values)
    usual = np.percentile(steps, 50, method="lower")
    # Averaging the regular steps undoes the rounding of a time axis stored with few digits.
    return float(steps[np.abs(steps - usual) <= _JITTER * abs(usual)].mean())


def unbroken_spans(h: xr.DataArray) -> list[Span]:
    """The stretches of evenly spaced snapshots. No transform over time may cross their ends."""
    count = h.sizes["time"]
    if count < 2:
        return [(0, count)]
    interval = snapshot_interval(h)
    broken = np.abs(np.diff(h["time"].values) - interval) > _JITTER * abs(interval)
    if "segment" in h.coords:
        broken |= np.diff(h["segment"].values) != 0
    edges = [0, *(np.flatnonzero(broken) + 1).tolist(), count]
    return list(pairwise(edges))


def windows(h: xr.DataArray, length: int, step: int | None = None) -> list[Span]:
    """Every whole window of `length` snapshots, `step` apart, within the unbroken stretches."""
    return [
        (start, start + length)
        for first, last in unbroken_spans(h)
        for start in range(first, last - length + 1, step or length)
    ]


def map_spans(
    kernel: Callable[[np.ndarray, Span], Result],
    h: xr.DataArray,
    spans: Iterable[Span],
    label: str,
    taps: Taps = ALL_TAPS,
) -> list[Result]:
    """``kernel(h[start:stop, taps], span)`` for each span, each as a task that reads for itself.

    A task costs about a millisecond, so a span should hold some hundred thousand values or more.
    """
    return map_tasks(_OnBlock(kernel, as_snapshots(h), taps), spans, label)


@dataclass(frozen=True)
class _OnBlock:
    kernel: Callable[[np.ndarray, Span], Any]
    source: Snapshots
    taps: Taps

    def __call__(self, span: Span) -> Any:
        return self.kernel(self.source.read(*span, self.taps), span)
