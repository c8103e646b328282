"""How Doppler spectra are taken."""

from typing import Literal

from pydantic import Field

from sounder.settings import Settings

MIN_SECTION = 8

Window = Literal["hann", "hamming", "blackmanharris", "boxcar"]


class DopplerOptions(Settings):
    """Sections and taps; the defaults follow Sánchez et al."""

    section: int = Field(default=2048, ge=MIN_SECTION)
    """Snapshots in a section; a shorter record is one section."""
    overlap: float = Field(default=0.0, ge=0, le=0.95)
    """Share of a section that the next one covers again."""
    window: Window = "hann"
    """Window over a section."""
    taps: int = Field(default=32, ge=1)
    """The most taps to analyse: the clusters' peaks, then the next strongest."""
