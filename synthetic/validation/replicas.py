"""The model's side of a validation: records simulated under the recording's conditions."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from analysis.models.model_file import Model
from sounder.snapshots import as_snapshots, power_sum
from sounder.tapers import delay_response
from sounder.units import from_db
from synthetic.clocks import Clocks
from synthetic.replica import simulate_like
from synthetic.responses import Responses
from synthetic.validation.gauge import Curves, Gauge, Window
from synthetic.validation.recording import Conditions

_PROBES = 32
"""Snapshots of a window from which the model's own delay and level are read."""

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
        gauge = replace(self.gauge, leeway_db=leeway_db)
        whole = as_snapshots(simulate_like(self.h, self.model, seed=seed, noise_power=1.0))
        assert isinstance(whole, Responses)
        own = whole.clocks
        clocks = _Integrating(own.channel, own.impairments, seed, 0.0, self.aperture)
        whole, reach = replace(whole, clocks=clocks), self._reach()
        placed, peaks = zip(
            *(self._place(whole, gauge, reach, each) for each in self.conditions), strict=True
        )
        # The gain is unknown, so the noise is set as far below the model as below the recording.
        scale = sum(peaks) / sum(each.peak for each in self.conditions) * from_db(-leeway_db)
        windows, cropped = zip(
            *(
                _measure(responses, gauge, reach, each.span, each.noise * scale)
                for responses, each in zip(placed, self.conditions, strict=True)
            ),
            strict=True,
        )
        return Replica(gauge.curves(windows), any(cropped))

    def _reach(self) -> int:
        """Taps to either side of a ray that can pass the threshold."""
        gauge = self.gauge
        taper = self.h.attrs.get("taper", "unknown").replace("unknown", "none")
        skirt = delay_response(taper, np.arange(gauge.taps) + 0.5) ** 2
        cells = np.flatnonzero(skirt > from_db(-gauge.range_db - _SPARE_DB)).max(initial=0) + 2
        return min(int(np.ceil(cells * gauge.resolution / gauge.spacing)), gauge.taps)

    def _place(
        self, whole: Responses, gauge: Gauge, reach: int, conditions: Conditions
    ) -> tuple[Responses, float]:
        """Delay the model so that it arrives where the recording does; and its peak power."""
        start, stop = conditions.span
        target = conditions.arrival
        if np.isnan(target):
            target = np.nanmedian([each.arrival for each in self.conditions])
        time = whole.time[np.unique(np.linspace(start, stop - 1, _PROBES).astype(int))]
        earliest = np.median(whole.clocks.rays(time)[1].min(axis=1))
        delay = whole.axis.first + target * gauge.spacing - earliest
        probe = replace(_delayed(whole, delay), time=time, noise_filter=np.zeros(1, np.float32))
        taps, _ = _near_rays(probe, time, reach)
        power = np.zeros(gauge.taps)
        power[taps] = power_sum(probe.read(0, len(time), taps)) / len(time)
        # The first ray need not be the first strong peak, and unresolved rays shift that peak.
        delay += np.nan_to_num(target - gauge.arrival(power, 0.0)) * gauge.spacing
        return _delayed(whole, delay), float(gauge.smooth(power).max())


def _delayed(responses: Responses, delay: float) -> Responses:
    return replace(responses, clocks=replace(responses.clocks, start_delay=delay))


def _near_rays(responses: Responses, time: np.ndarray, reach: int) -> tuple[np.ndarray, bool]:
    """The taps within `reach` of a ray at any of these times, and whether a ray misses the axis."""
    axis = responses.axis
    some = time[np.linspace(0, len(time) - 1, 3).astype(int)]
    position = (responses.clocks.rays(some)[1] - axis.first) / axis.spacing
    first, last = position.min(axis=0), position.max(axis=0)
    wide = int((last - first).max()) + reach + 1
    taps = first[:, None] + np.arange(-reach, wide + 1)
    if axis.period:
        taps = (taps + 0.5) % (axis.period / axis.spacing) - 0.5
    taps = np.rint(taps).astype(int)
    inside = (taps >= 0) & (taps < axis.taps)
    return np.unique(taps[inside]), not inside.any(axis=1).all()


def _measure(
    responses: Responses, gauge: Gauge, reach: int, span: tuple[int, int], noise: float
) -> tuple[Window, bool]:
    start, stop = span
    taps, cropped = _near_rays(responses, responses.time[start:stop], reach)
    noisy = replace(responses, noise_filter=responses.noise_filter * np.float32(np.sqrt(noise)))
    block = noisy.read(start, stop, taps)
    power = np.full(gauge.taps, noise)
    power[taps] = power_sum(block) / len(block)

    def read(kept: np.ndarray) -> np.ndarray:
        if np.isin(kept, taps).all():
            return block[:, np.searchsorted(taps, kept)]
        return noisy.read(start, stop, kept)

    return gauge.window(power, noise, len(block), read), cropped
