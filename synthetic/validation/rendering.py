"""A window of a model as taps, of which only those near a ray are worked out."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.polynomial.legendre import leggauss

from analysis.record.record import Record
from sounder.snapshots import ALL_TAPS, Snapshots, Taps, power_sum
from sounder.tapers import delay_response
from sounder.units import from_db
from synthetic.channel import Channel
from synthetic.noise import stream_key
from synthetic.responses import DelayAxis, Pulses, TapNoise

_STILL = 0.03
"""Turns of phase within a snapshot that cost about 0.01 dB, and are ignored."""

_MOST_PERIODS = 8
"""A path that outlasts a longer average loses under 0.25 dB within a period, followed or not."""


class Aperture(NamedTuple):
    """How the sounder integrates a snapshot."""

    seconds: float
    periods: int = 1
    """The parts that are each turned about their middle by the shift that the paths share."""
    followed: tuple[float, float] = (0.0, 0.0)
    """The lowest and the highest such shift, in Hz."""

    @classmethod
    def of(cls, record: Record, seconds: float) -> "Aperture":
        followed = record.attrs.get("followed_doppler")
        periods = round(seconds / (record.period or np.inf))
        if followed is None or not 1 <= periods <= _MOST_PERIODS:
            return cls(seconds)
        return cls(seconds, periods, (followed["lowest"], followed["highest"]))


class Rays(NamedTuple):
    """The rays as a sounder sees them at some times."""

    gain: np.ndarray
    """(time, ray)."""
    delay: np.ndarray
    """(time, ray) in s, or one row if no ray moves."""

    @classmethod
    def of(cls, channel: Channel, time: np.ndarray, aperture: Aperture) -> "Rays":
        """Each snapshot is the channel's mean over the `aperture`, so fast paths read low."""
        seconds, periods, followed = aperture
        period = seconds / periods
        turns = (channel.max_doppler + max(map(abs, followed))) * period
        if turns < _STILL and periods == 1:
            gain, delay = channel.rays(time)
        else:
            nodes, weights = leggauss(2 + int(np.ceil(2 * turns)))
            within = nodes * period / 2
            middles = time[:, None] + (np.arange(periods) - (periods - 1) / 2) * period
            gain, delay = (
                values.reshape(len(time), periods, len(nodes), -1)
                for values in channel.rays((middles[..., None] + within).ravel())
            )
            if any(followed):
                turn = np.angle(np.vecdot(gain[:, :, 0], gain[:, :, 1]).sum(axis=1))
                shift = np.clip(turn / (2 * np.pi * (within[1] - within[0])), *followed)
                gain = gain * np.exp(-2j * np.pi * np.outer(shift, within))[:, None, :, None]
            gain, delay = (weights / 2 @ values.mean(axis=1) for values in (gain, delay))
        return cls(gain.astype(np.complex64), delay[:1] if (delay == delay[0]).all() else delay)

    def moved(self, delay: float, gain: float = 1.0) -> "Rays":
        return Rays(self.gain * gain, self.delay + delay)

    def held_in_place(self) -> "Rays":
        """Without the link's motion, which is taken to be that of the strongest ray."""
        own = self.delay[:, power_sum(self.gain).argmax(), None]
        return Rays(self.gain, self.delay - own + own.mean())


@dataclass(frozen=True, eq=False)
class Rendered(Snapshots):
    """Snapshots whose taps far from every ray read as 0."""

    near: np.ndarray
    """The other taps, rising."""
    block: np.ndarray
    """(time, tap) of those."""
    power: np.ndarray
    """The mean of |h|^2 of every tap; that of the noise far from the rays."""
    cropped: bool
    """Whether a ray misses the taps."""

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.block), len(self.power)

    def read(self, start: int, stop: int, taps: Taps = ALL_TAPS) -> np.ndarray:
        column = np.full(len(self.power), -1)
        column[self.near] = np.arange(len(self.near))
        rows, column = self.block[start:stop], column[taps]
        if not self.near.size:
            return np.zeros((len(rows), len(column)), self.dtype)
        block = rows.take(column, axis=1)
        block[:, column < 0] = 0
        return block


@dataclass(frozen=True, eq=False)
class Renderer:
    """Puts rays on a delay axis."""

    pulses: Pulses
    reach: int
    """Taps to either side of a ray that are worked out."""

    @classmethod
    def of(cls, axis: DelayAxis, bandwidth: float, taper: str, depth_db: float) -> Self:
        """A ray's skirt is followed down to `depth_db` under its peak."""
        skirt = delay_response(taper, np.arange(axis.taps) + 0.5) ** 2
        cells = np.flatnonzero(skirt > from_db(-depth_db)).max(initial=0) + 2
        reach = min(int(np.ceil(cells / bandwidth / axis.spacing)), axis.taps)
        return cls(Pulses.of(axis, bandwidth, taper), reach)

    def render(self, rays: Rays, noise: float = 0.0, seed: int = 0, first: int = 0) -> Rendered:
        """With that `noise` power in a tap, as a seed has it from its snapshot `first` on."""
        pulses, (count, paths) = self.pulses, rays.gain.shape
        near, cropped = self._near(rays.delay)
        noisy = TapNoise(noise, stream_key(seed, "taps"), first)
        if len(rays.delay) < count:
            # Rays that stay in place each have one shape, which a matrix product adds up.
            shapes = pulses.render(np.ones((paths, 1), np.complex64), rays.delay.T, near)
            block, none = rays.gain @ shapes, np.empty((count, 0))
            if noise:
                block += pulses.render(none, none, near, noisy)
        else:
            block = pulses.render(rays.gain, rays.delay, near, noisy)
        power = np.full(pulses.axis.taps, noise)
        power[near] = power_sum(block) / count
        return Rendered(near, block, power, cropped)

    def _near(self, delay: np.ndarray) -> tuple[np.ndarray, bool]:
        """The taps within reach of the rays at `delay` (time, ray), and whether one has none."""
        axis = self.pulses.axis
        position = (delay - axis.first) / axis.spacing
        travel = int(np.ptp(position, axis=0).max()) + 1
        taps = position.min(axis=0)[:, None] + np.arange(-self.reach, self.reach + travel + 1)
        if axis.period:
            taps = (taps + 0.5) % (axis.period / axis.spacing) - 0.5
        taps = np.rint(taps).astype(int)
        inside = (taps >= 0) & (taps < axis.taps)
        return np.unique(taps[inside]), not inside.any(axis=1).all()
