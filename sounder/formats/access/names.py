"""Choosing a channel or a variable by what the user typed."""

import re
from collections.abc import Sequence

from sounder.errors import SounderError

_LISTED = 50


def matching_names(names: Sequence[str], wanted: str | int, *, parts: bool = True) -> list[str]:
    """The names that `wanted` may stand for.

    An integer is an index from 0. Text is tried as a whole name, as a name without regard to case,
    spaces and underscores, as an index, and then, with `parts`, as pieces of a path in order,
    divided by ``/``.
    """
    if not isinstance(wanted, str):
        return [names[wanted]] if 0 <= wanted < len(names) else []
    if wanted in names:
        return [wanted]
    if alike := [name for name in names if _plain(name) == _plain(wanted)]:
        return alike
    if wanted.strip().isdecimal():
        return matching_names(names, int(wanted))
    pattern = re.compile(".*".join(map(re.escape, re.split(r"[/*]+", _plain(wanted)))))
    return [name for name in names if parts and pattern.search(_plain(name))]


def choose_name(
    names: Sequence[str], wanted: str | int, origin: str, noun: str, *, parts: bool = True
) -> str:
    """The one name that `wanted` stands for, or an error that lists the choices."""
    matches = matching_names(names, wanted, parts=parts)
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
