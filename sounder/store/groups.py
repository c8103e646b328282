"""A group of variables: written with checksums, and read only if it is whole."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from sounder import schema
from sounder.store import first_release
from sounder.store.folders import Folder
from sounder.store.metadata import (
    DamagedError,
    arrays_of,
    consolidated,
    read_document,
    write_attributes,
)
from sounder.store.variables import Variable, checksum, read_values, write_variable

_XARRAY_ATTRIBUTES = ("coordinates", "_FillValue")


@dataclass(frozen=True)
class Group:
    """What an xarray Dataset holds, without the import."""

    variables: dict[str, Variable]
    coordinates: Collection[str]
    attrs: dict[str, Any]


def write_variables(folder: Folder, group: Group, compress: bool = True) -> dict[str, Any]:
    """Write the arrays of a group; return the attributes that go with them."""
    variables = group.variables
    folder.each(lambda n: write_variable(folder.below(n), variables[n], compress), variables)
    sums = {name: checksum(variable.values) for name, variable in variables.items()}
    # This is how xarray learns of coordinates that are not named for their dimension.
    further = " ".join(name for name in group.coordinates if variables[name].dims != (name,))
    return {**group.attrs, "checksums": sums, **({"coordinates": further} if further else {})}


def write_group(folder: Folder, group: Group) -> None:
    """Write a group into an empty place. Until the last step it is marked incomplete."""
    write_attributes(folder, {"complete": False})
    write_attributes(folder, {**write_variables(folder, group), "complete": True})


def load_group(root: Folder, name: str, attrs: Mapping[str, Any], omit: Collection[str]) -> Group:
    """The group `name`, whose attributes are `attrs`, less the variables to `omit`."""
    folder, sums = root.below(name), attrs.get("checksums")
    names = [each for each in sums or _listed(root, name) if each not in omit]
    loaded = dict(zip(names, folder.each(lambda n: _read(folder, n), names), strict=True))
    for each, (variable, absent) in loaded.items():
        if sums is None:
            damaged = first_release.has_lost_chunks(root, name, each, loaded)
        else:
            damaged = checksum(variable.values) != sums[each]
        if damaged:
            fault = f"its chunk {absent[0]} is missing" if absent else "its values have changed"
            raise DamagedError.at(f"{folder.path}/{each}", fault)
    everyones = [attrs, *(variable.attrs for variable, _ in loaded.values())]
    coordinates = {word for one in everyones for word in one.get("coordinates", "").split()}
    return Group(
        {n: v._replace(attrs=own_attributes(v.attrs)) for n, (v, _) in loaded.items()},
        [n for n, (v, _) in loaded.items() if n in coordinates or v.dims == (n,)],
        own_attributes(attrs),
    )


def own_attributes(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """`attrs` without those that only serve the storage."""
    return {k: v for k, v in attrs.items() if k not in ("checksums", *_XARRAY_ATTRIBUTES)}


def _listed(root: Folder, name: str) -> list[str]:
    """The variables of a group without checksums: those there, and those that the root lists."""
    listed = [path.rpartition("/")[2] for path in arrays_of(name, consolidated(root))]
    there = {*root.below(name).names(), *listed}
    return [each for each in schema.layout(name)["variables"] if each in there]


def _read(group: Folder, name: str) -> tuple[Variable, list[str]]:
    array = group.below(name)
    if (document := read_document(array)) is None:
        raise DamagedError.at(group.path, f"the variable '{name}' is missing")
    try:
        values, absent = read_values(array, document)
    except (ValueError, KeyError, TypeError, RuntimeError, MemoryError) as error:
        raise DamagedError.at(array.path, f"it cannot be decoded ({error})") from error
    dims = tuple(document.get("dimension_names") or ())
    return Variable(dims, values, document["attributes"]), absent
