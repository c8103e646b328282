"""Telling an even axis that was written with few digits from one that is uneven."""

import numpy as np

_UNEVEN = 0.05
"""The fraction of a step by which any point may be off the grid."""
_MOST_DIGITS = 9
_COARSE = 0.6
"""A last decimal larger than this fraction of the step may show missing points, not rounding."""


def on_grid(values: np.ndarray, index: np.ndarray) -> bool:
    """Whether rising `values` lie at those whole numbers of one step, but for their rounding."""
    if not (np.diff(index) > 0).all() or values[-1] <= values[0]:
        return False
    step = (values[-1] - values[0]) / index[-1]
    return bool(np.abs(values - values[0] - index * step).max() <= _UNEVEN * step)


def unrounded(values: np.ndarray) -> np.ndarray | None:
    """The even, rising axis that gives `values` when it is rounded; None if there is none."""
    stored, values = values, values.astype(float)
    steps = np.diff(values)
    if values.size < 3 or (steps < 0).any() or values[-1] == values[0]:
        return None
    binary = np.spacing(np.abs(stored if stored.dtype.kind == "f" else values)).astype(float)
    decimal = _last_decimal(np.abs(values), binary)
    quantum = np.maximum(np.maximum(binary, decimal), np.spacing(np.abs(values).max()))
    index = np.arange(values.size) - (values.size - 1) / 2
    slope, middle = np.polyfit(index, values - values[0], 1, w=quantum.min() / quantum)
    even = values[0] + middle + slope * index
    skips = (steps > 0).all() and decimal.max() > _COARSE * slope
    return even if not skips and (np.abs(values - even) <= 0.6 * quantum).all() else None


def _last_decimal(values: np.ndarray, binary: np.ndarray) -> np.ndarray:
    """The step of each value's last digit, with significant digits or with fixed decimals."""
    decade = 10.0 ** np.floor(np.log10(np.maximum(values, values[values > 0].min())))
    found = np.zeros(values.size)
    for leading in (decade, np.full(values.size, decade.max())):
        for digits in range(_MOST_DIGITS):
            unit = leading / 10**digits
            if unit.max() < 4 * binary.max():
                break
            if (np.abs(values - np.rint(values / unit) * unit) <= 1e-6 * unit + binary).all():
                found = np.maximum(found, unit)
                break
    return found
