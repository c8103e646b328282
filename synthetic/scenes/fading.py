"""One path with TWDP, Rice or Rayleigh fading."""

from typing import Any

import numpy as np

from analysis.models.twdp import WAVE_SHIFTS, Fading, twdp_amplitudes
from synthetic.channel import Channel
from synthetic.fading_process import FadingProcess
from synthetic.noise import stream_generator, stream_key


class FadingScene(Channel):
    """The two waves differ in Doppler shift, so their phase difference sweeps evenly round."""

    def __init__(self, model: Fading, duration: float, seed: int) -> None:
        super().__init__(duration)
        self.model = model
        *waves, self.diffuse = twdp_amplitudes(model.k_factor, model.delta, model.power)
        self.waves = waves * np.exp(2j * np.pi * stream_generator(seed, "waves").random(2))
        self.doppler = model.max_doppler * np.array(WAVE_SHIFTS)
        self.fading = FadingProcess.jakes(stream_key(seed, "fading"), model.max_doppler)

    def rays(self, time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        waves = self.waves * np.exp(2j * np.pi * np.outer(time, self.doppler))
        gain = waves.sum(axis=1, keepdims=True) + self.diffuse * self.fading(time)
        return gain, np.broadcast_to(self.model.delay, gain.shape)

    @property
    def max_doppler(self) -> float:
        return self.model.max_doppler

    def truth(self) -> dict[str, Any]:
        waves = [
            {"amplitude": abs(wave), "phase_deg": np.angle(wave, deg=True), "doppler": doppler}
            for wave, doppler in zip(self.waves, self.doppler, strict=True)
        ]
        return {"delay": self.model.delay, "waves": waves, "diffuse_power": self.diffuse**2}
