"""How a capture is correlated."""

from typing import Literal

from pydantic import Field, PositiveFloat

from sounder.settings import Settings
from sounder.tapers import DEFAULT_TAPER, Taper


class CorrelationOptions(Settings):
    """Choices of processing; what was measured belongs in the `Setup`."""

    estimator: Literal["inverse", "matched"] = "inverse"
    """The "inverse" divides by the transmitted spectrum, so the taper alone shapes a path.
    "matched" multiplies by its conjugate: the least noise, and the code's own sidelobes."""
    regularisation: PositiveFloat = 0.3
    """Share of the code's mean power added to each bin before the inverse divides by it. Less
    lowers the sidelobes of a code that is not flat and raises the noise."""
    taper: Taper = DEFAULT_TAPER
    """Taper across the band."""
    max_delay: PositiveFloat | None = None
    """Keep the taps from 0 up to this many seconds."""
    average: int = Field(default=1, ge=1)
    """Periods averaged coherently into each snapshot."""
    cancel_image: bool = False
    """Remove the folded spectrum of a real IF. Needs `max_delay`."""
    align_segments: bool = False
    """Shift each segment's delay profile onto the first's."""
    align: bool = False
    """Remove each snapshot's own delay and phase offset."""
    calibration: str | None = None
    """A back-to-back capture made with the same setup, to divide out."""
    calibration_gain_db: float = 0.0
    """Gain of what joined the two ends in that capture: -40 for a 40 dB attenuator."""
    calibration_delay: float = 0.0
    """Delay of what joined them, in s."""
    engine: Literal["auto", "fftw"] = "auto"
    """With "auto" the vector kernel runs where it is the faster; with "fftw" it never does."""
