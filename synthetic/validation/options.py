"""How a model is validated."""

import math
from typing import Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from sounder.settings import Settings

Quantity = Literal["rms_delay_spread", "rms_doppler_spread", "pdp", "doppler_spectrum", "fading"]

_ROUNDING = 1e-9


class ValidationOptions(Settings):
    """The strictness of the test, and the analysis that recording and model both go through."""

    quantities: tuple[Quantity, ...] | None = Field(default=None, min_length=1)
    """Compare only these, for a model that makes no claim about the rest."""
    significance: float = Field(default=0.02, ge=1e-4, le=0.5)
    """The chance of rejecting the true model, over all quantities together."""
    seeds: int | None = Field(default=None, ge=1)
    """Records to simulate. If left out, the fewest that the significance needs: 49 for 0.02."""
    seed: int = Field(default=0, ge=0)
    """Chooses another set of simulated records."""
    window: PositiveFloat | None = None
    """Length in s of the windows whose spreads are compared. If left out, 1024 snapshots, or a
    quarter of a shorter record."""
    range_db: PositiveFloat = 25.0
    """How far below the peak taps and Doppler bins still count (Yang et al., section 5.2)."""

    @model_validator(mode="after")
    def _enough_seeds(self) -> Self:
        if self.records < self._fewest:
            raise ValueError(
                f"a significance of {self.significance:g} needs {self._fewest} seeds or more. "
                "Raise --seeds or --significance."
            )
        return self

    @property
    def records(self) -> int:
        """The number of seeds in force."""
        return self.seeds or self._fewest

    @property
    def outliers(self) -> int:
        """How many of the records, the recording included, make up the share that is rejected."""
        return math.floor(self.significance * (self.records + 1) + _ROUNDING)

    @property
    def _fewest(self) -> int:
        return math.ceil((1 - _ROUNDING) / self.significance) - 1
