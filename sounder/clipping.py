"""Samples that hit the end of the converter's range."""

import numpy as np

from sounder.capture import Capture

_PROBES = 8
_PROBE_SAMPLES = 1 << 15
_MIN_LEVELS = 32
_MIN_PILE = 8
_PILE_RATIO = 6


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
    levels, counts = np.unique(_parts(probes), return_counts=True)
    low, high = capture.limits or (-np.inf, np.inf)
    if len(levels) >= _MIN_LEVELS:
        if counts[0] >= max(_MIN_PILE, _PILE_RATIO * counts[1:4].max()):
            low = max(low, float(levels[0]))
        if counts[-1] >= max(_MIN_PILE, _PILE_RATIO * counts[-4:-1].max()):
            high = min(high, float(levels[-1]))
    return None if (low, high) == (-np.inf, np.inf) else (low, high)


def _parts(samples: np.ndarray) -> np.ndarray:
    """One row for each sample, holding its value or its I and Q."""
    return np.ascontiguousarray(samples).view(samples.real.dtype).reshape(samples.size, -1)
