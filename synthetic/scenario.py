"""Everything that decides a generated record, and the MODEL.toml that holds it."""

import math
import os
import tomllib
from collections.abc import Iterable, Mapping
from typing import Any, Self

from pydantic import Field, PositiveFloat

from analysis.models.bus_stop import VEHICLE_SLOPES_DB_PER_NS
from analysis.models.model_file import MODEL_TABLES, Model, ModelFile
from analysis.models.path_loss import PathLoss
from analysis.models.train import Train
from analysis.models.two_ray import TwoRay
from sounder.errors import SounderError
from sounder.files import PathLike, exists
from sounder.settings import Settings, nearest, read_toml
from sounder.setup import Geometry, Setup, anchored, load_preset
from sounder.tapers import DEFAULT_TAPER, Taper
from synthetic.impairments import Impairments

NAMED_MODELS: dict[str, dict[str, Any]] = {
    **{table.replace("_", "-"): {table: {}} for table in MODEL_TABLES},
    **{f"bus-stop-{name}": {"bus_stop": {"vehicle": name}} for name in VEHICLE_SLOPES_DB_PER_NS},
}
"""The papers' models, as the tables of a MODEL.toml."""

Route = Train | TwoRay | PathLoss
"""The models in which the receiver moves along a straight line from a known start."""

_SAME = 1e-5
"""Relative difference within which a model and a setup agree; presets round the speed."""


class Grid(Settings):
    """The axes of a directly made h(t, tau). What is left out is as the setup's sounder has it."""

    bandwidth: PositiveFloat | None = None
    """In Hz; the taps are its inverse apart."""
    snapshot_interval: PositiveFloat | None = None
    """In s."""
    max_delay: PositiveFloat | None = None
    """The last delay kept, in s. If left out: the whole period on the sounder's own grid, and on
    any other enough for the paths and a stretch of noise."""
    taper: Taper = DEFAULT_TAPER
    """Across the band."""


class Scenario(ModelFile):
    """A channel model, and how it is measured."""

    duration: PositiveFloat = 0.02
    """Length of the record in s. The papers' records last 0.1058 s, and the whole pass 4.176 s."""
    seed: int = Field(default=0, ge=0)
    """Decides all that is random."""
    impairments: Impairments = Field(default_factory=Impairments)
    """Noise, converter, front end and clocks."""
    grid: Grid = Field(default_factory=Grid)
    """The axes of a directly made h(t, tau)."""
    setup: Setup | None = None
    """The sounder; the papers' own, at the model's carrier, if left out."""

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """A validated copy with those of the `changes` that are not None.

        A key may reach into tables, as ``"impairments.snr_db"`` does. The model's own keys need no
        table: ``"start_distance"`` is ``"train.start_distance"``.
        """
        values = self.model_dump(exclude_unset=True)
        for key, change in changes.items():
            if change is None:
                continue
            *tables, name = names = key.split(".")
            if names[0] not in type(self).model_fields:
                tables = [self.table, *tables]
                known = [*type(self.model).model_fields, *type(self).model_fields]
                if names[0] not in known:
                    raise SounderError(f"There is no key '{key}'. {nearest(names[0], known)}")
            target = values
            for table in tables:
                target = target.setdefault(table, {})
                if not isinstance(target, dict):
                    raise SounderError(f"In '{key}', '{table}' is not a table. Set it whole.")
            target[name] = change
        return self.parse(values, "the options")


Source = Scenario | ModelFile | Model | PathLike
"""A model's name, the path of a MODEL.toml, or a model itself."""


def model_schema() -> dict[str, Any]:
    """The JSON Schema of MODEL.toml."""
    one_model = [{"required": [table]} for table in MODEL_TABLES]
    return {**Scenario.model_json_schema(), "oneOf": one_model}


def load_scenario(source: Source) -> Scenario:
    """The scenario that a name such as ``"bus-stop-car"``, a MODEL.toml or a model stands for."""
    if isinstance(source, Scenario):
        return source
    if isinstance(source, Settings):
        return Scenario.of(source.model if isinstance(source, ModelFile) else source)
    name = os.fspath(source)
    if name in NAMED_MODELS:
        return Scenario.parse(NAMED_MODELS[name], name)
    if not (name.lower().endswith(".toml") or exists(name)):
        raise SounderError(
            f"'{name}' is neither a model's name nor a MODEL.toml. "
            f"{nearest(name, list(NAMED_MODELS))}"
        )
    scenario = Scenario.parse(read_toml(name), name)
    return scenario.model_copy(update={"setup": scenario.setup and anchored(scenario.setup, name)})


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """The changes that ``KEY=VALUE`` texts ask for. A value is TOML, or else a bare word."""
    changes = {}
    for assignment in assignments:
        key, _, text = (part.strip() for part in assignment.partition("="))
        if not (key and text):
            raise SounderError(
                f"--set {assignment} is not valid. Write KEY=VALUE, as in impairments.snr_db=10."
            )
        try:
            changes[key] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            changes[key] = text
    return changes


def reconcile(
    model: Model, setup: Setup | None, *, setup_wins: bool = False
) -> tuple[Model, Setup]:
    """A model and a setup that agree on the carrier and on the pass.

    A value that the model leaves at its default comes from the setup. One that both state must
    match, unless `setup_wins`.
    """
    stated: dict[str, float] = {}
    if setup is None:
        setup = load_preset("bus-stop")
    else:
        if setup.receiver.carrier_frequency and hasattr(model, "carrier_frequency"):
            stated["carrier_frequency"] = setup.receiver.carrier_frequency
        if setup.geometry and isinstance(model, Route):
            known = type(model).model_fields
            stated |= {key: value for key, value in setup.geometry if key in known}
    for key, value in stated.items():
        own = getattr(model, key)
        if not (
            setup_wins
            or key not in model.model_fields_set
            or math.isclose(own, value, rel_tol=_SAME)
        ):
            raise SounderError(
                f"The model has {key} = {own:g} and the setup has {value:g}. Remove one of them, "
                "or make them agree."
            )
    model = model.model_copy(update=stated)
    if carrier := getattr(model, "carrier_frequency", None):
        setup = setup.with_receiver(carrier_frequency=carrier)
    return model, setup.model_copy(update={"geometry": _geometry(model)})


def _geometry(model: Model) -> Geometry | None:
    if not isinstance(model, Route):
        return None
    offset = model.track_offset if isinstance(model, TwoRay) else model.los_offset
    if not (offset and model.speed):
        return None
    return Geometry(speed=model.speed, start_distance=model.start_distance, los_offset=offset)
