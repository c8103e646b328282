"""A Zarr group's attributes, read and replaced in one step."""

import json
import math
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from sounder.files import filesystem, new_file


def plain(value: Any) -> Any:
    """`value` in the types of strict JSON; NaN and infinity become None."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, complex):
        return [plain(value.real), plain(value.imag)]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def read_attributes(node: str) -> dict[str, Any] | None:
    """The attributes of the group at a path or URL, or None if there is none."""
    fs, inner = filesystem(node)
    try:
        document = json.loads(fs.cat_file(f"{inner}/zarr.json"))
    except (FileNotFoundError, NotADirectoryError):
        return None
    return document.get("attributes", {}) if isinstance(document, dict) else None


def write_attributes(node: str, attributes: Mapping[str, Any]) -> None:
    """Create the group or replace its attributes; a crash leaves the old ones or the new."""
    _write_group(node, {"attributes": plain(attributes)})


def consolidate(root: str) -> None:
    """Copy every node's metadata to the root, where plain ``xarray.open_zarr`` looks first.

    ``zarr.consolidate_metadata`` does the same many times slower, and warns that it does.
    """
    fs, inner = filesystem(root)
    members: dict[str, Any] = {}

    def gather(folder: str) -> None:
        for entry in sorted(fs.ls(folder, detail=False)):
            if fs.isfile(f"{entry}/zarr.json"):
                document = json.loads(fs.cat_file(f"{entry}/zarr.json"))
                members[entry.removeprefix(inner).strip("/")] = document
                if document["node_type"] == "group":
                    gather(entry)

    gather(inner)
    gathered = {"kind": "inline", "must_understand": False, "metadata": members}
    _write_group(root, {"attributes": read_attributes(root), "consolidated_metadata": gathered})


def _write_group(node: str, content: Mapping[str, Any]) -> None:
    document = {"zarr_format": 3, "node_type": "group", **content}
    with new_file(f"{node}/zarr.json", overwrite=True) as file:
        file.write(json.dumps(document, indent=2).encode())
