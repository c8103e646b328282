"""The Doppler spectrum seen through a beam (Lorca et al. 2017).

Angles are in radians from the line to the transmitter. `heading` is the direction of travel, the
paper's theta_v. Waves arrive evenly over `width`, about the direction `centre`.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from analysis.models.antennas import Pattern, pattern_gain, wrap_angle
from analysis.models.doppler import max_doppler
from sounder.settings import Settings
from sounder.units import KMH, from_db

Gain = Callable[[np.ndarray], np.ndarray]
"""Linear power gain of the receiving antenna as a function of angle."""

_ANGLE_STEPS = 2048


def beam_region(heading: ArrayLike, width: ArrayLike) -> Any:
    """1 if the direction of travel lies in the beam, 3 if its opposite does, and otherwise 2."""
    angle, half = np.abs(wrap_angle(heading)), np.asarray(width) / 2
    return np.where(angle <= half, 1, np.where(angle <= np.pi - half, 2, 3))


def beam_support(f_max: float, heading: ArrayLike, width: ArrayLike) -> tuple[Any, Any]:
    """The lowest and highest Doppler shift in Hz (eq. 4 to 6)."""
    angle, half = np.abs(wrap_angle(heading)), np.asarray(width) / 2
    low, high = np.cos(np.minimum(angle + half, np.pi)), np.cos(np.maximum(angle - half, 0))
    return f_max * low, f_max * high


def beam_shift_and_spread(
    f_max: float, heading: ArrayLike, width: ArrayLike, approximate: bool = False
) -> tuple[Any, Any]:
    """Middle and full width of the spectrum in Hz: exact (eq. 7) or approximate (Table I)."""
    if not approximate:
        low, high = beam_support(f_max, heading, width)
        return (low + high) / 2, high - low
    angle, width = np.abs(wrap_angle(heading)), np.asarray(width)
    region = beam_region(heading, width)
    end_on = width / 2 * np.where(region == 1, angle, np.pi - angle)
    shift = np.where(region == 2, np.cos(angle), (2 - region) * (1 - end_on / 2))
    return f_max * shift, f_max * np.where(region == 2, width * np.sin(angle), end_on)


def beam_density(
    frequency: ArrayLike,
    f_max: float,
    heading: float,
    width: float,
    gain: Gain | None = None,
    centre: float = 0.0,
) -> np.ndarray:
    """Power per Hz (eq. 9); it integrates to the mean gain over the beam.

    Two angles give each shift, and in regions I and III both can lie in the beam. The paper counts
    one; this sums both.
    """
    x = np.asarray(frequency, float) / f_max
    inside = np.abs(x) < 1
    turn = np.arccos(np.where(inside, x, 0))
    total = np.zeros(x.shape)
    for angle in (heading - turn, heading + turn):
        seen = inside & (np.abs(wrap_angle(angle - centre)) <= width / 2)
        total += seen * (gain(wrap_angle(angle)) if gain else 1.0)
    return total / (width * f_max * np.sin(turn))


def beam_bin_power(
    edges: ArrayLike,
    f_max: float,
    heading: float,
    width: float,
    gain: Gain | None = None,
    centre: float = 0.0,
) -> np.ndarray:
    """`beam_density` integrated between rising `edges` in Hz, shape (bins,)."""
    bounds = np.linspace(-width / 2, width / 2, _ANGLE_STEPS + 1 if gain else 2)
    weights = gain(wrap_angle(centre + (bounds[1:] + bounds[:-1]) / 2)) if gain else np.ones(1)
    gathered = np.concatenate([[0], np.cumsum(weights)]) / len(weights)
    turn = np.arccos(np.clip(np.asarray(edges, float) / f_max, -1, 1))
    # A wave lies above an edge if it arrives within `turn` of the heading, on any lap.
    laps = wrap_angle(heading - centre) + 2 * np.pi * np.array([[-1], [0], [1]])
    above = np.interp(laps + turn, bounds, gathered) - np.interp(laps - turn, bounds, gathered)
    return np.maximum(-np.diff(above.sum(axis=0)), 0)


def beam_width_for_speed(speed: ArrayLike, carrier_frequency: float) -> Any:
    """The width in radians that holds the worst spread at 226 Hz, for a `speed` in m/s (eq. 11)."""
    return np.radians(1.4e4 / (carrier_frequency / 1e9 * np.asarray(speed) / KMH))


class BeamCluster(Settings):
    """Waves that arrive together, evenly over a range of angles."""

    angle_deg: float = 0.0
    """The middle of that range, from the line to the transmitter."""
    width_deg: float | None = Field(default=None, gt=0, le=360)
    """Its width; that of the beam if left out."""
    delay: NonNegativeFloat = 100e-9
    """In s."""
    power_db: float = 0.0
    """Before the antenna's gain."""


class Beam(Settings):
    """A moving receiver that sees clusters of waves through a beam aimed at the transmitter."""

    carrier_frequency: PositiveFloat = 28e9
    """In Hz."""
    speed_kmh: PositiveFloat = 500.0
    """Of the receiver."""
    heading_deg: float = 60.0
    """theta_v: the direction of travel, from the line to the transmitter."""
    width_deg: float = Field(default=10.0, gt=0, le=360)
    """Half-power beam width."""
    width_rule: Literal["fixed", "speed"] = "fixed"
    """With "speed", the beam narrows from width_deg as eq. 11 asks."""
    pattern: Pattern = "flat"
    """The antenna's gain over angle."""
    gain_table: tuple[tuple[float, float], ...] | None = Field(default=None, min_length=2)
    """Pairs of angle in degrees and gain in dB, joined by straight lines, in place of a pattern."""
    clusters: tuple[BeamCluster, ...] = Field(
        default_factory=lambda: (BeamCluster(),), min_length=1
    )
    """By default, one that fills the beam."""

    @model_validator(mode="after")
    def _has_gain(self) -> Self:
        if self.pattern == "cosine" and self.width_deg >= 180:
            raise ValueError('pattern = "cosine" needs width_deg below 180. Use "gaussian".')
        if self.gain_table and self.pattern != "flat":
            raise ValueError("'pattern' and 'gain_table' conflict. Remove one of them.")
        if any(a[0] >= b[0] for a, b in pairwise(self.gain_table or ())):
            raise ValueError("the angles of gain_table must rise. Sort its pairs.")
        return self

    @property
    def f_max(self) -> float:
        """The largest Doppler shift, in Hz."""
        return float(max_doppler(self.speed_kmh * KMH, self.carrier_frequency))

    @property
    def width(self) -> float:
        """The beam width in force, in radians."""
        widest = float(np.radians(self.width_deg))
        if self.width_rule == "fixed":
            return widest
        return min(widest, beam_width_for_speed(self.speed_kmh * KMH, self.carrier_frequency))

    def gain(self, angle: np.ndarray) -> np.ndarray:
        """Linear power gain at `angle` in radians."""
        if self.gain_table is None:
            return pattern_gain(self.pattern, angle, self.width)
        angles, levels = np.transpose(self.gain_table)
        return from_db(np.interp(np.degrees(angle), angles, levels))

    def arrivals(self, cluster: BeamCluster) -> tuple[float, float]:
        """The heading as seen from the middle of a cluster, and its width, in radians."""
        width = self.width if cluster.width_deg is None else np.radians(cluster.width_deg)
        return float(np.radians(self.heading_deg - cluster.angle_deg)), float(width)

    def bin_power(self, edges: ArrayLike, cluster: BeamCluster | None = None) -> np.ndarray:
        """Power between rising `edges` in Hz, of one cluster or of them all (eq. 10)."""
        if cluster is None:
            return np.sum([self.bin_power(edges, each) for each in self.clusters], axis=0)
        heading, centre = np.radians([self.heading_deg, cluster.angle_deg])
        width = self.arrivals(cluster)[1]
        shares = beam_bin_power(edges, self.f_max, heading, width, self.gain, centre)
        return from_db(cluster.power_db) * shares
