"""A channel given path by path."""

from pydantic import Field, NonNegativeFloat, PositiveFloat

from sounder.settings import Settings


class FixedPath(Settings):
    """amplitude exp(j (phase + 2 pi doppler t)), at a fixed delay."""

    delay: NonNegativeFloat
    """In s; it need not lie on a tap."""
    amplitude: PositiveFloat = 1.0
    """Linear."""
    phase_deg: float = 0.0
    """At time 0."""
    doppler: float = 0.0
    """In Hz; positive when approaching."""


def _example() -> tuple[FixedPath, ...]:
    return (
        FixedPath(delay=100e-9),
        FixedPath(delay=340e-9, amplitude=0.35, phase_deg=60, doppler=1200),
        FixedPath(delay=544.7e-9, amplitude=0.12, phase_deg=-135, doppler=-2500),
    )


class Paths(Settings):
    """Paths with constant delay, amplitude and Doppler shift."""

    path: tuple[FixedPath, ...] = Field(default_factory=_example, min_length=1)
    """One [[paths.path]] table each; three examples if left out."""
