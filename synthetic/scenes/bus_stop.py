"""Clusters that fade while a vehicle passes the bus stop."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from analysis.models.bus_stop import BusStop
from analysis.models.decay import decay_constant
from analysis.models.doppler import doppler_bin_power, doppler_support, max_doppler
from analysis.models.train import carrier_phasor
from sounder.units import KMH, to_db
from synthetic.channel import Channel
from synthetic.fading_process import FadingProcess
from synthetic.noise import stream_key

_SHARP_STEP, _SMOOTH_STEP = 1.08, 1.35
"""Ratio of the neighbouring v_m between whose spectra the fading is blended. Eq. 6 and 7 have no
edge, and their knee moves only as the root of v_m."""

_TIMES_AT_ONCE = 4096
_TRUTH_TIMES = 129


class BusStopScene(Channel):
    """Gains are relative to the first ray, which holds the direct path."""

    def __init__(self, model: BusStop, duration: float, seed: int) -> None:
        super().__init__(duration)
        self.model = model
        self.delay, power = (values.ravel() for values in model.rays())
        slowest, fastest = model.speed_range_kmh()
        step = _SMOOTH_STEP if model.doppler_shape in ("eq6", "eq7") else _SHARP_STEP
        steps = int(np.ceil(np.log(fastest / slowest) / np.log(step)))
        self.speeds_kmh = np.geomspace(slowest, fastest, steps + 1)
        shape, limit, direction = (
            model.doppler_shape,
            model.band_limit,
            np.radians(model.direction_deg),
        )
        f_m = max_doppler(self.speeds_kmh * KMH, model.carrier_frequency)
        self.support = doppler_support(shape, f_m[-1], band_limit=limit, direction=direction)
        self.fading = FadingProcess.shaped(
            stream_key(seed, "fading"),
            len(power),
            self.support,
            lambda edges: doppler_bin_power(
                shape, edges, f_m, band_limit=limit, direction=direction
            ),
            self._spectrum_index,
        )
        phasor = carrier_phasor(model.direct_delay, model.carrier_frequency)
        self.direct = np.sqrt(model.direct_share) * phasor
        self.scale = np.sqrt(power) * (self._corrections() if model.exact_power else 1)

    def rays(self, time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        gain = self._unit_gain(time) * self.scale
        return gain, np.broadcast_to(self.delay, gain.shape)

    @property
    def fixed_delays(self) -> np.ndarray:
        return self.delay

    @property
    def max_doppler(self) -> float:
        return float(np.abs(self.support).max())

    def share_work(self) -> None:
        if not self.model.exact_power:
            self.fading = replace(self.fading, start=_factor(self.model, self.duration))

    def truth(self) -> dict[str, Any]:
        model = self.model
        delay, power = model.rays()
        time = np.linspace(0, self.duration, _TRUTH_TIMES)
        return {
            "slope_db_per_ns": model.slope,
            "decay_constant": decay_constant(model.slope) if model.slope < 0 else None,
            "direct_path": {
                "delay": model.direct_delay,
                "amplitude": abs(self.direct * self.scale[0]),
            },
            "clusters": [
                {"delay": start, "excess_delay": excess, "power_db": to_db(peak)}
                for start, excess, peak in zip(
                    delay[:, 0], model.cluster_delays, power[:, 0], strict=True
                )
            ],
            "rays": {"delay": delay.ravel(), "power_db": to_db(power.ravel())},
            "doppler_shape": model.doppler_shape,
            "speed": {"time": time, "speed_kmh": model.speed_at(time, self.duration)},
        }

    def _spectrum_index(self, time: np.ndarray) -> np.ndarray:
        speed = self.model.speed_at(time, self.duration)
        return np.interp(speed, self.speeds_kmh, np.arange(len(self.speeds_kmh)))

    def _unit_gain(self, time: np.ndarray) -> np.ndarray:
        gain = self.fading(time)
        gain[:, 0] = self.direct + np.sqrt(1 - self.model.direct_share) * gain[:, 0]
        return gain

    def _corrections(self) -> np.ndarray:
        """Constant factors that give this record the model's delay profile.

        Each ray gets unit mean power. Neighbours overlap in the taps, where a chance correlation
        would add or cancel power, so each is also turned into quadrature with the one before it.
        """
        count = max(int(self.duration * self.fading.rate), 64)
        power, shared = np.zeros(len(self.delay)), np.zeros(len(self.delay) - 1, complex)
        for start in range(0, count, _TIMES_AT_ONCE):
            n = np.arange(start, min(start + _TIMES_AT_ONCE, count))
            gain = self._unit_gain((n + 0.5) * self.duration / count).astype(complex)
            power += (np.abs(gain) ** 2).sum(axis=0)
            shared += (gain[:, 1:] * gain[:, :-1].conj()).sum(axis=0)
        turn = np.copysign(np.pi / 2, shared.imag) - np.angle(shared)
        return np.exp(1j * np.append(0, np.cumsum(turn))) * np.sqrt(count / power)


@lru_cache(maxsize=2)
def _factor(model: BusStop, duration: float) -> np.ndarray | None:
    return BusStopScene(model, duration, 0).fading.factor(duration)
