"""One level for each snapshot of h(t, tau), with the noise in it, for the fits along a route."""

from dataclasses import astuple, dataclass
from functools import partial
from typing import Self

import numpy as np
from scipy import fft, ndimage, special

from analysis.measures.support import measure_noise
from analysis.record.record import Record
from sounder.noise import MIN_TAPS
from sounder.snapshots import power_sum
from sounder.tapers import band_taper
from sounder.timing import Span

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


def tap_level(record: Record, tap: int) -> Level:
    """|h|^2 of one tap, which follows the link's motion from where it is at mid-record."""
    blocks = record.map(partial(_tap_power, tap), _spans(record), "Envelope")
    return Level.of(record.time, np.concatenate(blocks), record.noise)


def flat_bandwidth(record: Record) -> float:
    """The widest band in Hz over which `band_levels` can undo the taper."""
    if record.taps < 2:
        return 0.0
    return record.bandwidth if record.taper == "none" else record.bandwidth / 2


def band_levels(record: Record, *bandwidths: float) -> list[Level]:
    """The mean of |H(t, f)|^2 over each of some `bandwidths` about the carrier.

    The band taper is undone, so a path of amplitude a gives a^2. Taps that hold only noise are
    left out. A bandwidth of 0 gives what a narrowband receiver sees. The noise is measured as the
    record goes on, since the false taps in it rise and fall with the signal along a route.
    """
    spacing, whole, taper = record.axis.step, record.bandwidth, record.taper
    # A share of each end bin counts, so that the band has its width whatever the bins' is.
    frequency = fft.fftfreq(fft.next_fast_len(max(record.taps, 256)), spacing)
    share = np.clip((np.c_[[*bandwidths]] / 2 - np.abs(frequency)) / frequency[1] + 0.5, 0, 1)
    unit_gain = band_taper(taper, np.linspace(-0.5, 0.5, 1001)).mean() * whole * spacing
    response = band_taper(taper, frequency / whole) / unit_gain
    weight = share / share.sum(axis=1, keepdims=True) / np.maximum(response, 1e-3) ** 2
    bands = _Bands(
        weight.astype(np.float32),
        fft.ifft(response**2 / np.mean(response**2)),
        np.array(bandwidths) * spacing,
        record.spacing,
    )
    parts = np.concatenate(record.map_blocks(bands.levels, _spans(record), "Power"), axis=-1)
    return [Level(record.time, *band) for band in parts]


def _spans(record: Record) -> list[Span]:
    count, size = record.snapshots, max(record.source.block_size, _GATE_SNAPSHOTS)
    return [(start, min(start + size, count)) for start in range(0, count, size)]


def _tap_power(tap: int, record: Record, span: Span) -> np.ndarray:
    return np.abs(record.followed(span, np.array([tap]))[:, 0]).astype(float) ** 2


@dataclass(frozen=True, eq=False)
class _Bands:
    weight: np.ndarray
    """Of each frequency, shape (band, frequency)."""
    correlation: np.ndarray
    """Of the noise in two taps, by their distance."""
    cycles: np.ndarray
    """Each band's width in cycles per tap."""
    spacing: float
    """Resolution cells from one tap to the next."""

    def levels(self, block: np.ndarray, _: Span) -> np.ndarray:
        """Power, noise and the noise's scatter, shape (band, 3, time)."""
        pieces = np.array_split(block, max(len(block) // _GATE_SNAPSHOTS, 1))
        return np.concatenate([self._piece(rows) for rows in pieces], axis=-1)

    def _piece(self, rows: np.ndarray) -> np.ndarray:
        count, taps = rows.shape
        floor, gate, size = 0.0, np.ones(taps, bool), self.weight.shape[1]
        if taps >= MIN_TAPS:
            profile = power_sum(rows) / count
            floor = float(measure_noise(profile, count, self.spacing).mean)
            loud = floor * (special.gammainccinv(count, _FALSE_ALARM) / count + 0.2)
            margin = 2 * round(_GATE_CELLS / self.spacing) + 1
            gate = ndimage.maximum_filter1d(
                profile >= min(loud, profile.max()), margin, mode="wrap"
            )
        pairs = fft.ifft(np.abs(fft.fft(gate, size)) ** 2)
        noise = floor * self.weight @ fft.fft(pairs * self.correlation).real
        scatter = noise / np.sqrt(np.maximum(self.cycles * gate.sum(), 1))
        if self.cycles.any():
            power = self.weight @ (np.abs(fft.fft(rows * gate, size, axis=1)) ** 2).T
        else:
            power = self.weight[:, :1] * np.abs(rows[:, gate].sum(axis=1)) ** 2
        return np.stack(np.broadcast_arrays(power, noise[:, None], scatter[:, None]), axis=1)
