"""How the delay profile is read."""

from typing import Annotated

from pydantic import Field, PositiveFloat

from sounder.noise import DEFAULT_MARGIN_DB
from sounder.settings import Settings


class DelayOptions(Settings):
    """Thresholds of the delay analysis. The one that results is stored with the spread."""

    noise_margin_db: float = Field(default=DEFAULT_MARGIN_DB, ge=0)
    """Taps count as paths from this far above the noise floor, or from further if the floor
    scatters. The delay statistics also sum weaker power that stands out from the floor's scatter,
    unless this margin is raised."""
    noise_floor_db: float | None = None
    """The floor as 10 log10 of a tap's power, for a profile that has no delays free of signal."""
    range_db: PositiveFloat | None = None
    """Also leave out taps more than this far below the strongest."""
    first_arrival_db: PositiveFloat = 30.0
    """The first arrival is the first path within this of the strongest. Weaker ones before it,
    usually crosstalk or artefacts of the instrument, get a negative excess delay."""
    cluster_gap: PositiveFloat | None = None
    """Peaks closer than this many seconds are one cluster; 10 / bandwidth if left out."""
    cluster_rise_db: PositiveFloat = 6.0
    """How far a cluster's peak stands above the valley between it and any stronger one."""
    coherence_levels: tuple[Annotated[float, Field(gt=0, lt=1)], ...] = (0.5, 0.9)
    """Frequency correlations at which the coherence bandwidth is read."""
    absolute_delay: bool = False
    """Nothing arrives before delay 0, so a delay axis that wraps round is not cut and turned."""
