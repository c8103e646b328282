"""The model's side of a validation: records simulated under the recording's conditions."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from analysis.delay.profile import Taps
from analysis.measures.support import Noise
from analysis.models.model_file import Model
from analysis.record.record import Record
from sounder.snapshots import ArraySnapshots
from sounder.timing import Span
from sounder.units import from_db
from synthetic.noise import stream_generator
from synthetic.replica import model_channel
from synthetic.responses import DelayAxis
from synthetic.validation.gauge import Curves, Gauge, Window
from synthetic.validation.recording import Conditions, Recording
from synthetic.validation.rendering import Aperture, Rays, Renderer

_PROBES = 32
"""Snapshots of a window from which the model's own delay and level are read."""

_ALIGNMENT_STEPS = 2
_ALIGNMENT_CELLS = 0.1
"""Where the recording lies between taps is known no better, so the seeds are spread as widely."""

_SPARE_DB = 15.0
"""A ray's skirt is simulated to this far below the range, since many skirts add up."""


class Replica(NamedTuple):
    """One simulated record."""

    curves: Curves
    cropped: bool
    """Whether a ray lay outside the recording's delays."""


@dataclass(frozen=True, eq=False)
class Replicator:
    """Simulates the recording's windows, and reads each as a record like the recording's."""

    like: Record
    """The description of the recording, without its snapshots and without the link's motion."""
    followed: bool
    """Whether the recording's paths are held in place, so that the model's have to be too."""
    model: Model
    gauge: Gauge
    conditions: list[Conditions]
    renderer: Renderer
    aperture: Aperture

    @classmethod
    def of(cls, recording: Recording, model: Model, seconds: float) -> Self:
        """For a `recording` whose snapshots were each integrated over that many `seconds`."""
        view, gauge, survey = recording.view, recording.gauge, recording.view.survey
        followed = survey.drift is not None or view.why_not("first_arrival") is not None
        nothing = ArraySnapshots(np.empty((0, view.taps), np.complex64))
        like = replace(view, source=nothing, survey=survey.model_copy(update={"drift": None}))
        axis = DelayAxis(view.axis.first, view.axis.step, view.taps, view.period or 0.0)
        renderer = Renderer.of(axis, view.bandwidth, view.taper, gauge.range_db + _SPARE_DB)
        aperture = Aperture.of(view, seconds)
        return cls(like, followed, model, gauge, recording.conditions, renderer, aperture)

    def __call__(self, draw: tuple[int, float]) -> Replica:
        """The record of a seed, with its thresholds and its noise lowered by a leeway in dB."""
        seed, leeway_db = draw
        spurs_db = self.like.attrs.get("spur_level_db", -np.inf) - leeway_db
        like = replace(self.like, attrs={**self.like.attrs, "spur_level_db": spurs_db})
        return replace(self, like=like, gauge=replace(self.gauge, leeway_db=leeway_db))._run(seed)

    def _run(self, seed: int) -> Replica:
        channel, time = model_channel(self.model, self.like.time, seed)
        channel.share_work()

        def rays(snapshots: np.ndarray | slice) -> Rays:
            found = Rays.of(channel, time[snapshots], self.aperture)
            return found.held_in_place() if self.followed else found

        arrivals = np.array([each.arrival for each in self.conditions])
        arrivals[np.isnan(arrivals)] = np.nanmedian(arrivals)
        aside = stream_generator(seed, "alignment").uniform(-_ALIGNMENT_CELLS, _ALIGNMENT_CELLS)
        placed = [
            self._place(rays(_probes(each.span)), arrival + aside * self.gauge.cell)
            for each, arrival in zip(self.conditions, arrivals, strict=True)
        ]
        delays, peaks = zip(*placed, strict=True)
        # The gain is unknown, so the model is set as far above the noise as the recording is.
        scale = sum(each.peak for each in self.conditions) / (sum(peaks) or 1.0)
        gain = float(np.sqrt(scale * from_db(self.gauge.leeway_db)))
        measured = [
            self._measure(rays(slice(*each.span)).moved(delay, gain), each, seed)
            for each, delay in zip(self.conditions, delays, strict=True)
        ]
        windows, cropped = zip(*measured, strict=True)
        return Replica(self.gauge.curves(windows), any(cropped))

    def _place(self, rays: Rays, arrival: float) -> tuple[float, float]:
        """The start delay in s that makes a window arrive at that tap, and its peak power."""
        like, gauge = self.like, self.gauge
        delay = like.axis.first + arrival * like.axis.step - np.median(rays.delay.min(axis=1))
        # The first ray need not be the first strong peak, and unresolved rays shift that peak.
        for _ in range(_ALIGNMENT_STEPS):
            power = self.renderer.render(rays.moved(delay)).power
            taps = Taps.above(like, power, Noise(0.0, _PROBES), gauge.thresholds)
            early = np.nan_to_num(arrival - gauge.arrival(taps))
            delay += early * like.axis.step
            if abs(early) < _ALIGNMENT_CELLS * gauge.cell:
                break
        return delay, float(gauge.profile(taps).max())

    def _measure(self, rays: Rays, conditions: Conditions, seed: int) -> tuple[Window, bool]:
        """A window, and whether a ray misses its taps."""
        (start, stop), noise = conditions.span, conditions.noise
        source, span = self.renderer.render(rays, float(noise.mean), seed, start), (0, stop - start)
        view = replace(self.like, source=source, time=self.like.time[start:stop], stretches=[span])
        taps = Taps.above(view, source.power, noise, self.gauge.thresholds)
        window = self.gauge.window(view, span, 0.0, taps, conditions.accelerates, noise_known=True)
        return window, source.cropped


def _probes(span: Span) -> np.ndarray:
    return np.unique(np.linspace(span[0], span[1] - 1, _PROBES).astype(int))
