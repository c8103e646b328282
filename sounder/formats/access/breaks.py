"""Stretches of one stream of samples, and the breaks between them."""

from collections.abc import Sequence
from typing import NamedTuple

from sounder.capture import Segment


class Stretch(NamedTuple):
    size: int
    lost: int | None = 0
    """Samples lost just before it; None if they were not counted."""
    time: float | None = None
    """After an uncounted break, seconds from the first stretch, if a clock shows them."""
    parted: bool = False
    """Whether it starts a segment even if nothing was lost, as after retuning."""


def segments_of(
    stretches: Sequence[Stretch], rate: float | None
) -> tuple[tuple[Segment, ...], tuple[int, ...]]:
    """`Capture.segments` and `Capture.elapsed`. Stretches without a break between are one."""
    segments: list[Segment] = []
    elapsed: list[int] = []
    start = counted = 0
    origin: float | None = 0.0
    for size, lost, time, parted in stretches:
        if not size:
            continue
        if segments and lost == 0 and not parted:
            segments[-1] = segments[-1]._replace(size=segments[-1].size + size)
        else:
            if segments:
                origin, counted = (time, 0) if lost is None else (origin, counted + lost)
            if not counted:
                begins = origin
            else:
                begins = origin + counted / rate if rate and origin is not None else None
            segments.append(Segment(start, size, begins))
            elapsed.append(counted)
        start, counted = start + size, counted + size
    if len(segments) < 2:
        return (), ()
    times = [segment.time for segment in segments]
    if None in times or times != sorted(set(times)):  # type: ignore[type-var]
        segments = [segment._replace(time=None) for segment in segments]
    return tuple(segments), tuple(elapsed) if any(elapsed) else ()
