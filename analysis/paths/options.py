"""What extraction and tracking can be told."""

from typing import Literal

from pydantic import Field, PositiveFloat, PositiveInt

from sounder.settings import Settings

WINDOW_TRAVEL = 0.5
"""Metres that the train covers in one of the 3.6 ms windows of Yang et al."""


class PathOptions(Settings):
    """Extraction and tracking of multipath components (Yang et al., section 3.2)."""

    method: Literal["focused", "printed"] = "focused"
    """With a geometry: follow each path's motion within the window, or work as the paper prints."""
    window: PositiveFloat | None = None
    """Length of a window in s. Left out, it is 0.5 m of travel with a geometry, and follows the
    stationarity window without one."""
    threshold_db: PositiveFloat = 25.0
    """How far below a window's strongest peak a path may lie."""
    tolerance: PositiveFloat = 0.9
    """The paper's epsilon in m: the gate of eq. 9, and the step in geometry factor of eq. 12."""
    max_gap: int = Field(default=4, ge=0)
    """Most windows in a row that a track may miss; the paper fills fewer than N_gap = 5."""
    min_windows: PositiveInt = 3
    """Fewest windows in which a track must be measured."""
    max_paths: PositiveInt = 32
    """Most paths taken from one window, strongest first."""
    max_geometry_factor: PositiveFloat = 150.0
    """Largest geometry factor searched, in m."""
    delay_offset: float | None = None
    """Stored delay minus propagation delay, in s. Left out, it is found from the direct path."""
    max_drift: PositiveFloat = 2.0
    """Without a geometry: resolution cells by which a path may stray from its predicted place."""
    calibration_error_db: float | None = Field(default=None, lt=0)
    """The share of a path's power that the sounder's response is known to misplace. Left out, it
    is taken as -30 dB wherever the data show a distorted pulse, and as none elsewhere."""
    doppler: bool | None = None
    """Whether the snapshots are close enough to give Doppler shifts. Left out, the data decide."""
