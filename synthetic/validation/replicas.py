"""The model's side of a validation: records simulated under the recording's conditions."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import xarray as xr
from numpy.polynomial.legendre import leggauss

from analysis.blocks import Span
from analysis.models.model_file import Model
from sounder.noise import Floor
from sounder.snapshots import as_snapshots, power_sum
from sounder.tapers import delay_response
from sounder.units import from_db
from synthetic.clocks import Clocks
from synthetic.noise import stream_generator
from synthetic.replica import simulate_like
from synthetic.responses import Responses
from synthetic.validation.gauge import Curves, Gauge, Read, Window
from synthetic.validation.recording import Conditions

_PROBES = 32
"""Snapshots of a window from which the model's own delay and level are read."""

_ALIGNMENT_STEPS = 2
_ALIGNMENT_CELLS = 0.1
"""Where the recording lies between taps is known no better, so the seeds are spread as widely."""

_SPARE_DB = 15.0
"""A ray's skirt is simulated to this far below the range, since many skirts add up."""

_STILL = 0.03
"""Turns of phase within a snapshot that cost about 0.01 dB, and are ignored."""


class Replica(NamedTuple):
    """One simulated record."""

    curves: Curves
    cropped: bool
    """Whether a ray lay outside the recording's delays."""


@dataclass(frozen=True, eq=False)
class _Rays(Clocks):
    """The rays as a sounder sees them at some times, worked out once for all who ask."""

    time: np.ndarray
    gain: np.ndarray
    delay: np.ndarray

    @classmethod
    def of(cls, clocks: Clocks, time: np.ndarray, aperture: float) -> Self:
        """Each snapshot is the channel's mean over `aperture` seconds, so fast paths read low."""
        turns = clocks.channel.max_doppler * aperture
        nodes, weights = leggauss(1 if turns < _STILL else 2 + int(np.ceil(2 * turns)))
        instants = (time[:, None] + nodes * aperture / 2).ravel()
        gain, delay = (
            np.einsum("tnr,n->tr", values.reshape(len(time), len(nodes), -1), weights / 2)
            for values in clocks.rays(instants)
        )
        return cls(clocks.channel, clocks.impairments, clocks.seed, 0.0, time, gain, delay)

    def rays(self, time: np.ndarray, frequency: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        rows = np.searchsorted(self.time, time)
        return self.gain[rows], self.delay[rows] + self.start_delay


@dataclass(frozen=True, eq=False)
class Replicator:
    """Simulates the recording's windows, and in each only the taps near a ray."""

    h: xr.DataArray
    model: Model
    gauge: Gauge
    conditions: list[Conditions]
    aperture: float
    """Seconds over which the sounder integrates a snapshot."""

    def __call__(self, draw: tuple[int, float]) -> Replica:
        """The record of a seed, with its thresholds and its noise lowered by a leeway in dB."""
        seed, leeway_db = draw
        whole = as_snapshots(simulate_like(self.h, self.model, seed=seed, noise_power=1.0))
        assert isinstance(whole, Responses)
        record = _Record(whole, replace(self.gauge, leeway_db=leeway_db), self.aperture)
        arrivals = np.array([each.arrival for each in self.conditions])
        arrivals[np.isnan(arrivals)] = np.nanmedian(arrivals)
        aside = stream_generator(seed, "alignment").uniform(-_ALIGNMENT_CELLS, _ALIGNMENT_CELLS)
        placed = [
            record.place(each.span, arrival + aside * self.gauge.cell)
            for each, arrival in zip(self.conditions, arrivals, strict=True)
        ]
        # The gain is unknown, so the noise is set as far below the model as below the recording.
        scale = sum(peak for _, peak in placed) / sum(each.peak for each in self.conditions)
        scale *= from_db(-leeway_db)
        measured = [
            record.measure(each.span, delay, Floor(*(level * scale for level in each.noise)))
            for each, (delay, _) in zip(self.conditions, placed, strict=True)
        ]
        windows, cropped = zip(*measured, strict=True)
        return Replica(record.gauge.curves(windows), any(cropped))


@dataclass(frozen=True, eq=False)
class _Record:
    """One realisation, with unit noise and no start delay."""

    whole: Responses
    gauge: Gauge
    aperture: float

    def place(self, span: Span, arrival: float) -> tuple[float, float]:
        """The start delay in s that makes a window arrive at that tap, and its peak power."""
        whole, gauge = self.whole, self.gauge
        time = whole.time[np.unique(np.linspace(span[0], span[1] - 1, _PROBES).astype(int))]
        rays = _Rays.of(whole.clocks, time, self.aperture)
        probe = replace(whole, time=time)
        delay = whole.axis.first + arrival * gauge.spacing - np.median(rays.delay.min(axis=1))
        # The first ray need not be the first strong peak, and unresolved rays shift that peak.
        for _ in range(_ALIGNMENT_STEPS):
            power, read = self._simulate(probe, (0, len(time)), rays, delay, 0.0)[:2]
            delay += np.nan_to_num(arrival - gauge.arrival(power, 0.0, read)) * gauge.spacing
        return delay, float(gauge.smooth(power).max())

    def measure(self, span: Span, delay: float, noise: Floor) -> tuple[Window, bool]:
        """A window, and whether a ray misses its taps."""
        rays = _Rays.of(self.whole.clocks, self.whole.time[slice(*span)], self.aperture)
        power, read, cropped = self._simulate(self.whole, span, rays, delay, noise.mean)
        return self.gauge.window(power, noise, read), cropped

    def _simulate(
        self, unit: Responses, span: Span, rays: _Rays, delay: float, noise: float
    ) -> tuple[np.ndarray, Read, bool]:
        """Mean power of every tap, a reader of h, and whether a ray misses the taps."""
        shaping = unit.noise_filter * np.float32(np.sqrt(noise))
        responses = replace(unit, clocks=replace(rays, start_delay=delay), noise_filter=shaping)
        taps, cropped = self._near(rays.delay + delay)
        block = responses.read(*span, taps)
        power = np.full(self.gauge.taps, noise)
        power[taps] = power_sum(block) / len(block)

        def read(wanted: np.ndarray) -> np.ndarray:
            if np.isin(wanted, taps).all():
                return block[:, np.searchsorted(taps, wanted)]
            return responses.read(*span, wanted)

        return power, read, cropped

    def _near(self, delay: np.ndarray) -> tuple[np.ndarray, bool]:
        """The taps within reach of the rays at `delay` (time, ray), and whether one has none."""
        axis = self.whole.axis
        position = (delay - axis.first) / axis.spacing
        travel = int(np.ptp(position, axis=0).max()) + 1
        taps = position.min(axis=0)[:, None] + np.arange(-self._reach, self._reach + travel + 1)
        if axis.period:
            taps = (taps + 0.5) % (axis.period / axis.spacing) - 0.5
        taps = np.rint(taps).astype(int)
        inside = (taps >= 0) & (taps < axis.taps)
        return np.unique(taps[inside]), not inside.any(axis=1).all()

    @cached_property
    def _reach(self) -> int:
        """Taps to either side of a ray that can pass the threshold."""
        gauge = self.gauge
        skirt = delay_response(gauge.taper, np.arange(gauge.taps) + 0.5) ** 2
        cells = np.flatnonzero(skirt > from_db(-gauge.range_db - _SPARE_DB)).max(initial=0) + 2
        return min(int(np.ceil(cells * gauge.resolution / gauge.spacing)), gauge.taps)
