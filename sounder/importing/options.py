"""What the user says of a file that does not describe itself."""

import os
from typing import Self

from pydantic import PositiveFloat, field_validator, model_validator

from sounder.correlation.options import CorrelationOptions
from sounder.errors import SounderError
from sounder.settings import Settings
from sounder.tapers import Taper

_ROLES = ("time", "delay", "frequency", "iq")


class ImportOptions(Settings):
    """How to read a measured h(t, tau) or H(t, f). What is left out is taken from the file."""

    variable: str | None = None
    """The array's name or a unique part of its path; in a sweep, the S-parameter."""
    axes: str | None = None
    """What each axis is, as in "delay,time": time, delay, frequency, iq (real and imaginary
    part), or an index from 0 that picks one entry. Several time axes are numbered through."""
    time_step: PositiveFloat | None = None
    """Seconds between snapshots."""
    delay_step: PositiveFloat | None = None
    """Seconds between the taps of an impulse response."""
    frequency_step: PositiveFloat | None = None
    """Hz between the points of a transfer function."""
    carrier_frequency: PositiveFloat | None = None
    """The middle of the measured band, in Hz."""
    bandwidth: PositiveFloat | None = None
    """In Hz: the band that oversampled taps hold, or the middle part of a sweep to use."""
    taper: Taper | None = None
    """The taper to apply to a transfer function, Hann by default; or the one that impulse
    responses were made with."""
    max_delay: PositiveFloat | None = None
    """Keep the taps up to this delay, in seconds."""
    tapered: Taper | None = None
    """The taper that a transfer function has already; no other is applied."""
    propagation_speed: PositiveFloat | None = None
    """In m/s, such as 343 for sound in air."""
    align: bool = False
    """Remove each snapshot's own delay and phase offset."""
    calibration: str | None = None
    """A through sweep to divide a transfer function by."""
    calibration_gain_db: float = 0.0
    """Gain of what joined the two ports in that sweep: -40 for a 40 dB attenuator."""
    calibration_delay: float = 0.0
    """Delay of what joined them, in s."""

    @classmethod
    def for_process(cls, options: CorrelationOptions, channel: str | int | None = None) -> Self:
        """What the options of ``sounder process`` mean for a measured channel."""
        chosen = options.model_dump(exclude_defaults=True)
        if stray := sorted(set(chosen) - set(cls.model_fields)):
            raise SounderError(
                f"--{stray[0].replace('_', '-')} is for captures, and this is a measured channel. "
                "Leave it out."
            )
        return cls(**chosen, variable=None if channel is None else str(channel))

    @field_validator("calibration", mode="before")
    @classmethod
    def _any_path(cls, path: object) -> object:
        return os.fspath(path) if isinstance(path, os.PathLike) else path

    @field_validator("axes")
    @classmethod
    def _known_roles(cls, axes: str | None) -> str | None:
        if axes is None:
            return None
        roles = axes.lower().replace(",", " ").split()
        known = all(role in _ROLES or role.isdecimal() for role in roles)
        if (
            not known
            or roles.count("delay") + roles.count("frequency") != 1
            or roles.count("iq") > 1
        ):
            raise ValueError(
                f"'{axes}' is not valid. Name one axis delay or frequency, and each other one "
                "time, iq or an index, as in delay,time."
            )
        return ",".join(roles)

    @model_validator(mode="after")
    def _no_conflict(self) -> Self:
        axes = self.axes or ""
        if (self.delay_step or "delay" in axes) and (self.frequency_step or "frequency" in axes):
            raise ValueError(
                "the options name both a delay axis and a frequency axis. Keep the one that the "
                "file has."
            )
        if self.tapered and self.taper:
            raise ValueError("--taper and --tapered conflict. Pass only one of them.")
        if self.calibration is None and (self.calibration_gain_db or self.calibration_delay):
            raise ValueError("a calibration gain or delay needs its sweep. Pass --calibration.")
        return self
