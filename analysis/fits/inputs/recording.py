"""A run as the fits read it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from analysis.delay.stage import delay_profile
from analysis.doppler.stage import doppler_spectra
from analysis.fits.inputs.levels import band_power, flat_bandwidth, tap_envelope
from sounder.errors import InsufficientDataError, SounderError
from sounder.setup import Geometry
from sounder.store.run import Run


@dataclass(frozen=True)
class Recording:
    """A delay profile or Doppler spectra that the run lacks are made with default options."""

    run: Run

    @cached_property
    def _cir(self) -> xr.Dataset:
        return self.run.read("cir")

    @cached_property
    def carrier_frequency(self) -> float | None:
        stored = (self.run.group_attrs("cir") or {}).get("carrier_frequency")
        return self.run.setup.receiver.carrier_frequency or stored

    @cached_property
    def geometry(self) -> Geometry | None:
        return self.run.setup.geometry

    @cached_property
    def pdp(self) -> xr.Dataset:
        if self.run.has("pdp"):
            return self.run.read("pdp")
        return delay_profile(self._cir["h"], power=self._cir["mean_power"].values)

    @property
    def doppler(self) -> xr.Dataset:
        """Not kept, since a long record's spectra are large."""
        if self.run.has("doppler"):
            return self.run.read("doppler", omit=["correlation"])
        h = self._cir["h"].assign_attrs(carrier_frequency=self.carrier_frequency)
        return doppler_spectra(h, self.pdp)

    def strongest_tap(self) -> dict[str, float]:
        """Its delay and RMS Doppler spread; nothing if the run allows no Doppler spectrum."""
        try:
            tap = self.doppler.isel(tap=0)
        except InsufficientDataError:
            return {}
        found = {"delay": tap["delay"], "rms_doppler_spread": tap["rms_doppler_spread"].mean()}
        return {name: float(value) for name, value in found.items() if value > 0}

    def power(self, bandwidth: float | None) -> tuple[np.ndarray, np.ndarray, float]:
        """Times, the power in a band, and its width: `bandwidth`, or the most the run allows."""
        h = self._cir["h"]
        width = flat_bandwidth(h) if bandwidth is None else min(bandwidth, flat_bandwidth(h))
        power = band_power(h, width)
        return h["time"].values[power > 0], power[power > 0], width

    def envelope(
        self, delay: float | None, narrowband: bool | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Times, and the amplitude of one tap or of all taps' sum."""
        h = self._cir["h"]
        if narrowband or (narrowband is None and delay is None and self.geometry is not None):
            time, power, _ = self.power(0.0)
            return time, np.sqrt(power)
        delays = h["delay"].values
        step = np.ptp(delays) / max(len(delays) - 1, 1)
        if delay is not None and np.abs(delays - delay).min() > step:
            raise SounderError(
                f"--delay {delay:g} lies outside the run's delays, {delays[0]:.4g} to "
                f"{delays[-1]:.4g} s. Delays are in seconds: write 100 ns as 100e-9."
            )
        nearness = self._cir["mean_power"].values if delay is None else -np.abs(delays - delay)
        return h["time"].values, tap_envelope(h, int(np.argmax(nearness)))


def common(values: Sequence[float | None], name: str) -> float | None:
    """The value that all pooled runs share, or None if none of them states it."""
    known = [value for value in values if value is not None]
    if known and not np.allclose(known, known[0], rtol=1e-6):
        raise SounderError(
            f"These runs differ in {name} ({min(known):.6g} to {max(known):.6g}), so this fit "
            "cannot pool them. Fit them one by one."
        )
    return known[0] if known else None
