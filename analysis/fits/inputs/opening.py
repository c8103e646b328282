"""Telling what the inputs of a fit are: runs, text tables, or xarray objects."""

import os
from collections.abc import Iterator, Sequence

import xarray as xr

from analysis.fits.inputs.pooled import Inputs
from analysis.fits.inputs.recording import Groups, Recording
from analysis.fits.inputs.table import Curve, Table, TextTable
from analysis.fits.options import Columns
from sounder.errors import SounderError
from sounder.files import PathLike, absolute, filesystem
from sounder.setup import Geometry
from sounder.store.run import open_run

Data = xr.DataArray | xr.Dataset
Input = PathLike | Data | Sequence[Data]
"""A run or a table by its name, one xarray object, or the groups of one recording."""

_TELLING_VARIABLES = {
    "cir": {"h"},
    "pdp": {"power", "excess_delay", "cluster_tap"},
    "doppler": {"spectrum", "frequency", "cluster"},
    "stationarity": {"stationarity_time"},
    "metrics": {"k_factor", "metric"},
    "paths": {"track", "time", "filled"},
    "tracks": {"birth", "death"},
}


def open_inputs(
    inputs: Input | Sequence[Input], columns: Columns, geometry: Geometry | None
) -> Inputs:
    """Each input as the fits read it. A `geometry` stands in for that of every recording."""
    listed = _alone_or_listed(inputs)
    if not listed:
        raise SounderError("There is nothing to fit. Name a run or a table.")
    keys = [absolute(one).rstrip("/") if _is_path(one) else id(one) for one in listed]
    if len(set(keys)) < len(keys):
        raise SounderError("An input is named twice, and would count twice. Name each once.")
    if _are_groups(listed):
        listed = [listed]
    opened = [_open(one, columns, geometry) for one in listed]
    if not (runs := [one for one in opened if isinstance(one, Recording)]):
        return [one for one in opened if isinstance(one, Table)]
    if len(runs) < len(opened):
        raise SounderError("Runs and tables cannot be pooled. Fit them separately.")
    if columns.as_dict():
        raise SounderError("--x, --y and their units apply to a table, not a run. Leave them out.")
    return runs


def _is_path(one: object) -> bool:
    return isinstance(one, str | os.PathLike)


def _alone_or_listed(inputs: object) -> list:
    """A generator of names, as from ``Path.glob``, is listed; an array is not."""
    several = isinstance(inputs, Iterator | set | Sequence) and not _is_path(inputs)
    return list(inputs) if several else [inputs]  # type: ignore[call-overload]


def _are_groups(objects: Sequence[object]) -> bool:
    """Whether these are different groups, and so of one recording."""
    names = [_group_name(one) for one in objects]
    return None not in names and len(set(names)) == len(names)


def _group_name(data: object) -> str | None:
    if isinstance(data, xr.DataArray):
        return (
            "cir" if data.ndim > 1 or (data.dims == ("delay",) and data.dtype.kind == "c") else None
        )
    held = set(data.variables) if isinstance(data, xr.Dataset) else set()
    return next((name for name, told in _TELLING_VARIABLES.items() if told <= held), None)


def _open(one: Input, columns: Columns, geometry: Geometry | None) -> Recording | Table:
    if isinstance(one, str | os.PathLike):
        fs, inner = filesystem(one)
        if not fs.exists(inner):
            raise SounderError(f"{one}: no such run or table. Check the name and the folder.")
        return (
            Recording(open_run(one, pinned=True), geometry)
            if fs.isdir(inner)
            else TextTable(columns, one)
        )
    if isinstance(one, xr.DataArray) and one.ndim == 1 and not _group_name(one):
        return Curve(columns, one)
    objects = _alone_or_listed(one)
    if not objects or not _are_groups(objects):
        raise SounderError(
            f"This {type(one).__name__} cannot be fitted. Pass the name of a run or a table, an "
            "impulse response h(time, delay), what a stage has returned, or a DataArray along one "
            "coordinate."
        )
    groups = {
        str(_group_name(data)): data.to_dataset(name="h")
        if isinstance(data, xr.DataArray)
        else data
        for data in objects
    }
    return Recording(Groups(groups), geometry)
