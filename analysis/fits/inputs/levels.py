"""One level for each snapshot of h(t, tau), for the fits that follow power along a route."""

from functools import partial

import numpy as np
import xarray as xr
from scipy import fft, ndimage

from analysis.blocks import Span, map_spans
from sounder.snapshots import as_snapshots
from sounder.tapers import band_taper

_GATE_SNAPSHOTS = 256
_FEWEST_FOR_GATE = 32
_GATE_MARGIN = 9
"""Taps kept about each that stands out, so that the pulse stays whole."""


def tap_envelope(h: xr.DataArray, tap: int) -> np.ndarray:
    """|h| of one tap, shape (time,)."""
    blocks = map_spans(_magnitude, h, _spans(h), "Envelope", np.array([tap]))
    return np.concatenate(blocks)


def flat_bandwidth(h: xr.DataArray) -> float:
    """The widest band in Hz over which `band_power` can undo the taper."""
    delay = h["delay"].values
    if len(delay) < 2:
        return 0.0
    bandwidth = h.attrs.get("bandwidth", 1 / (delay[1] - delay[0]))
    return float(bandwidth if h.attrs.get("taper") == "none" else bandwidth / 2)


def band_power(h: xr.DataArray, bandwidth: float) -> np.ndarray:
    """The mean of |H(t, f)|^2 over `bandwidth` about the carrier, shape (time,).

    The band taper is undone, so a path of amplitude a gives a^2. Taps that hold only noise are
    left out. With a bandwidth of 0 this is what a narrowband receiver sees.
    """
    delay = h["delay"].values
    spacing = float(delay[1] - delay[0]) if len(delay) > 1 else 1.0
    whole = h.attrs.get("bandwidth", 1 / spacing)
    taper = h.attrs.get("taper", "unknown")
    taper = "none" if taper == "unknown" else taper
    # A share of each end bin counts, so that the band has its width whatever the bins' is.
    frequency = fft.fftfreq(fft.next_fast_len(max(len(delay), 256)), spacing)
    share = np.clip((bandwidth / 2 - np.abs(frequency)) / frequency[1] + 0.5, 0, 1)
    unit_gain = band_taper(taper, np.linspace(-0.5, 0.5, 1001)).mean() * whole * spacing
    response = np.maximum(band_taper(taper, frequency / whole), 1e-3) / unit_gain
    weight = (share / share.sum() / response**2).astype(np.float32)
    return np.concatenate(map_spans(partial(_power, weight), h, _spans(h), "Power"))


def _spans(h: xr.DataArray) -> list[Span]:
    count, size = h.sizes["time"], max(as_snapshots(h).block_size, _GATE_SNAPSHOTS)
    return [(start, min(start + size, count)) for start in range(0, count, size)]


def _magnitude(block: np.ndarray, _: Span) -> np.ndarray:
    return np.abs(block[:, 0])


def _power(weight: np.ndarray, block: np.ndarray, _: Span) -> np.ndarray:
    levels = []
    for start in range(0, len(block), _GATE_SNAPSHOTS):
        rows = block[start : start + _GATE_SNAPSHOTS]
        if rows.shape[1] >= _FEWEST_FOR_GATE:
            profile = np.mean(np.abs(rows) ** 2, axis=0)
            loud = profile >= min(4 * np.quantile(profile, 0.25), profile.max())
            rows = rows * ndimage.maximum_filter1d(loud, _GATE_MARGIN, mode="wrap")
        if np.count_nonzero(weight) == 1:
            levels.append(np.abs(rows.sum(axis=1)) ** 2 * weight[0])
        else:
            levels.append(np.abs(fft.fft(rows, len(weight), axis=1)) ** 2 @ weight)
    return np.concatenate(levels).astype(float)
