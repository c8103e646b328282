"""Samples that hit the end of the converter's range."""

from dataclasses import dataclass, replace

import numpy as np

from sounder.capture import Capture, Reader

_PROBES = 8
_PROBE_SAMPLES = 1 << 15
_MIN_LEVELS = 32
_LEAST_STEP = 1e-9
_MIN_PILE = 8
_PILE_RATIO = 6
_SCAN_SAMPLES = 1 << 20
_OVERRANGE = 9e37
"""Instruments mark a sample beyond their range as infinite, or by SCPI's 9.9e37."""


def extremes(samples: np.ndarray) -> tuple[float, float]:
    """The lowest and the highest value, or I or Q part."""
    parts = _parts(samples)
    return parts.min(), parts.max()


def count_clipped(
    samples: np.ndarray, limits: tuple[float, float] | None, span: tuple[float, float] | None = None
) -> int:
    """How many stored values, or their I or Q parts, are at or beyond the limits.

    `span` is their `extremes`, if those are already known.
    """
    if limits is None or samples.size == 0:
        return 0
    low, high = span or extremes(samples)
    if limits[0] < low and high < limits[1]:
        return 0
    parts = _parts(samples)
    return int(((parts <= limits[0]) | (parts >= limits[1])).any(axis=1).sum())


def clipping_limits(capture: Capture) -> tuple[float, float] | None:
    """The limits that the file states, narrowed to where the samples are seen to pile up.

    Files of volts, and converters with fewer bits than the stored type, state no usable range.
    A sine puts at most 2.4 times as many samples on its top level as on the next; clipping more.
    """
    count = min(_PROBE_SAMPLES, -(-capture.size // _PROBES))
    starts = np.unique(np.linspace(0, capture.size - count, _PROBES).astype(int))
    probes = np.concatenate([capture.reader.read(int(start), count) for start in starts])
    parts, (low, high) = _parts(probes), capture.limits or (-np.inf, np.inf)
    # Sorting them all is only worth while if one end has a pile; NaN hides the ends.
    if all(0 < np.count_nonzero(parts == end) < _MIN_PILE for end in extremes(probes)):
        return capture.limits
    levels, counts = np.unique(parts, return_counts=True)
    # The rounding errors of a computed signal are not levels of a converter.
    finite = levels[np.isfinite(levels)].astype(float)
    if (np.diff(finite) > _LEAST_STEP * np.abs(finite).max(initial=0)).sum() + 1 >= _MIN_LEVELS:
        if counts[0] >= max(_MIN_PILE, _PILE_RATIO * counts[1:4].max()):
            low = max(low, float(levels[0]))
        if counts[-1] >= max(_MIN_PILE, _PILE_RATIO * counts[-4:-1].max()):
            high = min(high, float(levels[-1]))
    return None if (low, high) == (-np.inf, np.inf) else (low, high)


def with_overrange_clipped(capture: Capture) -> Capture:
    """The capture with its over-range marks put just beyond its other samples, as clipped."""
    if capture.stored_dtype.kind != "f":
        return capture
    low, high, under, over = np.inf, -np.inf, False, False
    for offset in range(0, capture.size, _SCAN_SAMPLES):
        values = capture.reader.read(offset, min(_SCAN_SAMPLES, capture.size - offset))
        sound = values[np.abs(values) < np.float64(_OVERRANGE)]
        low, high = sound.min(initial=low), sound.max(initial=high)
        under |= bool((values <= np.float64(-_OVERRANGE)).any())
        over |= bool((values >= np.float64(_OVERRANGE)).any())
    if low > high or not (under or over):
        return capture
    limits = (
        float(np.nextafter(low, -np.inf)) if under else -np.inf,
        float(np.nextafter(high, np.inf)) if over else np.inf,
    )
    return replace(capture, reader=_Bounded(capture.reader, limits), limits=limits)


@dataclass(frozen=True)
class _Bounded:
    values: Reader
    limits: tuple[float, float]

    def read(self, offset: int, count: int) -> np.ndarray:
        return self.values.read(offset, count).clip(*self.limits)


def _parts(samples: np.ndarray) -> np.ndarray:
    """One row for each sample, holding its value or its I and Q."""
    return np.ascontiguousarray(samples).view(samples.real.dtype).reshape(samples.size, -1)
