"""Which files in a run's folder are the run's. No other file is ever removed or replaced.

A file is the run's if it is the metadata or a chunk of a group or variable that the schema
declares, and the group's metadata does not show that someone else wrote it.
"""

import re
from collections.abc import Iterable
from functools import cache

from sounder import schema
from sounder.errors import SounderError
from sounder.files import final_name
from sounder.store.folders import Folder
from sounder.store.metadata import DOCUMENT, DamagedError, read_attributes

SOFTWARE = "channel-sounder"
RECEIPTS = "receipts"

_SYSTEM_FILES = (".DS_Store", "Thumbs.db", "desktop.ini")


@cache
def _pattern(group: str) -> re.Pattern[str]:
    names = "|".join(map(re.escape, schema.layout(group)["variables"]))
    own = rf"{re.escape(group)}/(zarr\.json|({names})/(zarr\.json|c([/.]\d+)*))"
    return re.compile(own + (rf"|{RECEIPTS}/\d+" if group == "cir" else ""))


def belongs(key: str, group: str) -> bool:
    """Whether `key` names a file of `group`, or a draft of one; subgroups do not count."""
    return _pattern(group).fullmatch(final_name(key)) is not None


def files_of(root: Folder, groups: Iterable[str]) -> list[str]:
    """The files that are there of those groups, damaged or incomplete ones included."""
    groups, there = list(groups), set(root.names())
    tops = {group.partition("/")[0] for group in groups} | ({RECEIPTS} & there)
    keys = [
        f"{top}/{key}"
        for top in sorted(tops & there)
        if root.obstacle([f"{top}/{DOCUMENT}"]) != top
        for key in root.below(top).sizes()
    ]
    by_group = {group: [key for key in keys if belongs(key, group)] for group in groups}
    return [
        key
        for group, own in by_group.items()
        if own and not _is_foreign(root.below(group))
        for key in own
    ]


def _is_foreign(group: Folder) -> bool:
    try:
        attrs = read_attributes(group)
    except DamagedError:
        return False
    return attrs is not None and "complete" not in attrs


def refuse_obstacles(root: Folder, keys: Iterable[str]) -> None:
    """Stop if writing the files `keys` would replace or go through something of the user's."""
    keys = list(keys)
    groups = (group for group in schema.group_names() if f"{group}/{DOCUMENT}" in keys)
    found = root.obstacle(keys) or next((g for g in groups if _is_foreign(root.below(g))), None)
    if found:
        raise SounderError(
            f"{root.path}/{found} is in the way, and is not ours to replace. Move it elsewhere."
        )


def is_ours(root: Folder) -> bool:
    """Whether the folder is a run, even one whose own metadata is damaged or lost."""
    try:
        if (attrs := read_attributes(root)) is not None:
            return attrs.get("software") == SOFTWARE
    except DamagedError:
        if f'"software": "{SOFTWARE}"'.encode() in (root.read(DOCUMENT) or b""):
            return True
    label = schema.labels("cir", "h")["long_name"]
    return f'"long_name": "{label}"'.encode() in (root.read(f"cir/h/{DOCUMENT}") or b"")


def is_vacant(root: Folder) -> bool:
    """Whether a folder holds nothing but a first write cut short, or a file manager's notes."""

    def is_litter(name: str) -> bool:
        return (
            name in _SYSTEM_FILES or name.startswith("._") or name != final_name(name) == DOCUMENT
        )

    def holds_only_litter(name: str) -> bool:
        files = root.below(name).sizes() if name in schema.group_names() else {}
        return bool(files) and all(is_litter(key.rpartition("/")[2]) for key in files)

    return all(is_litter(name) or holds_only_litter(name) for name in root.names())


def discard(root: Folder, keep_folder: bool = False) -> None:
    """Remove a run's files, and its folder if nothing else is in it."""
    keys = files_of(root, schema.group_names())
    root.remove(key for key in keys if key in marks())
    root.remove(key for key in keys if key not in marks())
    for name in {*schema.group_names(), RECEIPTS}.intersection(root.names()):
        root.below(name).remove_if_hollow()
    # The root goes last, so that what an interruption leaves is still known as ours.
    root.remove(name for name in root.names() if final_name(name) == DOCUMENT)
    if not keep_folder:
        root.remove_if_empty()


@cache
def marks() -> frozenset[str]:
    """The files that say whether a group is complete."""
    return frozenset(f"{group}/{DOCUMENT}" for group in schema.group_names())
