"""The options of each fit. All are SI unless their name ends in a unit."""

from typing import Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat

from analysis.models.antennas import Pattern
from analysis.models.doppler import DopplerShape
from analysis.models.train import Reflection, Train
from analysis.models.two_ray import TwoRay
from sounder.settings import Settings


class DecayOptions(Settings):
    """Options of the ``decay`` fit."""

    through: Literal["peaks", "taps"] | None = None
    """Fit the line through the cluster peaks or through every tap. Left out: the peaks, unless
    there are fewer than three or the profile is one dense tail."""
    min_delay: float | None = None
    """First delay to use, on the stored axis."""
    max_delay: float | None = None
    """Last delay to use, on the stored axis."""
    distance: PositiveFloat | None = None
    """Length of the first path, for the free-space curve. Left out: from its delay."""


class DopplerFitOptions(Settings):
    """Options of the ``doppler`` fit."""

    shape: DopplerShape | None = None
    """The law whose parameters are reported. Left out: the likeliest."""
    static_line: Literal["auto", "all", "none"] = "auto"
    """Which taps may hold a static path: the strongest and those that show one, all, or none."""
    carrier_frequency: PositiveFloat | None = None
    """Turns f_m into v_m. Left out: the run's."""


class TrainOptions(Settings):
    """Options of the ``train`` fit."""

    window: PositiveFloat = Train.model_fields["window"].default
    """The unit of lifetimes and births."""
    shortest: NonNegativeFloat | None = None
    """Lower bound of lifetimes, in windows. Left out: the paper's, or the shortest if less."""
    longest: PositiveFloat | None = None
    """Upper bound of lifetimes, in windows. Left out: the paper's, or the longest if more."""
    max_distance: PositiveFloat | None = None
    """Use only the part of each pass within this along-track distance of the radio head."""
    p1: PositiveFloat = Reflection.model_fields["p1"].default
    """The value at which p1 of eq. 16 is held, because it trades off exactly with p3."""
    breakpoint: PositiveFloat = Reflection.model_fields["breakpoint"].default
    """The geometry factor from which a path is of second order."""
    capped: bool = True
    """Hold eq. 16's reflection term at or below 0 dB."""


class FadingOptions(Settings):
    """Options of the ``fading`` fit. Windows are in the unit of x: seconds, for a run."""

    law: Literal["rayleigh", "rice", "twdp"] | None = None
    """The law whose parameters are reported. Left out: the one of least AICc."""
    trend_window: NonNegativeFloat | None = None
    """Length of the sliding mean that is the large-scale trend; 0 removes none. Left out: a spline
    as flexible as the data call for."""
    window: PositiveFloat | None = None
    """Fit also in windows of this length, half a length apart."""
    delay: float | None = None
    """Fit the tap nearest this delay. Left out: the strongest."""
    narrowband: bool | None = None
    """Fit the sum of the taps, as a receiver at the carrier sees it. Left out: only if the run has
    a geometry, since its paths then move from tap to tap."""


class PathLossOptions(Settings):
    """Options of the ``path-loss`` fit."""

    floating_intercept: bool = False
    """Fit the loss at the reference distance too, and not take it from free space."""
    received_power: bool = False
    """The table's y is a level that falls with distance, not a loss."""
    carrier_frequency: PositiveFloat | None = None
    """Left out: the run's."""
    reference_distance: PositiveFloat = 1.0
    """d0."""
    lossless_level_db: float | None = None
    """The level that would be received without path loss: transmit power plus all gains."""
    wavelengths: NonNegativeFloat = 20.0
    """Length of the mean that separates large from small scale along a route; 0 turns it off."""


class TwoRayOptions(Settings):
    """Options of the ``two-ray`` fit. What is left out comes from the run, then from `model`."""

    model: TwoRay | str | None = None
    """The geometry and antennas, or a MODEL.toml that holds them. Left out: the paper's."""
    carrier_frequency: PositiveFloat | None = None
    """The radio frequency."""
    bandwidth: NonNegativeFloat | None = None
    """The band over which the power is averaged."""
    transmitter_height: PositiveFloat | None = None
    """Taken as known."""
    receiver_height: PositiveFloat | None = None
    """Where the search for it is centred."""
    speed_kmh: PositiveFloat | None = None
    """For a run: the speed towards the base station."""
    start_distance: float | None = None
    """For a run: the along-track distance at time 0."""
    regions: int = Field(default=6, ge=0, le=100)
    """Stretches of the route in which TWDP's delta is estimated."""


class BeamOptions(Settings):
    """Options of the ``beam`` fit."""

    speed_kmh: PositiveFloat | None = None
    """Of the receiver. Left out: that of the run's geometry, or else the paper's."""
    carrier_frequency: PositiveFloat | None = None
    """Left out: the run's."""
    pattern: Pattern = "flat"
    """The antenna's gain across the beam."""


class Columns(Settings):
    """Which columns of a table to fit, and what they hold."""

    x: str | int | None = None
    """Name, or index from 0."""
    y: str | int | None = None
    """Name, or index from 0."""
    x_unit: str | None = None
    """Such as ns, kHz or km. Left out: the unit that ends the column's name, or else SI."""
    y_unit: Literal["db", "power", "amplitude"] | None = None
    """Left out: what the column's name says, or else the fit's usual one."""
