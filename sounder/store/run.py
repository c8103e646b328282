"""Reading the groups of a run."""

from collections.abc import Collection
from typing import TYPE_CHECKING, Any

from sounder import schema
from sounder.allocator import release_freed_blocks
from sounder.errors import SounderError
from sounder.files import PathLike, exists, resolved
from sounder.setup import Setup
from sounder.store.chunks import StoredSnapshots, replaced_error
from sounder.store.folders import Folder, folder_at
from sounder.store.groups import Group, load_group, own_attributes
from sounder.store.metadata import DOCUMENT, DamagedError, read_attributes
from sounder.store.ownership import files_of, is_ours
from sounder.store.replacing import PLAN

if TYPE_CHECKING:
    import xarray as xr


class Run:
    """A store at a resolved path. `sounder.store.writing` gives one that can be changed."""

    def __init__(self, path: str) -> None:
        self.path = path
        self.root = folder_at(path)

    @property
    def attrs(self) -> dict[str, Any]:
        """The root's attributes."""
        return read_attributes(self.root) or {}

    @property
    def setup(self) -> Setup:
        return Setup.parse(self.attrs.get("setup", {}), f"{self.path}: the stored setup")

    def _holder(self, group: str) -> Folder:
        """The root under which a group is found."""
        return self.root

    def group_attrs(self, group: str) -> dict[str, Any] | None:
        """A group's attributes, or None if it is not there."""
        return read_attributes(self._holder(group).below(group))

    def has(self, group: str) -> bool:
        """Whether the group is there and complete."""
        return bool((self.group_attrs(group) or {}).get("complete"))

    def groups(self) -> list[str]:
        """The complete groups. One that has lost its metadata is an error, not left out."""
        found = {group: self.group_attrs(group) for group in schema.group_names()}
        self._refuse_remains([group for group, attrs in found.items() if attrs is None])
        return [group for group, attrs in found.items() if attrs and attrs.get("complete")]

    def _refuse_remains(self, absent: list[str]) -> None:
        if self.root.stamp(PLAN):
            raise SounderError(
                f"{self.path} is incomplete: it is being replaced, or the command that replaced "
                "it was stopped. Wait for that command, or run it again with --resume."
            )
        keys = files_of(self.root, [g for g in absent if self._holder(g) == self.root])
        if remains := [key for key in keys if not key.endswith(".partial")]:
            place = f"{self.path}/{remains[0].partition('/')[0]}"
            raise DamagedError.at(place, f"a group's {DOCUMENT} is missing")

    def read_arrays(self, group: str, omit: Collection[str] = ()) -> Group:
        """A complete group as NumPy arrays, less the variables to `omit` and less ``h``."""
        holder = self._holder(group)
        stamp = holder.stamp(f"{group}/{DOCUMENT}")
        attrs = self.group_attrs(group)
        if attrs is None:
            self._refuse_remains([group])
        if not (attrs and attrs.get("complete")):
            raise SounderError(self._why_absent(group))
        try:
            return load_group(holder, group, attrs, {*omit, *(["h"] * (group == "cir"))})
        finally:
            if holder.stamp(f"{group}/{DOCUMENT}") != stamp:
                raise replaced_error(self.path)

    def read(self, group: str, omit: Collection[str] = ()) -> "xr.Dataset":
        """A complete group less the variables to `omit`; in memory but for ``h``, which is lazy."""
        import xarray as xr

        from sounder.lazy import lazy_array

        stamp = self.root.stamp(f"cir/{DOCUMENT}") if group == "cir" else None
        found = self.read_arrays(group, omit)
        variables: dict[str, Any] = {name: tuple(v) for name, v in found.variables.items()}
        if group == "cir":
            source = StoredSnapshots.open(self.root, stamp)
            source.refuse_lost_chunks()
            h = lazy_array(source, (source.block_size, *source.shape[1:]))
            variables["h"] = (source.dims, h, own_attributes(source.attrs))
        coordinates = {name: variables.pop(name) for name in found.coordinates}
        release_freed_blocks()
        try:
            return xr.Dataset(variables, coordinates, found.attrs)
        except ValueError as error:
            raise DamagedError.at(f"{self.path}/{group}", str(error)) from error

    def _why_absent(self, group: str) -> str:
        if not self.has("cir"):
            return (
                f"{self.path} is incomplete: the command that wrote it did not finish. Run that "
                "command again with --resume."
            )
        remedy = "sounder fit" if group.startswith("fits") else "sounder analyze"
        state = "has no" if self.group_attrs(group) is None else "has an incomplete"
        return f"{self.path} {state} '{group}' group. Run '{remedy}' on it first."

    def refuse_changes(self) -> None:
        """Stop if the run is pinned, and a group that was looked at has since been replaced."""

    def stamps(self) -> dict[str, str | None]:
        """For each group, something that changes when it is written or removed."""
        names = schema.group_names()
        found = self.root.each(lambda group: self.root.stamp(f"{group}/{DOCUMENT}"), names)
        return dict(zip(names, found, strict=True))


class PinnedRun(Run):
    """A run as it was when it was opened. Reading a group that has since changed is an error."""

    def __init__(self, path: str) -> None:
        super().__init__(path)
        self._stamps = self.stamps()
        self._attrs = super().attrs
        self._seen: set[str] = set()

    @property
    def attrs(self) -> dict[str, Any]:
        return self._attrs

    def refuse_changes(self) -> None:
        for group in self._seen:
            self._refuse_change(group)

    def _refuse_change(self, group: str) -> None:
        before = self._stamps.get(group)
        if before is not None and self.root.stamp(f"{group}/{DOCUMENT}") != before:
            raise replaced_error(self.path)

    def group_attrs(self, group: str) -> dict[str, Any] | None:
        if self._stamps.get(group) is None:
            return None
        attrs = super().group_attrs(group)
        self._refuse_change(group)
        self._seen.add(group)
        return attrs

    def _refuse_remains(self, absent: list[str]) -> None:
        super()._refuse_remains([g for g in absent if not self.root.stamp(f"{g}/{DOCUMENT}")])


def is_run(path: PathLike) -> bool:
    """Whether `path` is one of our stores, be it complete, incomplete or damaged."""
    return is_ours(folder_at(resolved(path)))


def checked_path(path: PathLike) -> str:
    """The resolved path of an existing store that this release can read."""
    if not exists(path):
        raise SounderError(f"{path}: no such run. Make one with 'sounder correlate' or 'import'.")
    if not is_run(path):
        raise SounderError(
            f"{path} is not a channel-sounder run. Make one from a capture with 'sounder "
            "correlate', or from impulse responses with 'sounder import'."
        )
    if (attrs := read_attributes(folder_at(resolved(path)))) is None:
        raise DamagedError.at(str(path), f"its {DOCUMENT} is missing")
    version = attrs.get("schema_version")
    if not isinstance(version, int) or version > schema.SCHEMA_VERSION:
        raise SounderError(
            f"{path} has store version {version}, and this release reads up to version "
            f"{schema.SCHEMA_VERSION}. Upgrade channel-sounder."
        )
    return resolved(path)


def open_run(path: PathLike, *, pinned: bool = False) -> Run:
    """An existing store. Pin it if several of its groups go into one result."""
    return (PinnedRun if pinned else Run)(checked_path(path))


def refuse_input(run: Run, output: PathLike) -> None:
    """Not even --overwrite may replace a part of the run, or a file that it was made from."""
    target, source = resolved(output), run.attrs.get("source", {})
    if f"{target}/".startswith(f"{run.path}/"):
        raise SounderError(f"{output} lies inside the run. Write it elsewhere.")
    inputs = [f"{source['path']}/{name}" for name in source.get("files", ())]
    options = (run.group_attrs("cir") or {}).get("parameters", {})
    inputs += [source.get("path"), options.get("calibration")]
    if target in (resolved(path) for path in inputs if path):
        raise SounderError(f"{output} is the file that the run was made from. Choose another name.")


def read_group(run: PathLike, group: str) -> "xr.Dataset":
    """One group of a run. Unlike ``xarray.open_zarr``, this refuses one that is not whole."""
    return open_run(run).read(group)
