"""The files that describe a run from beside it: its report, its truth, its campaign's table.

The user does not name them, so one is replaced or removed only if its content shows it to be ours.
"""

import hashlib
import json
import re
from html import escape

from sounder.errors import SounderError, warn
from sounder.files import PathLike, absolute, basename, exists, resolved, trimmed
from sounder.store.folders import folder_at

TABLE = "summary.csv"
LEDGER = ".campaign.json"
"""The files of a campaign, in the folder that holds its runs."""

_LARGEST = 1 << 26
_SEAL = b"<!-- channel-sounder report, SHA-256 "
_UNSEALED = re.compile(
    rb'<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
    rb'<meta http-equiv="Content-Security-Policy".*: channel report</title>.*</html>\n?',
    re.DOTALL,
)
"""A report of the first release."""


def report_path(run: PathLike) -> str:
    """Where ``process`` writes a run's report."""
    name = trimmed(absolute(run) if basename(run) in (".", "..") else run)
    return f"{name.removesuffix('.zarr')}.html"


def truth_path(record: PathLike) -> str:
    """Where the truth about a generated capture or run lies."""
    return f"{trimmed(record)}.truth.json"


def sealed(page: bytes) -> bytes:
    """A report with a last line by which it is known as ours, and as not edited since."""
    return page + _SEAL + hashlib.sha256(page).hexdigest().encode() + b" -->\n"


def _content(path: PathLike) -> bytes:
    folder, _, name = resolved(path).rpartition("/")
    return folder_at(folder).read(name, 0, _LARGEST) or b""


def _is_report(content: bytes) -> bool:
    page, seal, _ = content.rpartition(_SEAL)
    return content == sealed(page) if seal else bool(_UNSEALED.fullmatch(content))


def is_truth(path: PathLike) -> bool:
    """Whether a file is the truth about a record that we generated."""
    try:
        return {"scenario", "record"} <= json.loads(_content(path)).keys()
    except (ValueError, AttributeError, RecursionError):
        return False


def refuse_foreign_report(path: PathLike, remedy: str) -> None:
    """Stop if a report would take the place of a page that is not as we wrote it."""
    if exists(path) and not _is_report(_content(path)):
        raise not_ours_error(path, remedy)


def not_ours_error(path: PathLike, remedy: str = "choose another output") -> SounderError:
    """The error for a file of the user's that stands where one of ours belongs."""
    return SounderError(
        f"{path} already exists and is not as channel-sounder wrote it, so not even --overwrite "
        f"replaces it. Move it elsewhere, or {remedy}."
    )


def _reports_of(run: PathLike) -> dict[str, bytes]:
    """The pages beside a run, and beside the link that names it, that have it as their title."""
    names = (absolute(run), resolved(run))
    titles = [f"<title>{escape(basename(name))}: channel report".encode() for name in names]
    pages = {path: _content(path) for path in {resolved(report_path(name)) for name in names}}
    return {path: page for path, page in pages.items() if any(title in page for title in titles)}


def remove_outdated(run: PathLike) -> None:
    """Remove what describes a run that is being replaced. An edited report is only warned of."""
    truths = {resolved(truth_path(name)) for name in (absolute(run), resolved(run))}
    reports = [path for path, page in _reports_of(run).items() if _is_report(page)]
    for path in (*reports, *filter(is_truth, truths)):
        folder, _, name = path.rpartition("/")
        folder_at(folder).remove([name])


def warn_of_outdated(run: PathLike) -> None:
    """Say so if a report or table beside a run shows results that the run no longer holds."""
    for path in _reports_of(run):
        warn(
            f"{path} shows earlier results. Renew it with 'sounder report {run} -o {path} "
            "--overwrite'."
        )
    folder, _, name = resolved(run).rpartition("/")
    # A campaign that is under way renews its table itself.
    listed = json.dumps(name).encode() in _content(f"{folder}/{LEDGER}")
    if listed and not exists(f"{folder}/{TABLE}.lock"):
        warn(
            f"{folder}/{TABLE} shows earlier results for {name}. Renew them by running the "
            "campaign again with --resume."
        )
