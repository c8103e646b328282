"""A channel directly as h(t, tau): what correlation would give, without the samples between."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numba import float32

from sounder.snapshots import ALL_TAPS, Snapshots, Taps
from sounder.tapers import band_taper, delay_response
from synthetic.clocks import Clocks
from synthetic.jit import kernel
from synthetic.noise import fill_gaussian, stream_key

_PHASES = 256
"""Steps between two taps at which a path's response is tabulated; the error is below -100 dB."""

_NEGLIGIBLE = 1e-6
_NOISE_REACH = 8
"""Resolution cells either way over which noise is shaped, when the taps oversample the band."""

_GAINS_AT_ONCE = 4096


class DelayAxis(NamedTuple):
    """Evenly spaced taps, in s."""

    first: float
    spacing: float
    taps: int
    period: float
    """After which the axis wraps round; 0 if it does not."""


def noise_bandwidth(taper: str) -> float:
    """The factor by which a taper raises the noise in a tap, for a path's peak held at 1."""
    weights = band_taper(taper, (np.arange(64) + 0.5) / 64 - 0.5)
    return float(np.mean(weights**2) / np.mean(weights) ** 2)


class TapNoise(NamedTuple):
    """The noise of some snapshots."""

    power: float = 0.0
    """In each tap."""
    key: np.uint64 = np.uint64(0)
    first: int = 0
    """The number of the first of these snapshots in its record."""


_NO_NOISE = TapNoise()


@dataclass(frozen=True, eq=False)
class Pulses:
    """What a band and its taper make of a ray, and of white noise, on a delay axis."""

    axis: DelayAxis
    table: np.ndarray
    """(phase, tap): the response round a path that lies phase / `_PHASES` of a tap late."""
    noise_shape: np.ndarray
    """The filter that makes the noise of neighbouring taps alike."""

    @classmethod
    def of(cls, axis: DelayAxis, bandwidth: float, taper: str, gain: float = 1.0) -> Self:
        """With every ray times `gain`."""
        cells = axis.spacing * bandwidth
        widest = int(axis.period / axis.spacing - 2) // 2 if axis.period else axis.taps
        sidelobes = np.abs(delay_response(taper, np.arange(widest * cells + 1) + 0.5))
        reach = min(int((np.flatnonzero(sidelobes > _NEGLIGIBLE)[-1] + 1) / cells), widest)
        offsets = np.arange(-reach, reach + 2) - np.arange(_PHASES + 1)[:, None] / _PHASES
        table = gain * delay_response(taper, offsets * cells)

        half = int(np.ceil(_NOISE_REACH / cells))
        shape = delay_response(taper, np.arange(-half, half + 1) * cells)
        spare = np.argmax(np.abs(shape) > _NEGLIGIBLE)
        return cls(axis, table.astype(np.float32), shape[spare : len(shape) - spare])

    def render(
        self, gain: np.ndarray, delay: np.ndarray, taps: np.ndarray, noise: TapNoise = _NO_NOISE
    ) -> np.ndarray:
        """h (time, tap) at some rising `taps`, of rays with a `gain` and a `delay` (time, ray)."""
        axis, shape = self.axis, self.noise_shape
        h = np.empty((len(gain), len(taps)), np.complex64)
        if not h.size:
            return h
        breaks = np.flatnonzero(np.diff(taps, prepend=-2, append=-2) != 1)
        lap = axis.period / axis.spacing
        position = (delay - axis.first) / axis.spacing
        _render(
            h.view(np.float32),
            np.column_stack([taps[breaks[:-1]], np.diff(breaks)]),
            np.ascontiguousarray(gain, complex),
            np.ascontiguousarray(position % lap if lap else position),
            np.array([-lap, 0, lap] if lap else [0.0]),
            self.table,
            (shape * np.sqrt(noise.power / 2 / np.sum(shape**2))).astype(np.float32),
            noise.key,
            noise.first,
            axis.taps,
        )
        return h


@dataclass(frozen=True, eq=False)
class Responses(Snapshots):
    """h(t, tau) = sum over rays of gain(t) ``delay_response``(tau - delay(t)), plus noise."""

    clocks: Clocks
    time: np.ndarray
    pulses: Pulses
    noise_power: float
    """In each tap."""

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.time), self.pulses.axis.taps

    def read(self, start: int, stop: int, taps: Taps = ALL_TAPS) -> np.ndarray:
        time, key = self.time[start:stop], stream_key(self.clocks.seed, "taps")
        asked = np.arange(self.shape[1])[taps]
        if not len(time) * len(asked):
            return np.empty((len(time), len(asked)), np.complex64)
        wanted, order = np.unique(asked, return_inverse=True)
        parts = [
            self.pulses.render(
                *self.clocks.rays(time[first : first + _GAINS_AT_ONCE]),
                wanted,
                TapNoise(self.noise_power, key, start + first),
            )
            for first in range(0, len(time), _GAINS_AT_ONCE)
        ]
        h = np.concatenate(parts) if len(parts) > 1 else parts[0]
        return h if np.array_equal(asked, wanted) else h[:, order]


@kernel()
def _render(
    out: np.ndarray,
    ranges: np.ndarray,
    gain: np.ndarray,
    position: np.ndarray,
    laps: np.ndarray,
    pulse: np.ndarray,
    noise_filter: np.ndarray,
    key: np.uint64,
    first_snapshot: int,
    taps: int,
) -> None:
    """Fill `out` (snapshot, tap and part) for the `ranges`, which are first taps and counts."""
    spare = len(noise_filter) - 1
    longest = ranges[:, 1].max()
    white = np.empty((2, longest + spare), np.float32)
    total = np.empty((2, longest), np.float32)
    noisy = noise_filter.any()
    for snapshot in range(len(out)):
        done = 0
        for number in range(len(ranges)):
            first, count = ranges[number, 0], ranges[number, 1]
            x, y = total[0, :count], total[1, :count]
            x[:] = 0
            y[:] = 0
            if noisy:
                draw = (first_snapshot + snapshot) * (taps + spare) + first
                fill_gaussian(key, draw, white[0, : count + spare], white[1, : count + spare])
                for lag in range(spare + 1):
                    weight, u, v = noise_filter[lag], white[0, lag:], white[1, lag:]
                    for i in range(count):
                        x[i] += weight * u[i]
                        y[i] += weight * v[i]
            for ray in range(gain.shape[1]):
                for lap in laps:
                    _add_path(
                        x, y, first, pulse, position[snapshot, ray] + lap, gain[snapshot, ray]
                    )
            target = out[snapshot, 2 * done :]
            for i in range(count):
                target[2 * i], target[2 * i + 1] = x[i], y[i]
            done += count


@kernel(inline="always")
def _add_path(
    x: np.ndarray, y: np.ndarray, first: int, pulse: np.ndarray, position: float, gain: complex
) -> None:
    """Add a path at the fractional tap `position` to the parts of the taps from `first` on."""
    tap, phase = divmod(int(np.floor(position * _PHASES)), _PHASES)
    begin = tap - (pulse.shape[1] // 2 - 1) - first
    low, high = max(begin, 0), min(begin + pulse.shape[1], len(x))
    if low < high:
        blend = float32(position * _PHASES - np.floor(position * _PHASES))
        early, late = pulse[phase, low - begin :], pulse[phase + 1, low - begin :]
        a, b, u, v = float32(gain.real), float32(gain.imag), x[low:high], y[low:high]
        for i in range(high - low):
            value = early[i] + blend * (late[i] - early[i])
            u[i] += a * value
            v[i] += b * value
