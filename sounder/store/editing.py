"""Changing the groups of a run whose lock is held."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from sounder import schema
from sounder.allocator import release_freed_blocks
from sounder.cluster import stop_if_cancelled
from sounder.store.folders import Folder
from sounder.store.groups import Group, write_group
from sounder.store.metadata import DOCUMENT, DamagedError, plain, read_attributes, write_attributes
from sounder.store.ownership import discard, files_of, refuse_obstacles
from sounder.store.replacing import PLAN, group_draft, install
from sounder.store.run import Run
from sounder.store.variables import Variable

if TYPE_CHECKING:
    import xarray as xr


class EditableRun(Run):
    """What `new_run` and `edit_run` yield."""

    def __init__(self, path: str) -> None:
        super().__init__(path)
        self.changed = False
        """Whether the root has been written, which drops its copy of the groups' metadata."""
        self.lost_results = False
        """Whether a group that was there has been removed, or replaced by other values."""
        self._draft: Folder | None = None
        self._drafted: set[str] = set()

    @property
    def attrs(self) -> dict[str, Any]:
        return read_attributes(self._draft or self.root) or {}

    def _holder(self, group: str) -> Folder:
        return self._draft if self._draft and group in self._drafted else self.root

    @contextmanager
    def together(self) -> Iterator[None]:
        """Let every change in the block take effect at its end, or none if the block fails.

        Reading within the block already shows the changes.
        """
        if self._draft is not None:
            yield
            return
        draft = group_draft(self.root)
        refuse_obstacles(self.root, [f"{draft.path.rpartition('/')[2]}/{DOCUMENT}"])
        try:
            write_attributes(draft, self.attrs)
            self._draft = draft
            yield
            self.lost_results |= any(map(self._differs, self._drafted - {"fits"}))
            if self._drafted or self.attrs != read_attributes(self.root):
                self.changed = True
                install(self.root, draft, self._drafted)
        finally:
            self._draft, self._drafted = None, set()
            if self.root.stamp(PLAN) is None:
                discard(draft)

    def _differs(self, group: str) -> bool:
        """Whether the run holds values of a group that the draft does not."""
        try:
            old, new = read_attributes(self.root.below(group)), self.group_attrs(group)
        except DamagedError:
            return True
        return old is not None and (new is None or old.get("checksums") != new.get("checksums"))

    def update_attrs(self, **changes: Any) -> None:
        """Replace some of the root's attributes."""
        old = self.attrs
        if (new := {**old, **plain(changes)}) != old:
            write_attributes(self._draft or self.root, new)
            self.changed |= self._draft is None

    def begin_change(self) -> None:
        """Drop the root's copy of the metadata, which is about to go stale."""
        stop_if_cancelled()
        if self._draft is None and not self.changed:
            write_attributes(self.root, self.attrs)
            self.changed = True

    def write(self, group: str, data: "xr.Dataset") -> None:
        """Store a group. Once it is whole, an older one and the groups derived from that go.

        Subgroups stay.
        """
        schema.check(group, data)
        variables = {
            str(name): Variable(tuple(map(str, v.dims)), v.values, v.attrs)
            for name, v in data.variables.items()
        }
        attrs = {"parameters": {}, **plain(data.attrs)}
        content = Group(variables, [str(name) for name in data.coords], attrs)
        if self._draft is None and set(files_of(self.root, [group])) <= {f"{group}/{DOCUMENT}"}:
            self._write(group, content)
        else:
            with self.together():
                derived = schema.derived_groups(group) if self._is_there(group) else []
                self._drop([group, *derived])
                self._write(group, content)
        release_freed_blocks()

    def _is_there(self, group: str) -> bool:
        return self._holder(group).stamp(f"{group}/{DOCUMENT}") is not None

    def _write(self, group: str, content: Group) -> None:
        parent = group.rpartition("/")[0]
        nodes = [group, *(f"{group}/{name}" for name in content.variables), *filter(None, [parent])]
        refuse_obstacles(self.root, [f"{node}/{DOCUMENT}" for node in nodes])
        self.begin_change()
        if parent and not self._is_there(parent):
            self._drop([parent])
            write_attributes(self._holder(parent).below(parent), {"complete": False})
        write_group(self._holder(group).below(group), content)

    def remove(self, group: str) -> None:
        """Delete a group and its subgroups, if they are there."""
        with self.together():
            self._drop(
                [name for name in schema.group_names() if f"{name}/".startswith(f"{group}/")]
            )

    def _drop(self, names: list[str]) -> None:
        """From now on these groups are looked for in the draft, which does not have them."""
        if self._draft is not None:
            keys = files_of(self._draft, self._drafted.intersection(names))
            self._draft.remove(keys)
            self._drafted.update(names)
