"""Creating, replacing, resuming and extending a run without losing anything."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version

from sounder import schema
from sounder.allocator import release_freed_blocks
from sounder.errors import SounderError
from sounder.files import PathLike, absolute, exists, filesystem
from sounder.store.locking import locked
from sounder.store.metadata import consolidate
from sounder.store.run import SOFTWARE, Run, is_run, open_run


@contextmanager
def new_run(path: PathLike, *, overwrite: bool = False, resume: bool = False) -> Iterator[Run]:
    """Lock `path` and yield the store to fill.

    A replacement is built beside the old run, as ``<path>.partial``, and takes its place only when
    the block ends without an error. `resume` yields whichever of the two was being written.
    """
    final = absolute(path).rstrip("/")
    draft, retired = f"{final}.partial", f"{final}.replaced"
    with locked(final):
        if not exists(final) and is_run(draft) and is_run(retired):
            _swap(draft, final, retired)
        occupied = _occupied(final)
        if occupied and not is_run(final):
            raise SounderError(
                f"{path} already exists and is not a channel-sounder run, so not even "
                "--overwrite replaces it. Choose another name."
            )
        if occupied and not (overwrite or resume):
            remedy = "" if Run(final).has("cir") else " It is incomplete: --resume finishes it."
            raise SounderError(
                f"{path} already exists. Choose another name, or pass --overwrite.{remedy}"
            )
        replacing = occupied and (overwrite or is_run(draft))
        target = draft if replacing else final
        if not resume:
            _discard(draft)
        if is_run(target):
            run = open_run(target)
        else:
            _discard(target)
            run = Run(target)
        try:
            with _changing(run):
                run.update_attrs(
                    software=SOFTWARE,
                    software_version=version(SOFTWARE),
                    schema_version=schema.SCHEMA_VERSION,
                )
                yield run
        except BaseException:
            if run.group_attrs("cir") is None:
                _discard(target)
            raise
        if replacing:
            _swap(draft, final, retired)


@contextmanager
def edit_run(path: PathLike) -> Iterator[Run]:
    """Lock an existing run and yield it, to add or replace groups."""
    run = open_run(path)
    with locked(run.path), _changing(run):
        # Writing the root drops its consolidated copy of the metadata, which is about to go stale.
        run.update_attrs()
        yield run


@contextmanager
def _changing(run: Run) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        raise SounderError(
            f"{run.path}: the disk is full. Free some space, then run the same command with "
            "--resume to keep what was written."
        ) from error
    finally:
        if run.has("cir"):
            consolidate(run.path)
        release_freed_blocks()


def _occupied(path: str) -> bool:
    """An empty folder is free, and so is one that holds only a first write cut short."""
    fs, inner = filesystem(path)
    if not fs.isdir(inner):
        return bool(fs.exists(inner))
    names = [entry.rpartition("/")[2] for entry in fs.ls(inner, detail=False)]
    return any(not (n.startswith("zarr.json.") and n.endswith(".partial")) for n in names)


def _discard(path: str) -> None:
    if _occupied(path) and not is_run(path):
        raise SounderError(f"{path} is in the way and is not ours to delete. Move it elsewhere.")
    fs, inner = filesystem(path)
    if fs.exists(inner):
        # The root goes last, so that what an interruption leaves is still known as ours.
        for group in schema.group_names():
            Run(path).remove(group)
        fs.rm(inner, recursive=True)


def _swap(draft: str, final: str, retired: str) -> None:
    fs, _ = filesystem(final)
    if exists(final):
        _discard(retired)
        fs.mv(filesystem(final)[1], filesystem(retired)[1], recursive=True)
    fs.mv(filesystem(draft)[1], filesystem(final)[1], recursive=True)
    _discard(retired)
