"""MODEL.toml: what a fit writes, and what the generator and validation read."""

from typing import Self

from pydantic import model_validator

from analysis.models.beam import Beam
from analysis.models.bus_stop import BusStop
from analysis.models.path_loss import PathLoss
from analysis.models.paths import Paths
from analysis.models.train import Train
from analysis.models.twdp import Fading
from analysis.models.two_ray import TwoRay
from sounder.settings import Settings

Model = Paths | BusStop | Train | Beam | TwoRay | Fading | PathLoss

MODEL_TABLES: dict[str, type[Model]] = {
    "paths": Paths,
    "bus_stop": BusStop,
    "train": Train,
    "beam": Beam,
    "two_ray": TwoRay,
    "fading": Fading,
    "path_loss": PathLoss,
}


class ModelFile(Settings):
    """One channel model, under the table of its name."""

    paths: Paths | None = None
    """Paths given one by one."""
    bus_stop: BusStop | None = None
    """Fading clusters (Sánchez et al.)."""
    train: Train | None = None
    """A pass by a radio head (Yang et al.)."""
    beam: Beam | None = None
    """Doppler through a beam (Lorca et al.)."""
    two_ray: TwoRay | None = None
    """A ground reflection (Zöchmann et al.)."""
    fading: Fading | None = None
    """One path with TWDP, Rice or Rayleigh fading."""
    path_loss: PathLoss | None = None
    """One path with log-distance loss and shadowing."""

    @model_validator(mode="after")
    def _has_one(self) -> Self:
        if sum(getattr(self, table) is not None for table in MODEL_TABLES) != 1:
            tables = ", ".join(f"[{table}]" for table in MODEL_TABLES)
            raise ValueError(f"a model file holds exactly one of {tables}. Add or remove one.")
        return self

    @classmethod
    def of(cls, model: Model) -> Self:
        """The file that holds `model`."""
        table = next(name for name, kind in MODEL_TABLES.items() if isinstance(model, kind))
        return cls.model_validate({table: model})

    @property
    def table(self) -> str:
        """The name of the model's table."""
        return next(name for name in MODEL_TABLES if getattr(self, name) is not None)

    @property
    def model(self) -> Model:
        """The model itself."""
        return getattr(self, self.table)
