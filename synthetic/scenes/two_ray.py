"""The direct ray and its ground reflection, as the train approaches the base station."""

from typing import Any

import numpy as np

from analysis.models.doppler import max_doppler
from analysis.models.train import along_track, carrier_phasor
from analysis.models.two_ray import TwoRay
from sounder.errors import SounderError
from sounder.units import to_db
from synthetic.channel import Channel

_TRUTH_TIMES = 513


class TwoRayScene(Channel):
    """Nothing in it is random. The gains include the antennas."""

    def __init__(self, model: TwoRay, duration: float, seed: int) -> None:
        super().__init__(duration)
        self.model = model
        # Nearer than this, eq. 5 would have the reflection lengthen faster than the train moves.
        nearest = np.sqrt(2 * model.transmitter_height * model.receiver_height)
        if not model.exact_geometry and (end := self._distance(duration)) < nearest:
            raise SounderError(
                f"The record ends {end:.4g} m from the base station, and the paper's two-ray "
                f"geometry fails within {nearest:.3g} m. Shorten --duration, start further out, or "
                "set exact_geometry = true under [two_ray]."
            )

    def rays(self, time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rays = self.model.rays(self._distance(time))
        bounce = np.exp(1j * np.radians(self.model.reflection_phase_deg))
        delay = np.column_stack([rays.delay, rays.delay + rays.excess])
        gain = np.column_stack([rays.direct, rays.reflected * bounce])
        return gain * carrier_phasor(delay, self.model.carrier_frequency), delay

    @property
    def max_doppler(self) -> float:
        return float(max_doppler(self.model.speed, self.model.carrier_frequency))

    def truth(self) -> dict[str, Any]:
        model = self.model
        time = np.linspace(0, self.duration, _TRUTH_TIMES)
        distance = self._distance(time)
        rays = model.rays(distance)
        lower, upper = model.envelopes(distance)
        profile = {
            "time": time,
            "distance": distance,
            "delay": rays.delay,
            "excess_delay": rays.excess,
            "power_db": to_db(model.power(distance)),
            "mean_power_db": to_db(model.mean_power(distance)),
            "lower_envelope_db": to_db(lower),
            "upper_envelope_db": to_db(upper),
            "snr_db": model.snr_db(distance),
            "delta": model.delta(distance),
        }
        return {"profile": profile}

    def _distance(self, time: np.ndarray | float) -> Any:
        return along_track(time, self.model.start_distance, self.model.speed)
