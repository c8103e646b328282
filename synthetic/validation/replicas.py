"""The model's side of a validation: records simulated under the recording's conditions."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr

from analysis.blocks import Span
from analysis.models.model_file import Model
from sounder.noise import Floor
from sounder.snapshots import as_snapshots, power_sum
from sounder.tapers import delay_response
from sounder.units import from_db
from synthetic.clocks import Clocks
from synthetic.impairments import Impairments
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
class _Integrating(Clocks):
    """The clocks of a sounder whose snapshot is the channel's mean over `aperture` seconds."""

    aperture: float

    def rays(self, time: np.ndarray, frequency: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        turns = self.channel.max_doppler * self.aperture
        if turns < _STILL:
            return super().rays(time, frequency)
        nodes, weights = np.polynomial.legendre.leggauss(2 + int(np.ceil(2 * turns)))
        instants = (time + nodes[:, None] * self.aperture / 2).ravel()
        gain, delay = (
            np.tensordot(weights / 2, values.reshape(len(nodes), len(time), -1), 1)
            for values in super().rays(instants, frequency)
        )
        return gain, delay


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
        clocks = _Integrating(whole.clocks.channel, Impairments(), seed, 0.0, self.aperture)
        record = _Record(replace(whole, clocks=clocks), replace(self.gauge, leeway_db=leeway_db))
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

    def place(self, span: Span, arrival: float) -> tuple[float, float]:
        """The start delay in s that makes a window arrive at that tap, and its peak power."""
        whole, gauge = self.whole, self.gauge
        time = whole.time[np.unique(np.linspace(span[0], span[1] - 1, _PROBES).astype(int))]
        earliest = np.median(whole.clocks.rays(time)[1].min(axis=1))
        delay = whole.axis.first + arrival * gauge.spacing - earliest
        # The first ray need not be the first strong peak, and unresolved rays shift that peak.
        for _ in range(_ALIGNMENT_STEPS):
            probe = replace(self._responses(delay, 0.0), time=time)
            power, read = self._simulate(probe, (0, len(time)), 0.0)[:2]
            delay += np.nan_to_num(arrival - gauge.arrival(power, 0.0, read)) * gauge.spacing
        return delay, float(gauge.smooth(power).max())

    def measure(self, span: Span, delay: float, noise: Floor) -> tuple[Window, bool]:
        """A window, and whether a ray misses its taps."""
        power, read, cropped = self._simulate(self._responses(delay, noise.mean), span, noise.mean)
        return self.gauge.window(power, noise, read), cropped

    def _responses(self, delay: float, noise: float) -> Responses:
        clocks = replace(self.whole.clocks, start_delay=delay)
        shaping = self.whole.noise_filter * np.float32(np.sqrt(noise))
        return replace(self.whole, clocks=clocks, noise_filter=shaping)

    def _simulate(
        self, responses: Responses, span: Span, noise: float
    ) -> tuple[np.ndarray, Read, bool]:
        """Mean power of every tap, a reader of h, and whether a ray misses the taps."""
        taps, cropped = self._near_rays(responses, responses.time[slice(*span)])
        block = responses.read(*span, taps)
        power = np.full(self.gauge.taps, noise)
        power[taps] = power_sum(block) / len(block)

        def read(wanted: np.ndarray) -> np.ndarray:
            if np.isin(wanted, taps).all():
                return block[:, np.searchsorted(taps, wanted)]
            return responses.read(*span, wanted)

        return power, read, cropped

    def _near_rays(self, responses: Responses, time: np.ndarray) -> tuple[np.ndarray, bool]:
        axis = responses.axis
        some = time[np.linspace(0, len(time) - 1, _PROBES).astype(int)]
        position = (responses.clocks.rays(some)[1] - axis.first) / axis.spacing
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
