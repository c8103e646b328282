"""Creating, replacing, resuming and extending a run without losing anything."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import version

from sounder import schema
from sounder.allocator import release_freed_blocks
from sounder.errors import SounderError
from sounder.files import DISK_FULL, PathLike, exists, is_folder, resolved
from sounder.store import companions
from sounder.store.editing import EditableRun
from sounder.store.folders import Folder, folder_at
from sounder.store.locking import locked
from sounder.store.metadata import (
    DOCUMENT,
    DamagedError,
    consolidate,
    consolidated,
    read_attributes,
)
from sounder.store.ownership import SOFTWARE, discard, is_ours, is_vacant, refuse_obstacles
from sounder.store.replacing import DRAFT_MARK, PLAN, finish, group_draft, install, run_draft
from sounder.store.run import checked_path


@contextmanager
def new_run(
    path: PathLike, *, overwrite: bool = False, resume: bool = False
) -> Iterator[EditableRun]:
    """Lock `path` and yield the store to fill.

    A replacement is built beside the old run, as ``<path>.partial``, and its files take the place
    of the old run's only when the block ends without an error. Other files in the folder stay.
    `resume` yields whichever of the two was being written.
    """
    final = folder_at(resolved(path))
    draft = run_draft(final)
    with locked(final.path):
        occupied = _occupied(final)
        if occupied:
            _refuse_occupied(path, final, overwrite or resume)
            _tidy(final)
        if _is_draft(draft) and not (resume and occupied):
            discard(draft)
        replacing = occupied and (overwrite or _is_draft(draft))
        if replacing:
            refuse_obstacles(final, [f"cir/{DOCUMENT}", f"cir/h/{DOCUMENT}"])
            if _occupied(draft) and not _is_draft(draft):
                raise SounderError(f"{draft.path} is in the way and is not ours. Move it away.")
        target, was_there = draft if replacing else final, exists(final.path)
        if is_ours(target):
            _tidy(folder_at(checked_path(target.path)))
        run = EditableRun(target.path)
        try:
            with _changing(run, consolidating=not replacing):
                marks = {"software": SOFTWARE, "software_version": version(SOFTWARE)}
                marks |= {DRAFT_MARK: SOFTWARE} if replacing else {}
                run.update_attrs(**marks, schema_version=schema.SCHEMA_VERSION)
                yield run
        except BaseException:
            begun = any(run.stamps().values())
            if not begun and (replacing or not occupied):
                discard(target, keep_folder=was_there and not replacing)
            raise
        if replacing:
            _replace(path, final, draft)
        if replacing or not occupied:
            companions.warn_of_outdated(path)


@contextmanager
def edit_run(path: PathLike) -> Iterator[EditableRun]:
    """Lock an existing run and yield it, to add or replace groups."""
    run = EditableRun(checked_path(path))
    with locked(run.path), _changing(run):
        _tidy(run.root)
        yield run
    if run.lost_results:
        companions.warn_of_outdated(path)


def _occupied(folder: Folder) -> bool:
    return not is_vacant(folder) if is_folder(folder.path) else exists(folder.path)


def _refuse_occupied(path: PathLike, final: Folder, allowed: bool) -> None:
    if not is_ours(final):
        raise SounderError(
            f"{path} already exists and is not a channel-sounder run, so not even --overwrite "
            "replaces it. Choose another name."
        )
    if not allowed:
        remedy = " It is incomplete: --resume finishes it." if _is_incomplete(final) else ""
        raise SounderError(
            f"{path} already exists. Choose another name, or pass --overwrite.{remedy}"
        )


def _is_incomplete(root: Folder) -> bool:
    with suppress(DamagedError):
        return not (read_attributes(root.below("cir")) or {}).get("complete")
    return False


def _is_draft(folder: Folder) -> bool:
    """The first release did not mark its drafts; an incomplete run of that name is one."""
    if not is_ours(folder):
        return False
    with suppress(DamagedError):
        return DRAFT_MARK in (read_attributes(folder) or {}) or _is_incomplete(folder)
    return True


def _tidy(root: Folder) -> None:
    """Finish a replacement that was decided, and drop groups that waited for one that was not."""
    finish(root)
    if is_ours(draft := group_draft(root)) or is_vacant(draft):
        discard(draft)


def _replace(path: PathLike, final: Folder, draft: Folder) -> None:
    run = EditableRun(final.path)
    with _changing(run, earlier={}):
        run.changed = True
        companions.remove_outdated(path)
        install(final, draft, schema.group_names())


@contextmanager
def _changing(
    run: EditableRun, consolidating: bool = True, earlier: dict | None = None
) -> Iterator[None]:
    earlier = consolidated(run.root) if earlier is None else earlier
    try:
        yield
    except OSError as error:
        if error.errno not in DISK_FULL:
            raise
        raise SounderError(
            f"{run.path}: the disk is full. Free some space, then run the same command with "
            "--resume to keep what was written. No earlier result has been lost."
        ) from error
    finally:
        # Readers do without the copy, so failing to write it loses nothing.
        with suppress(OSError, DamagedError):
            wanted = consolidating and (run.changed or not earlier)
            if wanted and run.has("cir") and run.root.stamp(PLAN) is None:
                consolidate(run.root, earlier)
        release_freed_blocks()
