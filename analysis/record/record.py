"""A record: its reader, and what it is and can be trusted for."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np
import xarray as xr

from analysis.measures.smearing import Smearing
from analysis.record.pulse import hann_weights
from analysis.record.reader import Reader
from analysis.record.survey import Survey, Topic
from analysis.record.views import Centred, Excised, Filtered, Regridded, Retimed
from sounder import timing
from sounder.errors import InsufficientDataError, warn
from sounder.snapshots import power_sum
from sounder.timing import Span
from sounder.units import SPEED_OF_LIGHT, from_db


@dataclass(frozen=True, eq=False)
class Record(Reader):
    """What every stage knows of h(t, tau). `analysis.record.surveying.describe` makes one.

    Its blocks have rising, even taps, a band around zero frequency, and no narrowband interferer.
    """

    attrs: dict[str, Any]
    """Those of ``schema/cir.toml``."""
    survey: Survey
    power: np.ndarray | None = None
    """The mean of |h|^2 by tap, once it is known."""
    tapered_power: np.ndarray | None = None
    """The same of `tapered`."""

    @classmethod
    def of(cls, reader: Reader, attrs: dict[str, Any], survey: Survey) -> Self:
        """The record that a plain `reader` shows, given its `survey`."""
        source = reader.source
        if survey.tones:
            source = Excised(source, survey.tones, survey.empty)
        if survey.pulse.centre:
            source = Centred(source, survey.pulse.centre)
        if survey.retimed_to is not None:
            source = Retimed(source, survey.retimed_to)
        axes = reader.time, reader.timed, reader.stretches, reader.axis, reader.local
        return cls(source, *axes, attrs, survey)

    @property
    def noise(self) -> float:
        """The power of a tap without signal."""
        return self.survey.noise

    @property
    def bandwidth(self) -> float:
        return self.survey.pulse.bandwidth

    @property
    def taper(self) -> str:
        return self.survey.pulse.taper

    @property
    def spacing(self) -> float:
        """Resolution cells from one tap to the next."""
        return self.axis.step * self.bandwidth

    @property
    def smearing(self) -> Smearing:
        return Smearing(self.taper)

    @property
    def pulse_variance(self) -> float:
        """What a tapered pulse adds to a squared delay spread, in s^2; a few taps show no pulse."""
        return self.smearing.variance / self.bandwidth**2 * (self.taps >= 4)

    @property
    def circular(self) -> bool:
        """Whether the first tap follows the last."""
        return self.survey.circular

    @property
    def period(self) -> float | None:
        """Seconds after which delay repeats, if known. The taps may cover only its start."""
        return self.attrs.get("delay_period")

    @property
    def carrier_frequency(self) -> float | None:
        return self.attrs.get("carrier_frequency")

    @property
    def propagation_speed(self) -> float:
        return self.attrs.get("propagation_speed", SPEED_OF_LIGHT)

    @property
    def spurs(self) -> float:
        """The power of the strongest false tap over that of its path; 0 if none is known."""
        return float(from_db(self.attrs.get("spur_level_db", -np.inf)))

    @property
    def units(self) -> str:
        return self.attrs.get("units", "1")

    def why_not(self, *topics: Topic) -> str | None:
        """The reason that the record cannot be trusted for one of the `topics`, if there is one."""
        return self.survey.why_not(*topics)

    def require(self, *topics: Topic) -> None:
        """Raise `InsufficientDataError` with that reason."""
        if reason := self.why_not(*topics):
            raise InsufficientDataError(reason)

    def warn_of(self, topic: Topic) -> None:
        """Warn of the findings that bear most on this topic."""
        for finding in self.survey.findings:
            if finding.concerns == topic:
                warn(finding.message)

    def drift(self, time: np.ndarray | float) -> Any:
        """The taps by which the link's motion has delayed all paths, against mid-record."""
        if (drift := self.survey.drift) is None:
            return np.zeros(np.shape(time))
        return np.interp(time, drift.time, drift.delay) / self.axis.step

    def followed(self, span: Span, taps: np.ndarray, origin: float = 0.0) -> np.ndarray:
        """A block without the link's motion: what lies at `taps` when the `drift` is `origin`.

        The taps rise, and may run past the ends of the axis.
        """
        if self.survey.drift is not None:
            return self.shifted(span, taps, self.drift(self.time[slice(*span)]) - origin)
        block = self.shifted(span, taps, None)
        outside = (taps < 0) | (taps >= self.taps)
        return block if self.circular or not outside.any() else block * ~outside

    def followed_power(self, span: Span, origin: float = 0.0) -> np.ndarray:
        """The mean of |h|^2 by tap, with the link's motion taken out to the nearest tap."""
        if self.survey.drift is None:
            whole = span == (0, self.snapshots) and self.power is not None
            return self.power if whole else self.mean_power(span)  # type: ignore[return-value]
        pieces = [(*block, origin) for block in self.blocks(span)]
        return self.sum(_followed_power, pieces, "Delay profile") / (span[1] - span[0])  # type: ignore[arg-type]

    @cached_property
    def tapered(self) -> Self:
        """This record under a Hann taper, unless its own taper falls to zero already.

        A path keeps its amplitude. Only then does a path's own width have a limit.
        """
        weights = hann_weights(self.survey.pulse, self.taps, self.axis.step)
        if weights is None:
            return self
        changes = {
            "pulse": self.survey.pulse.model_copy(update={"taper": "hann"}),
            "noise": self.noise * self.taper_noise_gain,
            "circular": True,
        }
        survey = self.survey.model_copy(update=changes)
        source = Filtered(self.source, weights)
        return replace(self, source=source, survey=survey, power=self.tapered_power)

    @property
    def taper_noise_gain(self) -> float:
        """The noise of a tap of `tapered` over that of a stored one."""
        if hann_weights(self.survey.pulse, self.taps, self.axis.step) is None:
            return 1.0
        return Smearing("hann").energy / self.smearing.energy

    @cached_property
    def evenly(self) -> Self:
        """This record with evenly spaced snapshots, for transforms over time.

        Jittered or missing snapshots are interpolated from their true times. Its snapshots are
        then numbered anew; `between` turns times into numbers.
        """
        parts = [self.time[start:stop] for start, stop in self.stretches]
        if not self.timed or all(map(timing.is_even, parts)):
            return self
        counts = [round((part[-1] - part[0]) / self.interval) + 1 for part in parts]
        edges = np.cumsum([0, *counts]).tolist()
        position = np.concatenate(
            [at + (part - part[0]) / self.interval for at, part in zip(edges, parts, strict=False)]
        )
        grids = [p[0] + self.interval * np.arange(n) for p, n in zip(parts, counts, strict=True)]
        stretches = list(pairwise(edges))
        source = Regridded(self.source, position, stretches, self.why_not("doppler") is None)
        return replace(
            self,
            source=source,
            time=np.concatenate(grids),
            stretches=stretches,
            power=None,
            tapered_power=None,
        )

    def between(self, other: Reader, span: Span) -> Span:
        """The snapshots of this record that were taken during a `span` of another view of it."""
        if other.time is self.time:
            return span
        ends = other.time[[span[0], span[1] - 1]] + np.array([-0.5, 0.5]) * self.interval
        start, stop = np.searchsorted(self.time, ends).tolist()
        start = min(start, self.snapshots - 1)
        return start, max(stop, start + 1)

    def noise_gain(self, span: Span, taper: np.ndarray) -> np.ndarray:
        """The noise's periodogram under `taper` over that of even snapshots, in FFT order."""
        source = self.source
        while not isinstance(source, Regridded):
            if (source := getattr(source, "source", None)) is None:  # type: ignore[assignment]
                return np.ones(len(taper))
        return source.noise_gain(span, taper)

    def on_axis(self, tap: Any) -> Any:
        """The delay in s of a fractional tap; past the ends of a circular axis it wraps round."""
        if self.circular and self.period is not None:
            tap = (tap + 0.5) % self.taps - 0.5
        return self.axis.first + tap * self.axis.step

    def description(self) -> dict[str, Any]:
        """The attributes that carry this description with a stage's result."""
        known = ("carrier_frequency", "propagation_speed", "delay_period")
        return {"survey": self.survey.as_dict(), **{name: self.attrs.get(name) for name in known}}


def survey_of(data: xr.Dataset) -> Survey | None:
    """The survey that a ``pdp``, ``doppler`` or ``metrics`` group carries."""
    stored = data.attrs.get("survey")
    return None if stored is None else Survey.parse(stored, "the stored survey")


def _followed_power(record: Record, piece: tuple[int, int, float]) -> np.ndarray:
    start, stop, origin = piece
    block = record.read((start, stop))
    shift = np.round(record.drift(record.time[start:stop]) - origin).astype(int)
    edges = [0, *np.flatnonzero(np.diff(shift)) + 1, len(shift)]
    runs = pairwise(edges)
    return np.sum([np.roll(power_sum(block[a:b]), -shift[a]) for a, b in runs], axis=0)
