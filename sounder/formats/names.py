"""Choosing a channel or a variable by what the user typed."""

import re
from collections.abc import Sequence

from sounder.errors import SounderError

_LISTED = 50


def choose_name(
    names: Sequence[str], wanted: str | int, origin: str, noun: str, *, parts: bool = True
) -> str:
    """The name that `wanted` stands for.

    An integer is an index from 0. Text is tried as a whole name, as a name without regard to case,
    spaces and underscores, as an index, and then, with `parts`, as pieces of a path in order,
    divided by ``/``.
    """
    if not isinstance(wanted, str):
        matches = [names[wanted]] if 0 <= wanted < len(names) else []
    elif wanted in names:
        matches = [wanted]
    else:
        matches = [name for name in names if _plain(name) == _plain(wanted)]
        if not matches and wanted.strip().isdecimal():
            return choose_name(names, int(wanted), origin, noun)
        pieces = re.split(r"[/*]+", _plain(wanted))
        pattern = re.compile(".*".join(map(re.escape, pieces)))
        if parts and not matches:
            matches = [name for name in names if pattern.search(_plain(name))]
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise SounderError(
            f"{origin}: '{wanted}' fits {len(matches)} {noun}s. Name one of: {listing(matches)}."
        )
    raise SounderError(
        f"{origin}: there is no {noun} {wanted!r}. Give the name, or the index from 0, of one of: "
        f"{listing(names)}."
    )


def listing(names: Sequence[str]) -> str:
    """Names for a message."""
    more = f" and {len(names) - _LISTED} more" if len(names) > _LISTED else ""
    return ", ".join(f"'{name}'" for name in names[:_LISTED]) + more


def _plain(name: str) -> str:
    return re.sub(r"[\s_]", "", name).strip("/").casefold()
