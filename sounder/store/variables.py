"""Writing the variables of a dataset as Zarr arrays."""

import json
from typing import Any

import numpy as np
import xarray as xr
from zarr.abc.buffer import Buffer
from zarr.storage import MemoryStore

from sounder.files import new_file

_CHUNK_BYTES = 1 << 21


class _Staging(dict[str, Buffer]):
    """The contents of a memory store that keeps its metadata, and sends chunks to their files.

    For each variable xarray reads and rewrites metadata many times, which on a file system takes
    longer than all the rest.
    """

    def __init__(self, folder: str) -> None:
        self.folder = folder

    def __setitem__(self, key: str, content: Buffer) -> None:
        if key.endswith("zarr.json"):
            super().__setitem__(key, content)
        else:
            self.save(key, content)

    def save(self, key: str, content: Buffer) -> None:
        with new_file(f"{self.folder}/{key}", overwrite=True) as file:
            file.write(content.to_bytes())


def write_variables(folder: str, data: xr.Dataset) -> dict[str, Any]:
    """Write the arrays of a group; return the attributes that xarray needs on the group itself."""
    stored = data.drop_encoding().drop_attrs(deep=False)
    for name, variable in stored.variables.items():
        # Fixed-width text has no type in the Zarr 3 specification.
        if variable.dtype.kind == "U":
            stored[name] = (variable.dims, variable.values.astype(object), variable.attrs)
    encoding = {name: {"chunks": _chunks(v)} for name, v in stored.variables.items()}
    staging = _Staging(folder)
    stored.to_zarr(MemoryStore(staging), zarr_format=3, consolidated=False, encoding=encoding)
    group = json.loads(staging.pop("zarr.json").to_bytes())
    for key, content in staging.items():
        staging.save(key, content)
    return group["attributes"]


def _chunks(variable: xr.Variable) -> tuple[int, ...]:
    """Whole rows. Zarr copies a chunk several times over, so large arrays are cut up."""
    shape = np.maximum(variable.shape, 1).astype(int).tolist()
    if variable.nbytes > _CHUNK_BYTES:
        shape[0] = max(shape[0] * _CHUNK_BYTES // variable.nbytes, 1)
    return tuple(shape)
