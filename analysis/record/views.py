"""Sources that show a record's snapshots in another form. Each reads blocks (time, delay, ...)."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import fft

from analysis.record.axes import DelayAxis
from sounder.regridding import Regridding
from sounder.snapshots import ALL_TAPS, Snapshots, Taps, power_sum
from sounder.timing import Span

CONDITION = 0.05
"""Mixtures of tones that show less than this in the taps without a path are not fitted there."""

_TILE = 512
"""Snapshots that are put on the even grid together, whatever block is asked for."""

_TILE_MARGIN = 24
_GUIDING_TAPS = 32
_STRONG = 0.02


@dataclass(frozen=True, eq=False)
class _View(Snapshots):
    source: Snapshots

    @property
    def shape(self) -> tuple[int, int]:
        return self.source.shape

    @property
    def block_size(self) -> int:
        return self.source.block_size


@dataclass(frozen=True, eq=False)
class Filled(_View):
    """Taps in rising order on their even axis."""

    axis: DelayAxis

    @property
    def shape(self) -> tuple[int, int]:
        return self.source.shape[0], self.axis.taps

    def read(self, start: int, stop: int, taps: Taps = ALL_TAPS) -> np.ndarray:
        return self.axis.spread(self.source.read(start, stop))[:, taps]


@dataclass(frozen=True, eq=False)
class Centred(_View):
    """Taps whose band lay around `centre` cycles per tap, with it around 0."""

    centre: float

    def read(self, start: int, stop: int, taps: Taps = ALL_TAPS) -> np.ndarray:
        turns = np.exp(-2j * np.pi * self.centre * np.arange(self.shape[1])[taps])
        return self.source.read(start, stop, taps) * turns.astype(self.dtype)


@dataclass(frozen=True, eq=False)
class Filtered(_View):
    """Taps with each frequency of their transform weighted."""

    weights: np.ndarray

    def read(self, start: int, stop: int, taps: Taps = ALL_TAPS) -> np.ndarray:
        spectrum = fft.fft(self.source.read(start, stop), axis=1) * self.weights
        return fft.ifft(spectrum, axis=1, overwrite_x=True)[:, taps]


@dataclass(frozen=True, eq=False)
class Excised(_View):
    """Taps without some `tones`, whose amplitudes are fitted where there is no path."""

    tones: tuple[float, ...]
    empty: tuple[tuple[int, int], ...]

    @cached_property
    def _fit(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        taps = np.concatenate([np.arange(*span) for span in self.empty])
        waves = np.exp(2j * np.pi * np.outer(self.tones, np.arange(self.shape[1])))
        solve = np.linalg.pinv(waves[:, taps], rcond=CONDITION)
        return taps, solve.astype(self.dtype), waves.astype(self.dtype)

    def read(self, start: int, stop: int, taps: Taps = ALL_TAPS) -> np.ndarray:
        block = self.source.read(start, stop)
        empty, solve, waves = self._fit
        return block[:, taps] - block[:, empty] @ solve @ waves[:, taps]


@dataclass(frozen=True, eq=False)
class Retimed(_View):
    """Each snapshot moved so that the middle of its strongest part lies on one `tap`.

    The phase in the middle of the band stays as it is.
    """

    tap: int

    def read(self, start: int, stop: int, taps: Taps = ALL_TAPS) -> np.ndarray:
        block, count = self.source.read(start, stop), self.shape[1]
        power = np.abs(block).astype(float) ** 2
        weight = np.maximum(power - _STRONG * power.max(axis=1, keepdims=True), 0)
        late = np.angle(weight @ np.exp(2j * np.pi * (np.arange(count) - self.tap) / count))
        ramps = np.exp(1j * np.outer(late * count, fft.fftfreq(count))).astype(self.dtype)
        return fft.ifft(fft.fft(block, axis=1) * ramps, axis=1)[:, taps]


@dataclass(frozen=True, eq=False)
class Held(_View):
    """A source with some of its snapshots, from `first` on, kept in memory."""

    first: int
    block: np.ndarray

    def read(self, start: int, stop: int, taps: Taps = ALL_TAPS) -> np.ndarray:
        if self.first <= start and stop <= self.first + len(self.block):
            return self.block[start - self.first : stop - self.first][:, taps]
        return self.source.read(start, stop, taps)


@dataclass(frozen=True, eq=False)
class Regridded(_View):
    """Snapshots with jittered or missing times, on an even grid within each stretch."""

    position: np.ndarray
    """Of each stored snapshot, in steps of the grid."""
    stretches: list[Span]
    """On the grid."""
    coherent: bool
    """Without a phase that holds there is nothing to interpolate, and the nearest is taken."""
    _maps: dict[Span, tuple[Span, Regridding]] = field(default_factory=dict)

    @property
    def shape(self) -> tuple[int, int]:
        return self.stretches[-1][1], self.source.shape[1]

    def read(self, start: int, stop: int, taps: Taps = ALL_TAPS) -> np.ndarray:
        parts = [
            self._tile(tile, stretch, taps)[max(start - tile[0], 0) : stop - tile[0]]
            for stretch in self.stretches
            for first in range(*stretch, _TILE)
            if (tile := (first, min(first + _TILE, stretch[1])))[1] > start and first < stop
        ]
        return np.concatenate(parts)

    def noise_gain(self, span: Span, taper: np.ndarray) -> np.ndarray:
        """`Regridding.noise_gain` of the snapshots in `span`, for a periodogram under `taper`."""
        stretch = next(each for each in self.stretches if each[0] <= span[0] < each[1])
        if not self.coherent or stretch[1] - stretch[0] < 3:
            return np.ones(len(taper))
        first = span[0] - (span[0] - stretch[0]) % _TILE
        tile = (first, min(first + _TILE, stretch[1]))
        count = tile[1] - tile[0]
        weights = np.interp(np.linspace(0, 1, count), np.linspace(0, 1, len(taper)), taper)
        gain = self._map(tile, stretch)[1].noise_gain(weights + 1e-3)
        return np.interp(fft.fftfreq(len(taper)), fft.fftfreq(count), gain, period=1)

    def _tile(self, tile: Span, stretch: Span, taps: Taps) -> np.ndarray:
        if self.coherent and stretch[1] - stretch[0] >= 3:
            stored, regridding = self._map(tile, stretch)
            return regridding.apply(self.source.read(*stored, taps))
        low, high = self._around(tile, stretch)
        rows = np.arange(high - low)
        nearest = np.interp(np.arange(*tile), self.position[low:high], rows).round().astype(int)
        return self.source.read(low, high, taps)[nearest]

    def _around(self, tile: Span, stretch: Span) -> Span:
        ends = max(tile[0] - _TILE_MARGIN, stretch[0]), min(tile[1] + _TILE_MARGIN, stretch[1])
        low, high = np.searchsorted(self.position, np.array(ends) - 0.5)
        return int(low), int(high)

    def _map(self, tile: Span, stretch: Span) -> tuple[Span, Regridding]:
        if (known := self._maps.get(tile)) is None:
            stored = self._around(tile, stretch)
            block = self.source.read(*stored)
            guides = block[:, np.argsort(-power_sum(block))[:_GUIDING_TAPS]]
            position = self.position[slice(*stored)] - tile[0]
            if len(self._maps) > _TILE // 8:
                self._maps.clear()
            known = self._maps[tile] = stored, Regridding.fit(position, guides, tile[1] - tile[0])
        return known
