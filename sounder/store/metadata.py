"""The metadata of Zarr groups and arrays, read and replaced in one step."""

import json
import math
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from sounder.errors import SounderError
from sounder.store.folders import Folder

DOCUMENT = "zarr.json"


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


class DamagedError(SounderError):
    """A file of a run is missing, cut short or changed."""

    @classmethod
    def at(cls, place: str, fault: str) -> "DamagedError":
        """The error for `fault` in the file or folder `place`."""
        return cls(
            f"{place} is damaged: {fault}. Copy the run again, or make it anew with --overwrite."
        )


def read_document(node: Folder) -> dict[str, Any] | None:
    """The ``zarr.json`` of a group or array, or None if there is none."""
    if (text := node.read(DOCUMENT)) is None:
        return None
    try:
        document = json.loads(text)
        if isinstance(document.setdefault("attributes", {}), dict) and "node_type" in document:
            return document
    except (ValueError, AttributeError, RecursionError):
        pass
    raise DamagedError.at(node.path, f"its {DOCUMENT} is cut short or is not Zarr's")


def read_attributes(node: Folder) -> dict[str, Any] | None:
    """The attributes of a group, or None if there is none."""
    document = read_document(node)
    return None if document is None else document["attributes"]


def write_attributes(node: Folder, attributes: Mapping[str, Any]) -> None:
    """Create the group or replace its attributes; a crash leaves the old ones or the new."""
    node.replace(DOCUMENT, json.dumps(_group(attributes), indent=2).encode())


def _group(attributes: Mapping[str, Any]) -> dict[str, Any]:
    return {"zarr_format": 3, "node_type": "group", "attributes": plain(attributes)}


def consolidated(root: Folder) -> dict[str, Any]:
    """The root's copy of every node's metadata, by path; empty if it holds none."""
    return ((read_document(root) or {}).get("consolidated_metadata") or {}).get("metadata", {})


def consolidate(root: Folder, earlier: Mapping[str, Any]) -> None:
    """Copy every node's metadata to the root, where plain ``xarray.open_zarr`` looks first.

    ``zarr.consolidate_metadata`` does the same many times slower, and warns that it does. A group
    that is as it was in the `earlier` copy keeps its entries there, which are the only record of
    what a group of the first release holds.
    """
    members: dict[str, Any] = {}

    def readable(node: Folder) -> dict[str, Any] | None:
        try:
            return read_document(node)
        except (DamagedError, PermissionError):
            return None

    def gather(folder: Folder, prefix: str) -> None:
        names = [name for name in folder.names() if name != DOCUMENT]
        documents = folder.each(readable, map(folder.below, names))
        for name, document in zip(names, documents, strict=True):
            # A run that the user keeps inside this one is no part of it.
            if document is None or "software" in document["attributes"]:
                continue
            members[path := prefix + name] = document
            if document["node_type"] == "group":
                attributes = document["attributes"]
                if "checksums" not in attributes and attributes.get("complete"):
                    members.update(arrays_of(path, earlier))
                gather(folder.below(name), f"{path}/")

    gather(root, "")
    copy = {"kind": "inline", "must_understand": False, "metadata": members}
    document = {**_group(read_attributes(root) or {}), "consolidated_metadata": copy}
    root.replace(DOCUMENT, json.dumps(document).encode())


def arrays_of(group: str, members: Mapping[str, Any]) -> dict[str, Any]:
    """The entries of consolidated metadata that are arrays directly in `group`."""
    return {
        path: document
        for path, document in members.items()
        if path.rpartition("/")[0] == group and document["node_type"] == "array"
    }
