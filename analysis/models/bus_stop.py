"""The small cell at a bus stop (Sánchez et al. 2020)."""

from itertools import pairwise
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from analysis.models.decay import exponential_decay
from analysis.models.doppler import BAND_LIMIT, DopplerShape
from sounder.settings import Settings
from sounder.units import SPEED_OF_LIGHT

VEHICLE_SLOPES_DB_PER_NS = {"van": -0.0379, "car": -0.0343}

_TAP = 1 / 900e6
"""The paper's delays are whole taps of its sounder: its 444 ns is 400 of them."""


class BusStop(Settings):
    """A direct path and clusters of fading rays, while a vehicle passes."""

    carrier_frequency: PositiveFloat = 28.65e9
    """In Hz."""
    distance: PositiveFloat = 7.0
    """Horizontal distance between the antennas, in m."""
    transmitter_height: NonNegativeFloat = 2.5
    """In m."""
    receiver_height: NonNegativeFloat = 0.9
    """In m."""
    vehicle: Literal["van", "car"] = "van"
    """Chooses the measured slope: -0.0379 dB/ns for the van, -0.0343 for the car."""
    slope_db_per_ns: float | None = None
    """Slope of the line through the cluster peaks, in place of the vehicle's."""
    cluster_delays: tuple[NonNegativeFloat, ...] = Field(
        default=tuple(taps * _TAP for taps in (0, 108, 216, 306, 400)), min_length=1
    )
    """Start of each cluster after the direct path, in s. The first is 0."""
    cluster_slope_db_per_ns: float = Field(default=-0.8, le=0)
    """Decay within a cluster."""
    rays_per_cluster: int = Field(default=12, ge=1, le=256)
    """Independently fading rays in each cluster."""
    ray_spacing: PositiveFloat = 2 * _TAP
    """Delay between the rays of a cluster, in s."""
    direct_share: float = Field(default=0.8, ge=0, le=1)
    """Share of the first ray's power that is the static direct path."""
    doppler_shape: DopplerShape = "eq7"
    """The Doppler spectrum of every ray, by its equation in the paper."""
    speed_kmh: PositiveFloat = 15.0
    """v_m when the vehicle is closest."""
    far_speed_kmh: PositiveFloat | None = None
    """v_m before and after the pass; a tenth of speed_kmh if left out. Equal speeds give a
    stationary channel."""
    pass_time: float | None = None
    """When the vehicle is closest, in s; the middle of the record if left out."""
    pass_duration: PositiveFloat | None = None
    """How long v_m is raised, in s; the length of the record if left out."""
    speed_profile: tuple[tuple[float, PositiveFloat], ...] | None = Field(None, min_length=1)
    """Pairs of time in s and v_m in km/h, joined by straight lines, in place of the pass."""
    band_limit: PositiveFloat = BAND_LIMIT
    """Where eq. 6 and 7 are cut off, in Hz."""
    direction_deg: float = 60.0
    """The angle beta of eq. 4."""
    exact_power: bool = True
    """Scale and turn each ray so that the record's delay profile is the model's. If false, it
    scatters from seed to seed as a Gaussian process's does."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.cluster_delays[0] != 0 or any(a >= b for a, b in pairwise(self.cluster_delays)):
            raise ValueError("cluster_delays must start at 0 and rise. Give them in seconds.")
        if any(a[0] >= b[0] for a, b in pairwise(self.speed_profile or ())):
            raise ValueError("the times of speed_profile must rise. Sort its pairs.")
        return self

    @property
    def slope(self) -> float:
        """The slope through the cluster peaks that is in force, in dB/ns."""
        if self.slope_db_per_ns is None:
            return VEHICLE_SLOPES_DB_PER_NS[self.vehicle]
        return self.slope_db_per_ns

    @property
    def direct_delay(self) -> float:
        """In s."""
        rise = self.transmitter_height - self.receiver_height
        return float(np.hypot(self.distance, rise)) / SPEED_OF_LIGHT

    def rays(self) -> tuple[np.ndarray, np.ndarray]:
        """Delay in s and mean power relative to the first, each of shape (cluster, ray)."""
        cluster = np.array(self.cluster_delays)[:, None]
        within = np.arange(self.rays_per_cluster) * self.ray_spacing
        power = exponential_decay(cluster, self.slope) * exponential_decay(
            within, self.cluster_slope_db_per_ns
        )
        return self.direct_delay + cluster + within, power

    def speed_range_kmh(self) -> tuple[float, float]:
        """The lowest and highest v_m."""
        speeds = [speed for _, speed in self.speed_profile or ()] or [self._far, self.speed_kmh]
        return min(speeds), max(speeds)

    def speed_at(self, time: ArrayLike, duration: float) -> np.ndarray:
        """v_m in km/h at `time` in a record of `duration` seconds: one raised-cosine bump."""
        t = np.asarray(time, float)
        if self.speed_profile is not None:
            times, speeds = np.transpose(self.speed_profile)
            return np.asarray(np.interp(t, times, speeds))
        closest = duration / 2 if self.pass_time is None else self.pass_time
        position = np.clip((t - closest) / (self.pass_duration or duration), -0.5, 0.5)
        return self._far + (self.speed_kmh - self._far) * np.cos(np.pi * position) ** 2

    @property
    def _far(self) -> float:
        return self.far_speed_kmh or self.speed_kmh / 10
