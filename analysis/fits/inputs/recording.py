"""A recording as the fits read it: a stored run, or some of its groups in memory."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from dask.base import tokenize

from analysis.delay.options import DelayOptions
from analysis.delay.stage import profile_record
from analysis.doppler.options import DopplerOptions
from analysis.doppler.stage import record_spectra
from analysis.fits.inputs.levels import Level, band_levels, flat_bandwidth, tap_level
from analysis.fits.result import BOUNDS, Estimate
from analysis.record.record import Record, survey_of
from analysis.record.survey import Survey, Topic
from analysis.record.surveying import describe
from sounder.errors import InsufficientDataError, SounderError
from sounder.setup import Geometry
from sounder.store.run import Run
from sounder.units import SPEED_OF_LIGHT


@dataclass(frozen=True, eq=False)
class Groups:
    """Results of the stages by the name of their group, read as those of a run are."""

    held: Mapping[str, xr.Dataset]

    def has(self, group: str) -> bool:
        return group in self.held

    def read(self, group: str, omit: Collection[str] = ()) -> xr.Dataset:
        if group not in self.held:
            wanted = "the impulse response h" if group == "cir" else f"'{group}'"
            raise SounderError(
                f"This fit needs {wanted}, and was given only {' and '.join(self.held)}. "
                "Pass it too."
            )
        return self.held[group]

    def group_attrs(self, group: str) -> dict[str, Any] | None:
        if group == "cir" and group in self.held:
            return self.held[group].attrs | self.held[group]["h"].attrs
        return self.held[group].attrs if group in self.held else None


@dataclass(frozen=True)
class Recording:
    """A group that it lacks is made from its impulse response, with default options."""

    run: Run | Groups
    given_geometry: Geometry | None = None

    @property
    def path(self) -> str | None:
        return self.run.path if isinstance(self.run, Run) else None

    def identity(self) -> dict[str, Any]:
        """What tells it from another."""
        given = {"geometry": self.given_geometry.as_dict()} if self.given_geometry else {}
        if isinstance(self.run, Groups):
            return {"arrays": tokenize(dict(self.run.held)), **given}
        return {"path": self.run.path, "source": self.run.attrs.get("source"), **given}

    def _stated(self, name: str) -> Any:
        """An attribute, from the setup or else from the first group that has it."""
        receiver = self.run.setup.receiver if isinstance(self.run, Run) else None
        groups = (
            self.run.group_attrs(group) or {} for group in ("cir", "pdp", "doppler", "tracks")
        )
        values = (attrs[name] for attrs in groups if attrs.get(name))
        return getattr(receiver, name, None) or next(values, None)

    @cached_property
    def carrier_frequency(self) -> float | None:
        return self._stated("carrier_frequency")

    @cached_property
    def propagation_speed(self) -> float:
        return self._stated("propagation_speed") or SPEED_OF_LIGHT

    @cached_property
    def geometry(self) -> Geometry | None:
        if self.given_geometry:
            return self.given_geometry
        if isinstance(self.run, Run):
            return self.run.setup.geometry
        stated = self._stated("geometry")
        return Geometry(**stated) if stated else None

    @cached_property
    def _h(self) -> xr.DataArray:
        stated = {name: self._stated(name) for name in ("carrier_frequency", "propagation_speed")}
        return self.run.read("cir")["h"].assign_attrs({k: v for k, v in stated.items() if v})

    @cached_property
    def _profiled(self) -> tuple[Record, xr.Dataset]:
        power = self.run.read("cir").get("mean_power") if self.path else None
        known = None if power is None else power.values
        record, _, pdp = profile_record(self._h, DelayOptions(), known)
        return record, pdp

    @cached_property
    def pdp(self) -> xr.Dataset:
        return self.run.read("pdp") if self.run.has("pdp") else self._profiled[1]

    @cached_property
    def record(self) -> Record:
        if self.run.has("pdp") or self._h.sizes.get("delay") == 1:
            return describe(self._h, self.pdp if self.run.has("pdp") else None)
        return self._profiled[0]

    @cached_property
    def survey(self) -> Survey | None:
        """The record's description; None if neither a group nor h is there to give it."""
        for group in ("pdp", "doppler", "metrics"):
            if stored := survey_of(xr.Dataset(attrs=self.run.group_attrs(group))):
                return stored
        return self.record.survey if self.run.has("cir") else None

    def why_not(self, *topics: Topic) -> str | None:
        """The reason that the diagnosis rules out one of the `topics`, if it does."""
        return self.survey.why_not(*topics) if topics and self.survey else None

    @property
    def doppler(self) -> xr.Dataset:
        """Not kept, since a long record's spectra are large."""
        if self.run.has("doppler"):
            return self.run.read("doppler", omit=["correlation"])
        return record_spectra(self.record, self.pdp, DopplerOptions())

    def k_factor(self) -> tuple[Estimate, str | None]:
        """The Rice K of the strongest path, as the metrics give it, and their note on it."""
        attrs = self.run.group_attrs("metrics") if self.run.has("metrics") else None
        if attrs is None:
            from analysis.metrics.stage import record_metrics

            windows = self.run.read("stationarity") if self.run.has("stationarity") else None
            attrs = record_metrics(self.record, self.pdp, windows).attrs
        entry = attrs["typical"]["k_factor"]
        return Estimate(*np.array([entry[end] for end in BOUNDS], float)), entry["note"]

    @cached_property
    def tracked(self) -> tuple[xr.Dataset, xr.Dataset | None]:
        """The groups ``tracks`` and ``paths``; tracks that were handed over may come alone."""
        if self.path is None and self.run.has("cir") and not self.run.has("tracks"):
            from analysis.paths.stage import track_paths

            return track_paths(self._h, self.pdp, None, self.geometry)[::-1]
        return self.run.read("tracks"), self.run.read("paths") if self.run.has("paths") else None

    def strongest_tap(self) -> dict[str, float]:
        """Its delay and RMS Doppler spread; nothing if the run allows no Doppler spectrum."""
        try:
            tap = self.doppler.isel(tap=0)
        except InsufficientDataError:
            return {}
        found = {"delay": tap["delay"], "rms_doppler_spread": tap["rms_doppler_spread"].mean()}
        return {name: float(value) for name, value in found.items() if value > 0}

    def flat_bandwidth(self) -> float:
        """The widest band that `levels` can give, in Hz."""
        return flat_bandwidth(self.record)

    def levels(self, *bandwidths: float) -> list[Level]:
        """The power in each of some bands about the carrier, over time."""
        levels = band_levels(self.record, *bandwidths)
        if not levels[0].power.any():
            raise InsufficientDataError("no tap rises above the noise. Check the recording.")
        return [level.where(levels[0].power > 0) for level in levels]

    def envelope(self, delay: float | None) -> Level:
        """The power over time of the tap at a `delay`, or else of the strongest."""
        if delay is None:
            view = self.record.tapered
            return tap_level(view, int(view.followed_power((0, view.snapshots)).argmax()))
        delays = self.record.axis.values
        if np.abs(delays - delay).min() > self.record.axis.step:
            raise SounderError(
                f"--delay {delay:g} lies outside the run's delays, {delays[0]:.4g} to "
                f"{delays[-1]:.4g} s. Delays are in seconds: write 100 ns as 100e-9."
            )
        return tap_level(self.record, int(np.abs(delays - delay).argmin()))


def common(values: Sequence[float | None], name: str) -> float | None:
    """The value that all pooled runs share, or None if none of them states it."""
    known = [value for value in values if value is not None]
    if known and not np.allclose(known, known[0], rtol=1e-6):
        raise SounderError(
            f"These runs differ in {name} ({min(known):.6g} to {max(known):.6g}), so this fit "
            "cannot pool them. Fit them one by one."
        )
    return known[0] if known else None
