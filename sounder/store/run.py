"""Reading and writing the groups of a run."""

import json
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import xarray as xr

from sounder import schema
from sounder.allocator import release_freed_blocks
from sounder.errors import SounderError
from sounder.files import PathLike, absolute, filesystem
from sounder.lazy import lazy_array
from sounder.setup import Setup
from sounder.store.chunks import StoredSnapshots
from sounder.store.metadata import plain, read_attributes, write_attributes
from sounder.store.variables import write_variables

SOFTWARE = "channel-sounder"


@dataclass(frozen=True)
class Run:
    """A store. Only the holder of its lock writes; see `sounder.store.writing`."""

    path: str

    @property
    def attrs(self) -> dict[str, Any]:
        """The root's attributes."""
        return read_attributes(self.path) or {}

    @property
    def setup(self) -> Setup:
        return Setup.parse(self.attrs.get("setup", {}), f"{self.path}: the stored setup")

    def group_attrs(self, group: str) -> dict[str, Any] | None:
        """A group's attributes, or None if it is not there."""
        return read_attributes(f"{self.path}/{group}")

    def has(self, group: str) -> bool:
        """Whether the group is there and complete."""
        return bool((self.group_attrs(group) or {}).get("complete"))

    def groups(self) -> list[str]:
        """The complete groups."""
        return [group for group in schema.group_names() if self.has(group)]

    def read(self, group: str, omit: Collection[str] = ()) -> xr.Dataset:
        """A complete group less the variables to `omit`; in memory but for ``h``, which is lazy."""
        if not self.has(group):
            raise SounderError(self._why_absent(group))
        try:
            data = xr.open_zarr(self.path, group=group, consolidated=False, chunks=None)
            if group != "cir":
                data = data.drop_vars(omit, errors="ignore").load()
                # Zarr has copied every chunk several times.
                release_freed_blocks()
                return data
            source = StoredSnapshots.open(f"{self.path}/cir/h")
            h = lazy_array(source, (source.block_size, source.shape[1]))
            return data.drop_vars("h").load().assign(h=(data.h.dims, h, data.h.attrs))
        except (OSError, ValueError, KeyError, RuntimeError) as error:
            raise SounderError(
                f"{self.path}: the group '{group}' is damaged ({error}). Copy the store again, or "
                "redo the run with --overwrite."
            ) from error

    def _why_absent(self, group: str) -> str:
        if not self.has("cir"):
            return (
                f"{self.path} is incomplete: the command that wrote it did not finish. Run that "
                "command again with --resume."
            )
        remedy = "sounder fit" if group.startswith("fits") else "sounder analyze"
        state = "has no" if self.group_attrs(group) is None else "has an incomplete"
        return f"{self.path} {state} '{group}' group. Run '{remedy}' on it first."

    def write(self, group: str, data: xr.Dataset) -> None:
        """Store a group in place of any older one, and remove the groups derived from it.

        Subgroups stay. Until the last step the group is marked incomplete.
        """
        schema.check(group, data)
        data = data.compute()
        attrs = {"parameters": {}, **plain(data.attrs)}
        if self.group_attrs(group) is not None:
            for derived in schema.derived_groups(group):
                self.remove(derived)
        self.clear(group)
        parent = group.rpartition("/")[0]
        if parent and self.group_attrs(parent) is None:
            write_attributes(f"{self.path}/{parent}", {"complete": False})
        written = write_variables(f"{self.path}/{group}", data)
        write_attributes(f"{self.path}/{group}", {**written, **attrs, "complete": True})
        release_freed_blocks()

    def clear(self, group: str) -> None:
        """Leave a group in place, marked incomplete, with its subgroups and nothing else."""
        write_attributes(f"{self.path}/{group}", {"complete": False})
        fs, root = filesystem(self.path)
        kept = {"zarr.json", *(name.removeprefix(f"{group}/") for name in schema.group_names())}
        for entry in fs.ls(f"{root}/{group}", detail=False):
            name = entry.rstrip("/").rpartition("/")[2]
            if name not in kept or name in schema.layout(group)["variables"]:
                fs.rm(entry, recursive=True)

    def remove(self, group: str) -> None:
        """Delete a group if it is there."""
        if self.group_attrs(group) is not None:
            write_attributes(f"{self.path}/{group}", {"complete": False})
            fs, root = filesystem(self.path)
            fs.rm(f"{root}/{group}", recursive=True)

    def update_attrs(self, **changes: Any) -> None:
        """Replace some of the root's attributes."""
        write_attributes(self.path, {**self.attrs, **plain(changes)})


def is_run(path: PathLike) -> bool:
    """Whether `path` is one of our stores, complete or not."""
    try:
        attrs = read_attributes(absolute(path).rstrip("/")) or {}
    except (json.JSONDecodeError, UnicodeDecodeError):
        return False
    return attrs.get("software") == SOFTWARE


def open_run(path: PathLike) -> Run:
    """An existing store that this release can read."""
    fs, inner = filesystem(path)
    if not fs.exists(inner):
        raise SounderError(f"{path}: no such run. Make one with 'sounder correlate' or 'import'.")
    if not is_run(path):
        raise SounderError(
            f"{path} is not a channel-sounder run. Make one from a capture with 'sounder "
            "correlate', or from impulse responses with 'sounder import'."
        )
    run = Run(absolute(path).rstrip("/"))
    version = run.attrs.get("schema_version")
    if not isinstance(version, int) or version > schema.SCHEMA_VERSION:
        raise SounderError(
            f"{path} has store version {version}, and this release reads up to version "
            f"{schema.SCHEMA_VERSION}. Upgrade channel-sounder."
        )
    return run


def read_group(run: PathLike, group: str) -> xr.Dataset:
    """One group of a run. Unlike ``xarray.open_zarr``, this refuses an incomplete one."""
    return open_run(run).read(group)
