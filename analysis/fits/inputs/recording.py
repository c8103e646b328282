"""A recording as the fits read it: a stored run, or some of its groups in memory."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from dask.base import tokenize

from analysis.delay.stage import delay_profile
from analysis.doppler.stage import doppler_spectra
from analysis.fits.inputs.levels import Level, band_levels, flat_bandwidth, tap_level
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
    """A delay profile or Doppler spectra that it lacks are made with default options."""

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
    def _cir(self) -> xr.Dataset:
        return self.run.read("cir")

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
    def pdp(self) -> xr.Dataset:
        if self.run.has("pdp"):
            return self.run.read("pdp")
        power = self._cir["mean_power"].values if "mean_power" in self._cir else None
        return delay_profile(self._cir["h"], power=power)

    @property
    def doppler(self) -> xr.Dataset:
        """Not kept, since a long record's spectra are large."""
        if self.run.has("doppler"):
            return self.run.read("doppler", omit=["correlation"])
        h = self._cir["h"].assign_attrs(carrier_frequency=self.carrier_frequency)
        return doppler_spectra(h, self.pdp)

    @cached_property
    def tracked(self) -> tuple[xr.Dataset, xr.Dataset | None]:
        """The groups ``tracks`` and ``paths``; tracks that were handed over may come alone."""
        if self.path is None and self.run.has("cir") and not self.run.has("tracks"):
            from analysis.paths.stage import track_paths

            return track_paths(self._cir["h"], self.pdp, None, self.geometry)[::-1]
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
        return flat_bandwidth(self._cir["h"])

    def levels(self, *bandwidths: float) -> list[Level]:
        """The power in each of some bands about the carrier, over time."""
        levels = band_levels(self._cir["h"], *bandwidths)
        if not levels[0].power.any():
            raise InsufficientDataError("no tap rises above the noise. Check the recording.")
        return [level.where(levels[0].power > 0) for level in levels]

    def envelope(self, delay: float | None, narrowband: bool | None) -> Level:
        """The power of one tap, or of all taps' sum, over time."""
        h = self._cir["h"]
        if narrowband or (narrowband is None and delay is None and self.geometry is not None):
            return self.levels(0.0)[0]
        delays = h["delay"].values
        step = np.ptp(delays) / max(len(delays) - 1, 1)
        if delay is not None and np.abs(delays - delay).min() > step:
            raise SounderError(
                f"--delay {delay:g} lies outside the run's delays, {delays[0]:.4g} to "
                f"{delays[-1]:.4g} s. Delays are in seconds: write 100 ns as 100e-9."
            )
        nearness = self.pdp["power"].values if delay is None else -np.abs(delays - delay)
        return tap_level(h, int(np.argmax(nearness)), float(self.pdp["noise_floor"]))


def common(values: Sequence[float | None], name: str) -> float | None:
    """The value that all pooled runs share, or None if none of them states it."""
    known = [value for value in values if value is not None]
    if known and not np.allclose(known, known[0], rtol=1e-6):
        raise SounderError(
            f"These runs differ in {name} ({min(known):.6g} to {max(known):.6g}), so this fit "
            "cannot pool them. Fit them one by one."
        )
    return known[0] if known else None
