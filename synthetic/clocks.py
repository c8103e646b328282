"""A channel as a receiver with its own oscillators sees it."""

from dataclasses import dataclass

import numpy as np

from synthetic.channel import Channel
from synthetic.impairments import Impairments
from synthetic.noise import random_walk, stream_key


@dataclass(frozen=True, eq=False)
class Clocks:
    """Turns true gains and delays into those that the receiver's time axis gives."""

    channel: Channel
    impairments: Impairments
    seed: int
    start_delay: float

    @property
    def drift(self) -> float:
        """Seconds that the receiver's clock gains in each of its seconds."""
        offset = self.impairments.sample_clock_offset_ppm * 1e-6
        return offset / (1 + offset)

    def rays(self, time: np.ndarray, frequency: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """`Channel.rays` at the receiver's `time`, for a signal sampled at `frequency` in Hz."""
        lead = self.drift * time
        true_time = time - lead
        gain, delay = self.channel.rays(true_time)
        cycles = self.impairments.carrier_offset * true_time - frequency * lead
        if linewidth := self.impairments.phase_noise_linewidth:
            walk = random_walk(stream_key(self.seed, "phase noise"), true_time)
            cycles = cycles + np.sqrt(linewidth / (2 * np.pi)) * walk
        turned = gain * np.exp(2j * np.pi * cycles)[:, None]
        return turned, delay + (self.start_delay + lead)[:, None]
