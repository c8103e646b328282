"""Paths given one by one."""

from typing import Any

import numpy as np

from analysis.models.paths import Paths
from sounder.units import to_db
from synthetic.channel import Channel


class PathsScene(Channel):
    """Nothing in it is random."""

    def __init__(self, model: Paths, duration: float, seed: int) -> None:
        super().__init__(duration)
        self.paths = model.path

    def rays(self, time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        delay, amplitude, phase_deg, doppler = np.transpose(
            [(path.delay, path.amplitude, path.phase_deg, path.doppler) for path in self.paths]
        )
        gain = amplitude * np.exp(2j * np.pi * (phase_deg / 360 + np.outer(time, doppler)))
        return gain, np.broadcast_to(delay, gain.shape)

    @property
    def max_doppler(self) -> float:
        return max(abs(path.doppler) for path in self.paths)

    def truth(self) -> dict[str, Any]:
        rows = [{**path.as_dict(), "power_db": 2 * to_db(path.amplitude)} for path in self.paths]
        return {"paths": rows}
