"""A train passing a trackside radio head (Yang et al. 2017).

A path is the hypotenuse of a right triangle. One side is the along-track distance dx, which
shrinks; the other is the path's geometry factor dy, which is fixed while the path lives.
"""

from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator
from scipy import special

from analysis.models.decay import free_space_amplitude
from analysis.models.doppler import max_doppler
from sounder.settings import Settings
from sounder.setup import Geometry
from sounder.units import KMH, SPEED_OF_LIGHT, from_db, to_db

_Probability = Annotated[float, Field(ge=0, le=1)]


def along_track(time: ArrayLike, start_distance: float, speed: float) -> Any:
    """dx in m at `time` in s (eq. 4); negative once past the radio head."""
    return start_distance - speed * np.asarray(time, float)


def path_delay(dx: ArrayLike, dy: ArrayLike) -> Any:
    """sqrt(dx^2 + dy^2) / c, in s (eq. 5)."""
    return np.hypot(dx, dy) / SPEED_OF_LIGHT


def path_doppler(dx: ArrayLike, dy: ArrayLike, f_max: float) -> Any:
    """f_max dx / sqrt(dx^2 + dy^2), in Hz (eq. 6 and 7); positive while approaching."""
    return f_max * np.asarray(dx) / np.hypot(dx, dy)


def along_track_from_path(delay: ArrayLike, doppler: ArrayLike, f_max: float) -> Any:
    """The dx in m that a path's delay and Doppler shift imply (eq. 8)."""
    return SPEED_OF_LIGHT * np.asarray(delay) * np.asarray(doppler) / f_max


def geometry_factor_from_doppler(dx: ArrayLike, doppler: ArrayLike, f_max: float) -> Any:
    """dy = |dx| sqrt((f_max / doppler)^2 - 1), in m; NaN where |doppler| exceeds `f_max`.

    This is eq. 10 with the square that the paper omits.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.abs(dx) * np.sqrt((f_max / np.asarray(doppler, float)) ** 2 - 1)


def geometry_factor_from_delay(dx: ArrayLike, delay: ArrayLike) -> Any:
    """dy = sqrt((c delay)^2 - dx^2), in m; NaN where the path is shorter than |dx|."""
    with np.errstate(invalid="ignore"):
        return np.sqrt((SPEED_OF_LIGHT * np.asarray(delay)) ** 2 - np.square(dx))


class Lifetimes(Settings):
    """The truncated normal law of a reflection's lifetime, counted in windows (section 4.1)."""

    mean: float = 71.5
    """Of the normal law before truncation."""
    std: PositiveFloat = 48.5
    """Of the normal law before truncation."""
    shortest: NonNegativeFloat = 6.0
    """Lower bound."""
    longest: PositiveFloat = 180.0
    """Upper bound."""

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if self.shortest >= self.longest:
            raise ValueError("'shortest' must be less than 'longest'. Correct one of them.")
        return self

    def density(self, windows: ArrayLike) -> Any:
        """Probability per window."""
        x = np.asarray(windows, float)
        exponent = -(((x - self.mean) / self.std) ** 2) / 2 - self._log_tails()[0]
        inside = (x >= self.shortest) & (x <= self.longest)
        scale = self.std * np.sqrt(2 * np.pi) * self._kept
        return np.exp(np.where(inside, exponent, -np.inf)) / scale

    def cdf(self, windows: ArrayLike) -> Any:
        """Probability of a lifetime no longer than `windows`."""
        z = (np.clip(windows, self.shortest, self.longest) - self.mean) / self.std
        share = -np.expm1(special.log_ndtr(self._side * z) - self._log_tails()[0]) / self._kept
        return share if self._side < 0 else 1 - share

    def quantile(self, probability: ArrayLike) -> Any:
        """The inverse of `cdf`; uniform draws give lifetimes."""
        share = np.asarray(probability) if self._side < 0 else 1 - np.asarray(probability)
        with np.errstate(divide="ignore"):
            z = special.ndtri_exp(self._log_tails()[0] + np.log1p(-share * self._kept))
        return np.clip(self.mean + self.std * self._side * z, self.shortest, self.longest)

    def average(self) -> float:
        """The mean lifetime in windows, after truncation."""
        ends = self.density([self.shortest, self.longest])
        return float(self.mean + self.std**2 * (ends[0] - ends[1]))

    # A fit may put the mean far outside the bounds, so the sums run in the logarithm of the tail
    # that faces away from it.
    @property
    def _side(self) -> int:
        return -1 if 2 * self.mean < self.shortest + self.longest else 1

    def _log_tails(self) -> np.ndarray:
        z = (np.array([self.shortest, self.longest]) - self.mean) / self.std
        return np.sort(special.log_ndtr(self._side * z))[::-1]

    @property
    def _kept(self) -> float:
        return float(-np.expm1(np.diff(self._log_tails())[0]))


class GeometryFactors(Settings):
    """The minimum-type Gumbel law of a new reflection's geometry factor (eq. 14).

    No reflection is shorter than the direct path, so each method takes that path's geometry factor
    as `lowest` and truncates the law there. Without it the law is the printed one.
    """

    location: float = 10.5
    """mu, in m."""
    scale: PositiveFloat = 3.7
    """sigma, in m."""

    def density(self, dy: ArrayLike, lowest: float = -np.inf) -> Any:
        """Probability per metre."""
        return np.where(np.less(dy, lowest), 0, self._hazard(dy) / self.scale) * np.exp(
            self._log_survival(dy, lowest)
        )

    def cdf(self, dy: ArrayLike, lowest: float = -np.inf) -> Any:
        """Probability of a geometry factor no larger than `dy`."""
        return -np.expm1(self._log_survival(dy, lowest))

    def quantile(self, probability: ArrayLike, lowest: float = -np.inf) -> Any:
        """The inverse of `cdf`; uniform draws give geometry factors."""
        hazard = self._hazard(lowest) - np.log1p(-np.asarray(probability))
        return np.maximum(self.location + self.scale * np.log(hazard), lowest)

    def _hazard(self, dy: ArrayLike) -> Any:
        return np.exp(np.minimum((np.asarray(dy, float) - self.location) / self.scale, 700))

    def _log_survival(self, dy: ArrayLike, lowest: float) -> Any:
        return self._hazard(lowest) - self._hazard(np.maximum(dy, lowest))


class Reflection(Settings):
    """The loss of a reflected path beyond that of free space (eq. 16)."""

    p1: float = 1.2
    """Scale of the Doppler-dependent part, in dB."""
    p2: float = 3.0
    """Its growth per dB of Doppler shift."""
    p3: float = 45.2
    """Its position, in dB above 1 Hz."""
    p4: float = -16.0
    """Gain of one reflection at low Doppler shift, in dB."""
    breakpoint: PositiveFloat = 65.0
    """The geometry factor in m from which a path is of second order and has twice p4."""
    capped: bool = True
    """Hold the term at or below 0 dB. As printed it reaches +22 dB at the paper's top speed."""

    def order(self, dy: ArrayLike) -> Any:
        """1 or 2: how often a path with this geometry factor is reflected."""
        return np.where(np.less(dy, self.breakpoint), 1, 2)

    def gain_db(self, doppler: ArrayLike, dy: ArrayLike) -> Any:
        """p1 exp(p2 (10 log10 |doppler| - p3)) + order p4, with `doppler` in Hz."""
        level = to_db(np.maximum(np.abs(doppler), np.finfo(float).tiny))
        growth = np.exp(np.minimum(self.p2 * (level - self.p3), 700))
        gain = self.p1 * growth + self.order(dy) * self.p4
        return np.minimum(gain, 0) if self.capped else gain


class Track(Settings):
    """One reflection."""

    geometry_factor: PositiveFloat
    """dy, in m."""
    birth: float = 0.0
    """When it appears, in s."""
    death: float | None = None
    """When it vanishes, in s; never if left out."""

    @model_validator(mode="after")
    def _lives(self) -> Self:
        if self.death is not None and self.death <= self.birth:
            raise ValueError("a track's death must come after its birth. Give both in seconds.")
        return self


class Train(Settings):
    """A direct path, and reflections that are born and die as a train passes a radio head."""

    carrier_frequency: PositiveFloat = 93.2e9
    """In Hz."""
    speed: PositiveFloat = 500 * KMH
    """In m/s."""
    start_distance: float = 580.0
    """Along-track distance to the radio head at time 0, in m; negative once past."""
    los_offset: PositiveFloat = 5.0
    """Geometry factor of the direct path, in m."""
    window: float = Field(default=3.6e-3, ge=1e-6)
    """The stationarity window in s: the unit of lifetimes and births."""
    initial_paths: int = Field(default=2, ge=1, le=256)
    """Paths at time 0, the direct one included."""
    birth_probabilities: tuple[_Probability, ...] = Field(
        default=(0.0025, 0.0021, 0.0010, 0.0004, 0.0), min_length=1
    )
    """Chance of a birth in a window after one with 1, 2, ... paths (Table 2). The last entry also
    holds for more paths."""
    lifetimes: Lifetimes = Field(default_factory=Lifetimes)
    """The law of lifetimes."""
    geometry_factors: GeometryFactors = Field(default_factory=GeometryFactors)
    """The law of geometry factors."""
    reflection: Reflection = Field(default_factory=Reflection)
    """The law of reflection loss."""
    tracks: tuple[Track, ...] | None = None
    """The reflections, in place of random ones. The direct path is always there."""

    @property
    def f_max(self) -> float:
        """The largest Doppler shift, in Hz."""
        return float(max_doppler(self.speed, self.carrier_frequency))

    @property
    def geometry(self) -> Geometry:
        """The pass, as a setup file states it."""
        return Geometry(
            speed=self.speed, start_distance=self.start_distance, los_offset=self.los_offset
        )

    def birth_probability(self, paths: int) -> float:
        """Chance of a birth in a window after one that held `paths`, the direct one included."""
        return self.birth_probabilities[min(paths, len(self.birth_probabilities)) - 1]

    def amplitude(self, dx: ArrayLike, dy: ArrayLike, reflected: ArrayLike) -> Any:
        """|a| of a direct (eq. 15) or `reflected` (eq. 16) path; the arguments broadcast."""
        gain_db = self.reflection.gain_db(path_doppler(dx, dy, self.f_max), dy)
        free_space = free_space_amplitude(path_delay(dx, dy), self.carrier_frequency)
        return free_space * from_db(np.where(reflected, gain_db, 0) / 2)


def carrier_phasor(delay: ArrayLike, carrier_frequency: float) -> Any:
    """exp(-j 2 pi f_c delay), the phase of a path (eq. 17)."""
    return np.exp(-2j * np.pi * (carrier_frequency * np.asarray(delay) % 1))
