"""Groups as a netCDF-4 file with the store's own layout."""

import json
from collections.abc import Mapping
from io import IOBase
from typing import Any, cast

import h5netcdf
import xarray as xr

from analysis.exporting.streaming import blocks
from sounder.files import PathLike, new_file


def write_netcdf(
    groups: Mapping[str, xr.Dataset], attrs: Mapping[str, Any], path: PathLike, overwrite: bool
) -> None:
    """Write a netCDF group for each group. ``h`` goes block by block, so any size will do."""
    with new_file(path, overwrite) as opened:
        file = cast(IOBase, opened)
        xr.Dataset(attrs=_attributes(attrs)).to_netcdf(file, engine="h5netcdf")
        for group, data in groups.items():
            small = _storable(data.drop_vars("h") if group == "cir" else data)
            file.seek(0)
            small.to_netcdf(file, mode="a", group=group, engine="h5netcdf")
        if "cir" in groups:
            h = groups["cir"]["h"]
            with h5netcdf.File(file, "a") as root:
                stored = root["cir"].create_variable("h", h.dims, h.dtype)
                stored.attrs.update(_attributes(h.attrs))
                for first, block in blocks(h):
                    stored[first : first + len(block)] = block


def _storable(data: xr.Dataset) -> xr.Dataset:
    data = data.drop_encoding()
    for name, variable in data.variables.items():
        if variable.dtype.kind in "TO":
            data[name] = (variable.dims, variable.values.astype(object).astype(str), variable.attrs)
    data.attrs = _attributes(data.attrs)
    return data


def _attributes(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """netCDF has only numbers and text for attributes; the rest become JSON text."""
    return {
        key: value if type(value) in (int, float, str) else json.dumps(value)
        for key, value in attrs.items()
    }
