"""Morphological cleaning of the time-delay and time-Doppler images."""

import numpy as np
from scipy import ndimage

_WINDOWS_AT_ONCE = 256
_MOST_PIXELS = 4096


def lasting(
    window: np.ndarray,
    position: np.ndarray,
    rate: np.ndarray,
    reach: np.ndarray,
    max_gap: int,
    min_windows: int,
) -> np.ndarray:
    """Which detections belong to a trace that lasts, in one image of time against an axis.

    The binary image of the detections is dilated along each one's own motion, and then opened by
    duration: a connected trace stays if it holds detections of `min_windows` windows. An opening
    by a fixed shape would erase a sloping trace that is one pixel thin; this one cannot.

    Parameters
    ----------
    window
        Index of each detection's window, rising.
    position, rate, reach
        In resolution cells: its place, its expected move per window, and the distance to which it
        is dilated on either side.
    max_gap
        Missing windows that the dilation bridges.
    min_windows
        Duration of the opening.
    """
    keep = np.zeros(window.size, bool)
    # A trace proves itself within this many windows, so a long record is cleaned piece by piece.
    margin = min_windows * (max_gap + 2)
    for first in range(0, int(window.max(initial=-1)) + 1, _WINDOWS_AT_ONCE):
        last = first + _WINDOWS_AT_ONCE
        piece = slice(*np.searchsorted(window, [first - margin, last + margin]))
        times = window[piece]
        if times.size:
            trace = _traces(times - times[0], position[piece], rate[piece], reach[piece], max_gap)
            visits = np.unique(np.stack([trace, times]), axis=1)[0]
            keep[piece] |= np.bincount(visits)[trace] >= min_windows
    return keep


def _traces(
    window: np.ndarray, position: np.ndarray, rate: np.ndarray, reach: np.ndarray, max_gap: int
) -> np.ndarray:
    """The number of the connected trace that each detection lies on, after dilation."""
    ahead = np.arange(max_gap + 1)[:, None]
    centre, half = position + rate * ahead, reach + np.abs(rate) / 2
    low, high = centre - half, centre + half
    origin, pixel = low.min(), max((high.max() - low.min()) / _MOST_PIXELS, 1.0)
    left, right, own = (((x - origin) / pixel).astype(int) for x in (low, high, position))
    edges = np.zeros((window[-1] + max_gap + 1, right.max() + 2), np.int32)
    np.add.at(edges, (window + ahead, left), 1)
    np.add.at(edges, (window + ahead, right + 1), -1)
    labels, _ = ndimage.label(edges.cumsum(axis=1, dtype=np.int32) > 0, np.ones((3, 3)))
    return labels[window, own]
