"""Putting whole new groups in the place of old ones.

The new groups wait in a draft. A plan that lists every file to remove and to move is written into
the run, and then carried out, which needs next to no space. If that is interrupted, the groups
concerned read as incomplete, and the next writer carries the plan through.
"""

import json
from collections.abc import Iterable

from sounder import schema
from sounder.files import final_name
from sounder.store.folders import Folder, folder_at
from sounder.store.metadata import DOCUMENT, DamagedError, read_attributes, write_attributes
from sounder.store.ownership import belongs, discard, files_of, marks, refuse_obstacles

PLAN = "replacement-plan.partial"
DRAFT_MARK = "draft"
"""The root attribute that tells a draft from a run to which the user gave the same name."""


def run_draft(root: Folder) -> Folder:
    """Where a whole run is built that is to replace the one at `root`."""
    return folder_at(f"{root.path}.partial")


def group_draft(root: Folder) -> Folder:
    """Where groups wait that are to replace some of the run's."""
    return root.below("replacement.partial")


def install(root: Folder, draft: Folder, removed: Iterable[str]) -> None:
    """Give a run the root and the groups of `draft`, and take the groups `removed` out of it."""
    new = files_of(draft, schema.group_names())
    refuse_obstacles(root, new)
    replaced = {group for group in schema.group_names() if f"{group}/{DOCUMENT}" in new}
    old = sorted(set(files_of(root, {*removed, *replaced})) - set(new))
    plan = {"whole": draft == run_draft(root), "remove": old, "move": new}
    root.replace(PLAN, json.dumps(plan).encode())
    finish(root)


def finish(root: Folder) -> None:
    """Carry out the run's plan, if it has one. Doing so twice does no harm."""
    if (text := root.read(PLAN)) is None:
        return
    try:
        plan = json.loads(text)
        draft = run_draft(root) if plan["whole"] else group_draft(root)
        old, new = _of_a_run(plan["remove"]), _of_a_run(plan["move"])
    except (ValueError, KeyError, TypeError) as error:
        raise DamagedError(
            f"{root.path}/{PLAN} is damaged. Delete it, and make the run anew with --overwrite."
        ) from error
    refuse_obstacles(root, [*old, *new])
    there = draft.sizes()
    waiting = [key for key in new if key in there]
    # Marks go first and return last, so that no group is read half old and half new. That of
    # `cir`, without which nothing is read, encloses the others.
    gone = sorted(key for key in (*old, *waiting) if key in marks())
    for key in gone:
        root.remove([key])
    root.remove(key for key in old if key not in marks())
    draft.move((key for key in waiting if key not in marks()), root)
    if DOCUMENT in there:
        attrs = read_attributes(draft) or {}
        write_attributes(root, {key: value for key, value in attrs.items() if key != DRAFT_MARK})
    for key in sorted((key for key in waiting if key in marks()), reverse=True):
        draft.move([key], root)
    discard(draft)
    root.remove(name for name in root.names() if final_name(name) == PLAN)


def _of_a_run(keys: list[str]) -> list[str]:
    groups = schema.group_names()
    if not all(any(belongs(key, group) for group in groups) for key in keys):
        raise ValueError("the plan names a file that is not the run's")
    return keys
