"""A direct ray and its ground reflection between directive antennas (Zöchmann et al.)."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, NonNegativeFloat, PositiveFloat

from analysis.models.antennas import Antenna
from analysis.models.decay import free_space_amplitude
from analysis.models.link_budget import LinkBudget
from sounder.settings import Settings
from sounder.units import KMH, SPEED_OF_LIGHT


def excess_delay(distance: ArrayLike, transmitter_height: float, receiver_height: float) -> Any:
    """tau_0 = 2 h_t h_r / (d c), in s: how much later the reflection arrives (eq. 5)."""
    return 2 * transmitter_height * receiver_height / (np.asarray(distance, float) * SPEED_OF_LIGHT)


def predicted_delta(ratio: ArrayLike, excess: ArrayLike, bandwidth: float) -> Any:
    """TWDP's delta = 2 g |sinc(tau_0 B)| / (1 + g^2), for the amplitude `ratio` g (eq. 23)."""
    g = np.asarray(ratio, float)
    return 2 * g * np.abs(np.sinc(np.asarray(excess) * bandwidth)) / (1 + g**2)


class Rays(NamedTuple):
    """The two rays at each distance."""

    direct: np.ndarray
    """Amplitude a (eq. 2)."""
    reflected: np.ndarray
    """Amplitude a g (eq. 3 and 4)."""
    delay: np.ndarray
    """Of the direct ray, in s."""
    excess: np.ndarray
    """tau_0, in s."""


class TwoRay(Settings):
    """A train approaching a base station. Each method takes along-track distances in m."""

    carrier_frequency: PositiveFloat = 60e9
    """In Hz."""
    bandwidth: NonNegativeFloat = 500e6
    """The band over which power, envelopes, SNR and delta are averaged, in Hz."""
    transmitter_height: PositiveFloat = 10.0
    """Of the base station, in m."""
    receiver_height: PositiveFloat = 3.0
    """Of the antenna on the train, in m."""
    track_offset: NonNegativeFloat = 10.0
    """From the base station to the track, in m."""
    aim_distance: PositiveFloat = 500.0
    """A fixed beam points at the other antenna when the train is this far away, in m."""
    transmitter: Antenna = Field(default_factory=Antenna)
    """The base station's antenna."""
    receiver: Antenna = Field(default_factory=Antenna)
    """The train's antenna."""
    transmitter_tracks: bool = False
    """Whether the base station's beam follows the direct ray."""
    receiver_tracks: bool = True
    """Whether the train's beam follows the direct ray."""
    reflection_magnitude: NonNegativeFloat = 1.0
    """Magnitude of the ground's reflection coefficient; a factor of g."""
    reflection_phase_deg: float = 180.0
    """Phase phi of the ground's reflection coefficient."""
    exact_geometry: bool = False
    """Use the rays' true lengths. The paper takes both as d, and their difference from eq. 5."""
    link_budget: LinkBudget = Field(default_factory=LinkBudget)
    """For the SNR of eq. 15."""
    start_distance: float = 500.0
    """Along-track distance at time 0, in m."""
    speed: NonNegativeFloat = 500 * KMH
    """Towards the base station, in m/s."""

    def rays(self, distance: ArrayLike) -> Rays:
        """Amplitudes and delays of both rays."""
        d = np.asarray(distance, float)
        ground = np.hypot(d, self.track_offset)
        drop = self.transmitter_height - self.receiver_height
        bounce = self.transmitter_height + self.receiver_height
        if self.exact_geometry:
            delay = np.hypot(ground, drop) / SPEED_OF_LIGHT
            longer = np.hypot(ground, bounce) / SPEED_OF_LIGHT
            excess = longer - delay
        else:
            delay = longer = d / SPEED_OF_LIGHT
            excess = excess_delay(d, self.transmitter_height, self.receiver_height)
        gains = np.ones((2, *d.shape))
        for antenna, tracks, rise in (
            (self.transmitter, self.transmitter_tracks, -drop),
            (self.receiver, self.receiver_tracks, drop),
        ):
            aim = d if tracks else self.aim_distance
            boresight = np.arctan2(rise, np.hypot(aim, self.track_offset))
            azimuth = np.arctan2(self.track_offset, d) - np.arctan2(self.track_offset, aim)
            # Both ends see the reflection below the horizon.
            elevation = np.stack([np.arctan2(rise, ground), np.arctan2(-bounce, ground)])
            gains *= antenna.gain(elevation - boresight, azimuth)
        direct, reflected = np.sqrt(gains) * free_space_amplitude(
            np.stack([delay, longer]), self.carrier_frequency
        )
        return Rays(direct, self.reflection_magnitude * reflected, delay, excess)

    def transfer_function(self, distance: ArrayLike, frequency: ArrayLike) -> Any:
        """H = a (1 + g exp(-j (2 pi f tau_0 - phi))) at a radio `frequency` in Hz.

        This is eq. 6 with the f that the paper omits.
        """
        rays = self.rays(distance)
        return rays.direct + rays.reflected * np.exp(-1j * self._phase(rays, frequency))

    def power(self, distance: ArrayLike) -> Any:
        """|H|^2 averaged over the band (eq. 10)."""
        rays = self.rays(distance)
        beat = np.cos(self._phase(rays, self.carrier_frequency))
        beat = beat * np.sinc(rays.excess * self.bandwidth)
        return rays.direct**2 + rays.reflected**2 + 2 * rays.direct * rays.reflected * beat

    def mean_power(self, distance: ArrayLike) -> Any:
        """a^2 (1 + g^2), the power without its small-scale fading (eq. 9)."""
        rays = self.rays(distance)
        return rays.direct**2 + rays.reflected**2

    def delta(self, distance: ArrayLike) -> Any:
        """The TWDP delta that the geometry predicts (eq. 23); 0 where the beams miss both rays."""
        rays = self.rays(distance)
        # Eq. 23 is the same for g and 1 / g, and the smaller of them cannot overflow.
        weaker, stronger = np.sort([rays.direct, rays.reflected], axis=0)
        ratio = weaker / np.maximum(stronger, np.finfo(float).tiny)
        return predicted_delta(ratio, rays.excess, self.bandwidth)

    def envelopes(self, distance: ArrayLike) -> tuple[Any, Any]:
        """The lower and upper bound of `power` (eq. 11)."""
        mean, delta = self.mean_power(distance), self.delta(distance)
        return mean * (1 - delta), mean * (1 + delta)

    def snr_db(self, distance: ArrayLike) -> Any:
        """SNR of `power` in the band (eq. 15)."""
        return self.link_budget.snr_db(self.power(distance), self.bandwidth)

    def fading_period(self, distance: ArrayLike) -> Any:
        """lambda d^2 / (2 h_t h_r), the distance in m from one fade to the next (eq. 8)."""
        excess = excess_delay(distance, self.transmitter_height, self.receiver_height)
        return np.asarray(distance) / (self.carrier_frequency * excess)

    def _phase(self, rays: Rays, frequency: ArrayLike) -> Any:
        lag = 2 * np.pi * np.asarray(frequency) * rays.excess
        return lag - np.radians(self.reflection_phase_deg)
