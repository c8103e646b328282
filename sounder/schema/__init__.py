"""The layout of a run store. Each group is declared in the TOML file of its name."""

import tomllib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray as xr

SCHEMA_VERSION = 1

_FOLDER = Path(__file__).parent


def group_names() -> list[str]:
    """Every group that a store can hold; ``fits.decay.toml`` declares ``fits/decay``."""
    return sorted(file.stem.replace(".", "/") for file in _FOLDER.glob("*.toml"))


@cache
def layout(group: str) -> dict[str, Any]:
    """A group's ``description``, ``derived_from``, ``attributes`` and ``variables``."""
    return tomllib.loads((_FOLDER / f"{group.replace('/', '.')}.toml").read_text("utf-8"))


def derived_groups(group: str) -> list[str]:
    """The groups that no longer hold once `group` is rewritten."""
    direct = [name for name in group_names() if group in layout(name).get("derived_from", ())]
    return sorted({*direct, *(name for child in direct for name in derived_groups(child))})


def dataset(
    group: str,
    values: Mapping[str, Any],
    attrs: Mapping[str, Any] | None = None,
    *,
    signal_units: str = "1",
) -> "xr.Dataset":
    """Give plain arrays the dimensions, units and names that the group declares for them.

    Values and attributes that are None are left out. `signal_units` are the units of ``h``.
    """
    import xarray as xr

    declared = layout(group)["variables"]
    variables: dict[str, xr.Variable] = {}
    coordinates: dict[str, xr.Variable] = {}
    for name, value in values.items():
        if value is not None:
            entry = declared[name]
            target = coordinates if entry.get("coordinate") else variables
            target[name] = xr.Variable(entry["dims"], value, labels(group, name, signal_units))
    known = {key: value for key, value in (attrs or {}).items() if value is not None}
    return xr.Dataset(variables, coordinates, known)


def labels(group: str, name: str, signal_units: str = "1") -> dict[str, str]:
    """The ``units`` and ``long_name`` of a variable."""
    entry = layout(group)["variables"][name]
    units = entry["units"].replace("{signal}^2", "1") if signal_units == "1" else entry["units"]
    return {"units": units.replace("{signal}", signal_units), "long_name": entry["long_name"]}


def check(group: str, data: "xr.Dataset") -> None:
    """Raise `TypeError` unless `data` is laid out as the group declares."""
    declared = layout(group)["variables"]
    for name, variable in data.variables.items():
        if name not in declared or list(variable.dims) != declared[name]["dims"]:
            raise TypeError(f"{group}: {name}{variable.dims} is not declared")
        if not {"units", "long_name"} <= set(variable.attrs):
            raise TypeError(f"{group}: {name} lacks units or long_name")
    for name, entry in declared.items():
        if name not in data.variables and not entry.get("optional"):
            raise TypeError(f"{group}: {name} is missing")
    known = {"parameters", "complete", "checksums", *layout(group).get("attributes", {})}
    if stray := set(data.attrs) - known:
        raise TypeError(f"{group}: attributes {sorted(stray)} are not declared")
