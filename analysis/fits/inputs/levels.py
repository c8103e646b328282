"""One level for each snapshot of h(t, tau), with the noise in it, for the fits along a route."""

from dataclasses import astuple, dataclass
from typing import Self

import numpy as np
import xarray as xr
from scipy import fft, ndimage, special

from analysis.blocks import Span, map_spans
from sounder.noise import MIN_TAPS, noise_floor
from sounder.snapshots import as_snapshots, power_sum
from sounder.tapers import band_taper

_GATE_SNAPSHOTS = 256
_GATE_CELLS = 2
"""Resolution cells kept on each side of a tap that stands out, so that its pulse stays whole."""
_FALSE_ALARM = 1e-4


@dataclass(frozen=True)
class Level:
    """A power over time, or along a route."""

    position: np.ndarray
    power: np.ndarray
    """With the noise."""
    noise: np.ndarray
    """The mean power of that noise."""
    scatter: np.ndarray
    """Its standard deviation."""

    @classmethod
    def of(cls, position: np.ndarray, power: np.ndarray, noise: float = 0.0) -> Self:
        """The power of one complex value, with noise that does not change."""
        return cls(position, power, *np.full((2, len(power)), noise))

    def where(self, chosen: np.ndarray) -> Self:
        """Some of the values, by a mask or by their indices."""
        return type(self)(*(column[chosen] for column in astuple(self)))


def tap_level(h: xr.DataArray, tap: int, noise: float) -> Level:
    """|h|^2 of one tap."""
    blocks = map_spans(_tap_power, h, _spans(h), "Envelope", np.array([tap]))
    return Level.of(h["time"].values, np.concatenate(blocks), noise)


def flat_bandwidth(h: xr.DataArray) -> float:
    """The widest band in Hz over which `band_levels` can undo the taper."""
    delay = h["delay"].values
    if len(delay) < 2:
        return 0.0
    bandwidth = h.attrs.get("bandwidth", 1 / (delay[1] - delay[0]))
    return float(bandwidth if h.attrs.get("taper") == "none" else bandwidth / 2)


def band_levels(h: xr.DataArray, *bandwidths: float) -> list[Level]:
    """The mean of |H(t, f)|^2 over each of some `bandwidths` about the carrier.

    The band taper is undone, so a path of amplitude a gives a^2. Taps that hold only noise are
    left out. A bandwidth of 0 gives what a narrowband receiver sees. The noise is measured as the
    record goes on, since the false taps in it rise and fall with the signal along a route.
    """
    delay = h["delay"].values
    spacing = float(delay[1] - delay[0]) if len(delay) > 1 else 1.0
    whole = h.attrs.get("bandwidth", 1 / spacing)
    taper = h.attrs.get("taper", "unknown")
    taper = "none" if taper == "unknown" else taper
    # A share of each end bin counts, so that the band has its width whatever the bins' is.
    frequency = fft.fftfreq(fft.next_fast_len(max(len(delay), 256)), spacing)
    share = np.clip((np.c_[[*bandwidths]] / 2 - np.abs(frequency)) / frequency[1] + 0.5, 0, 1)
    unit_gain = band_taper(taper, np.linspace(-0.5, 0.5, 1001)).mean() * whole * spacing
    response = band_taper(taper, frequency / whole) / unit_gain
    weight = share / share.sum(axis=1, keepdims=True) / np.maximum(response, 1e-3) ** 2
    bands = _Bands(
        weight.astype(np.float32),
        fft.ifft(response**2 / np.mean(response**2)),
        np.array(bandwidths) * spacing,
        2 * round(_GATE_CELLS / (whole * spacing)) + 1,
    )
    parts = np.concatenate(map_spans(bands.levels, h, _spans(h), "Power"), axis=-1)
    return [Level(h["time"].values, *band) for band in parts]


def _spans(h: xr.DataArray) -> list[Span]:
    count, size = h.sizes["time"], max(as_snapshots(h).block_size, _GATE_SNAPSHOTS)
    return [(start, min(start + size, count)) for start in range(0, count, size)]


def _tap_power(block: np.ndarray, _: Span) -> np.ndarray:
    return np.abs(block[:, 0]).astype(float) ** 2


@dataclass(frozen=True, eq=False)
class _Bands:
    weight: np.ndarray
    """Of each frequency, shape (band, frequency)."""
    correlation: np.ndarray
    """Of the noise in two taps, by their distance."""
    cycles: np.ndarray
    """Each band's width in cycles per tap."""
    margin: int

    def levels(self, block: np.ndarray, _: Span) -> np.ndarray:
        """Power, noise and the noise's scatter, shape (band, 3, time)."""
        pieces = np.array_split(block, max(len(block) // _GATE_SNAPSHOTS, 1))
        return np.concatenate([self._piece(rows) for rows in pieces], axis=-1)

    def _piece(self, rows: np.ndarray) -> np.ndarray:
        count, taps = rows.shape
        floor, gate, size = 0.0, np.ones(taps, bool), self.weight.shape[1]
        if taps >= MIN_TAPS:
            profile = power_sum(rows) / count
            floor = noise_floor(profile).mean
            loud = floor * (special.gammainccinv(count, _FALSE_ALARM) / count + 0.2)
            gate = ndimage.maximum_filter1d(
                profile >= min(loud, profile.max()), self.margin, mode="wrap"
            )
        pairs = fft.ifft(np.abs(fft.fft(gate, size)) ** 2)
        noise = floor * self.weight @ fft.fft(pairs * self.correlation).real
        scatter = noise / np.sqrt(np.maximum(self.cycles * gate.sum(), 1))
        if self.cycles.any():
            power = self.weight @ (np.abs(fft.fft(rows * gate, size, axis=1)) ** 2).T
        else:
            power = self.weight[:, :1] * np.abs(rows[:, gate].sum(axis=1)) ** 2
        return np.stack(np.broadcast_arrays(power, noise[:, None], scatter[:, None]), axis=1)
