"""What the sounder adds to a channel."""

from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from analysis.models.link_budget import LinkBudget
from sounder.settings import Settings

DEFAULT_SNR_DB = 20.0

SAMPLING_IMPAIRMENTS = (
    "adc_bits",
    "full_scale",
    "dc_offset",
    "front_end",
    "front_end_bandwidth",
    "front_end_order",
    "folding",
)
"""Those that act on samples, and so have no counterpart in a directly made h(t, tau)."""


class Impairments(Settings):
    """The defaults are the papers' locked sounder: folding, a 1 GHz front end, noise, 10 bits."""

    noise: bool = True
    """False for no noise at all."""
    snr_db: float | None = Field(default=None, ge=-200, le=200)
    """The record's mean received power over the noise in the sounded band (the chip rate, or the
    grid's bandwidth), before correlation. 20 unless the noise is set in another way."""
    tap_noise_db: float | None = Field(default=None, ge=-300, le=200)
    """Sets the noise by the mean |h|^2 that it leaves in one tap of one snapshot."""
    link_budget: LinkBudget | None = None
    """Sets the noise from transmit power and noise figure; the paths' gains must be absolute."""
    adc_bits: int = Field(default=10, ge=0, le=16)
    """Resolution of the converter; 0 for none."""
    full_scale: PositiveFloat | None = None
    """Samples clip at plus and minus this. If left out, it is just large enough that none do."""
    dc_offset: float = 0.0
    """Added to each sample, or to its I part."""
    front_end: Literal["ideal", "butterworth", "gaussian"] = "ideal"
    """The low-pass filter before the converter: a brick wall, or a magnitude response that is 3 dB
    down at its bandwidth. None of them delays the signal."""
    front_end_bandwidth: PositiveFloat | None = None
    """In Hz. If left out, a real capture reaches 5/9 of the chip rate above the IF (1 GHz in the
    papers' sounder) within its Nyquist zone, and an IQ capture fills its band."""
    front_end_order: int = Field(default=8, ge=1, le=64)
    """Of the Butterworth filter."""
    folding: bool = True
    """Whether the part of a real capture's signal that lies below 0 Hz is mirrored into the band.
    False stands for an image-rejecting mixer."""
    carrier_offset: float = 0.0
    """How far above its nominal frequency the carrier arrives, in Hz."""
    sample_clock_offset_ppm: float = Field(default=0.0, ge=-1000, le=1000)
    """How much faster than its nominal rate the receiver samples; delays then seem to grow."""
    phase_noise_linewidth: NonNegativeFloat = 0.0
    """Full half-power width in Hz of the line of a free-running oscillator (Wiener phase noise)."""
    start_delay: NonNegativeFloat | Literal["random"] = 0.0
    """Added to every delay, in s; "random" draws it from a whole period."""

    @model_validator(mode="after")
    def _one_noise(self) -> Self:
        ways = ("snr_db", "tap_noise_db", "link_budget")
        given = [f"'{way}'" for way in ways if getattr(self, way) is not None]
        given += [] if self.noise else ["noise = false"]
        if len(given) > 1:
            raise ValueError(f"{given[0]} and {given[1]} both set the noise. Remove one of them.")
        return self

    @property
    def locked(self) -> bool:
        """Whether both ends share a clock."""
        return not (self.carrier_offset or self.sample_clock_offset_ppm)
