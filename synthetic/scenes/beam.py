"""Clusters of waves seen through a moving receiver's beam."""

from functools import partial
from typing import Any

import numpy as np

from analysis.models.beam import Beam, beam_region, beam_shift_and_spread, beam_support
from sounder.errors import SounderError
from sounder.units import to_db
from synthetic.channel import Channel
from synthetic.fading_process import FadingProcess
from synthetic.noise import stream_key


class BeamScene(Channel):
    """Each cluster is one Rayleigh-fading ray with its part of the spectrum of eq. 10."""

    def __init__(self, model: Beam, duration: float, seed: int) -> None:
        super().__init__(duration)
        self.model = model
        clusters = model.clusters
        self.supports = [beam_support(model.f_max, *model.arrivals(each)) for each in clusters]
        whole = [-model.f_max, model.f_max]
        self.power = np.concatenate([model.bin_power(whole, each) for each in clusters])
        if not self.power.all():
            raise SounderError(
                f"The antenna has no gain towards cluster {np.argmin(self.power) + 1} of [beam]. "
                "Move the cluster, widen the beam or choose another pattern."
            )
        self.fading = [
            FadingProcess.shaped(
                stream_key(seed, f"cluster {number}"),
                1,
                self.supports[number],
                partial(model.bin_power, cluster=cluster),
            )
            for number, cluster in enumerate(clusters)
        ]

    def rays(self, time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        gain = np.hstack([process(time) for process in self.fading]) * np.sqrt(self.power)
        return gain, np.broadcast_to([each.delay for each in self.model.clusters], gain.shape)

    @property
    def max_doppler(self) -> float:
        return float(np.abs(self.supports).max())

    def truth(self) -> dict[str, Any]:
        model, rows = self.model, []
        for cluster, power in zip(model.clusters, self.power, strict=True):
            arrivals = model.arrivals(cluster)
            shift, spread = beam_shift_and_spread(model.f_max, *arrivals)
            rough = beam_shift_and_spread(model.f_max, *arrivals, approximate=True)
            rows.append(
                {
                    "delay": cluster.delay,
                    "power_db": to_db(power),
                    "region": int(beam_region(*arrivals)),
                    "shift": float(shift),
                    "spread": float(spread),
                    "approximate_shift": float(rough[0]),
                    "approximate_spread": float(rough[1]),
                }
            )
        return {"f_max": model.f_max, "width_deg": np.degrees(model.width), "clusters": rows}
