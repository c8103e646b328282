"""The parameters of the stationarity analysis."""

from typing import Self

from pydantic import Field, model_validator

from sounder.settings import Settings

SHORTEST_FRAME = 16
"""Snapshots below which the tapers leave nothing of the Doppler axis."""


class StationarityOptions(Settings):
    """How stationarity is measured, and how the WSS window follows from it."""

    frame_snapshots: int | None = Field(default=None, ge=SHORTEST_FRAME)
    """Snapshots behind one local scattering function: 128, or fewer in a short record."""
    time_tapers: int = Field(default=3, ge=1, le=7)
    """I, the number of Slepian tapers over time."""
    frequency_tapers: int = Field(default=3, ge=1, le=7)
    """J, the number of Slepian tapers across the band."""
    threshold: float = Field(default=0.9, gt=0, lt=1)
    """Collinearity above which the channel counts as unchanged."""
    percentile: float = Field(default=0.0, ge=0, le=100)
    """The percentile of the stationarity times that becomes the window; 0 is their minimum."""
    window: float | None = Field(default=None, gt=0)
    """A fixed window in s, in place of one chosen from the stationarity times."""
    collinearity: bool = True
    """False skips the collinearity and the stationarity times, and needs a fixed window."""
    dynamic_range_db: float | None = Field(default=None, gt=0)
    """How far below a window's peak taps still count in its statistics and in the metrics. Left
    out, the thresholds are those of the delay profile."""

    @model_validator(mode="after")
    def _one_way_to_choose(self) -> Self:
        if self.window is None and not self.collinearity:
            raise ValueError("no window can be chosen without the collinearity. Give 'window'.")
        if self.window is not None and self.percentile:
            raise ValueError("'window' and 'percentile' both set the window. Give only one.")
        return self
