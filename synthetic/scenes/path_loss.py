"""One path with log-distance loss, shadowing and, if asked for, Rice fading."""

from typing import Any

import numpy as np

from analysis.models.doppler import max_doppler
from analysis.models.path_loss import PathLoss
from analysis.models.train import along_track, carrier_phasor, path_delay
from analysis.models.twdp import twdp_amplitudes
from sounder.units import SPEED_OF_LIGHT, from_db
from synthetic.channel import Channel
from synthetic.fading_process import FadingProcess
from synthetic.noise import stream_key

_SHADOWING_REACH = 100
"""Half-power widths at which the shadowing's spectrum is cut; 0.6 % of its power lies beyond."""

_TRUTH_TIMES = 513


class PathLossScene(Channel):
    """The shadowing is Gaussian in dB, with a correlation that falls exponentially with travel."""

    def __init__(self, model: PathLoss, duration: float, seed: int) -> None:
        super().__init__(duration)
        self.model = model
        knee = model.speed / (2 * np.pi * model.decorrelation_distance)
        reach = _SHADOWING_REACH * knee
        self.shadowing = FadingProcess.shaped(
            stream_key(seed, "shadowing"),
            1,
            (-reach, reach),
            lambda edges: np.diff(np.arctan(edges.clip(-reach, reach) / knee)),
        )
        self.fading = FadingProcess.jakes(stream_key(seed, "fading"), self.max_doppler)

    def rays(self, time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        model, delay = self.model, self._delay(time)
        gain = carrier_phasor(delay, model.carrier_frequency)
        if model.k_factor is not None:
            specular, _, diffuse = twdp_amplitudes(model.k_factor)
            gain = specular * gain + diffuse * self.fading(time)[:, 0]
        loss_db = model.loss_db(delay * SPEED_OF_LIGHT) + self._shadowing_db(time)
        return (gain * from_db(-loss_db / 2))[:, None], delay[:, None]

    @property
    def max_doppler(self) -> float:
        return float(max_doppler(self.model.speed, self.model.carrier_frequency))

    def truth(self) -> dict[str, Any]:
        time = np.linspace(0, self.duration, _TRUTH_TIMES)
        distance = self._delay(time) * SPEED_OF_LIGHT
        profile = {
            "time": time,
            "distance": distance,
            "mean_loss_db": self.model.loss_db(distance),
            "shadowing_db": self._shadowing_db(time),
        }
        return {"profile": profile}

    def _delay(self, time: np.ndarray) -> np.ndarray:
        dx = along_track(time, self.model.start_distance, self.model.speed)
        return path_delay(dx, self.model.los_offset)

    def _shadowing_db(self, time: np.ndarray) -> np.ndarray:
        return self.model.sigma_db * np.sqrt(2) * self.shadowing(time)[:, 0].real
