"""Groups as a level 5 MAT-file, which MATLAB, Octave and SciPy all read."""

import json
import os
import struct
from collections.abc import Mapping
from typing import IO, Any

import numpy as np
import scipy.io
import xarray as xr

from analysis.exporting.streaming import blocks
from sounder.errors import SounderError
from sounder.files import PathLike, new_file

LARGEST_VARIABLE = 2**31 - 2**10
"""Bytes of data that one variable of the format holds, beside its header."""

_INT8, _INT32, _UINT32, _SINGLE, _MATRIX = 1, 5, 6, 7, 14
_COMPLEX_SINGLE_CLASS = 0x0800 | 7


def write_matlab(
    groups: Mapping[str, xr.Dataset], attrs: Mapping[str, Any], path: PathLike, overwrite: bool
) -> None:
    """Write a struct for each group, ``h`` with its axes, and ``metadata`` as JSON text."""
    for group, data in groups.items():
        size = data["h"].nbytes if group == "cir" else data.nbytes
        if size > LARGEST_VARIABLE:
            raise SounderError(
                f"{path}: '{group}' takes {size / 2**30:.2f} GiB, and a .mat file holds under "
                "2 GiB in one variable. Export to .nc, which is HDF5 to MATLAB, or name the other "
                "groups with --group."
            )
    content: dict[str, Any] = {
        _identifier(group): {
            name: _array(variable.values)
            for name, variable in data.variables.items()
            if (group, name) != ("cir", "h")
        }
        for group, data in groups.items()
    }
    if "cir" in groups:
        content |= {axis: groups["cir"][axis].values for axis in ("time", "delay")}
    described = {_identifier(group): _description(data) for group, data in groups.items()}
    content["metadata"] = json.dumps({**attrs, "groups": described})
    with new_file(path, overwrite) as file:
        scipy.io.savemat(file, content, long_field_names=True, oned_as="column")
        if "cir" in groups:
            _append_h(file, groups["cir"]["h"])


def _identifier(group: str) -> str:
    return group.replace("/", "_").replace("-", "_")


def _array(values: np.ndarray) -> np.ndarray:
    """Text as a cell array; a character matrix would pad it with spaces."""
    return values.astype(object) if values.dtype.kind in "TU" else values


def _description(data: xr.Dataset) -> dict[str, Any]:
    variables = {
        name: {"dims": v.dims, "units": v.attrs["units"], "long_name": v.attrs["long_name"]}
        for name, v in data.variables.items()
    }
    return {"attributes": data.attrs, "variables": variables}


def _append_h(file: IO[bytes], h: xr.DataArray) -> None:
    """Add the variable ``h`` block by block; SciPy would hold it in memory twice over.

    The format keeps all real parts, column by column, and then all imaginary parts.
    """
    snapshots, taps = h.shape
    part_bytes = 4 * snapshots * taps
    part_tag = struct.pack("=II", _SINGLE, part_bytes)
    part_size = len(part_tag) + part_bytes + -part_bytes % 8
    header = (
        struct.pack("=IIII", _UINT32, 8, _COMPLEX_SINGLE_CLASS, 0)
        + struct.pack("=IIii", _INT32, 8, snapshots, taps)
        + struct.pack("=II8s", _INT8, 1, b"h")
    )
    file.seek(0, os.SEEK_END)
    file.write(struct.pack("=II", _MATRIX, len(header) + 2 * part_size) + header)
    real, imaginary = file.tell(), file.tell() + part_size
    file.truncate(imaginary + part_size)
    for offset in (real, imaginary):
        file.seek(offset)
        file.write(part_tag)
    for first, block in blocks(h):
        for offset, part in ((real, block.real), (imaginary, block.imag)):
            for tap, column in enumerate(np.ascontiguousarray(part.T)):
                file.seek(offset + len(part_tag) + 4 * (tap * snapshots + first))
                file.write(column.tobytes())
