"""The sample interval and the breaks of a record, from a column of rounded times."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sounder.capture import Reader, Segment
from sounder.formats.access.capture_file import CaptureFile

_BLOCK_ROWS = 1 << 19
_LEAST_DIGITS = 6
_SHORTEST_SEGMENT = 8
_SCIENTIFIC = re.compile(r"[-+]?(\d[.,]\d{2,})[eE].*")
_FIXED = re.compile(r"[-+]?\d+[.,](\d+)")


@dataclass(frozen=True)
class TimeBase:
    """In the column's own unit."""

    origin: float
    interval: float
    tolerance: float
    """Of the interval, relative."""
    segments: tuple[Segment, ...]


@dataclass(frozen=True)
class Precision:
    """How finely numbers were printed: to significant digits, or to a fixed last place."""

    digits: int
    place: float = 0.0

    @classmethod
    def of(cls, cells: list[str]) -> "Precision":
        """Cells of unequal length have had their zeros dropped, as ``%g`` does after six digits."""
        scientific = {len(m[1]) - 1 if (m := _SCIENTIFIC.fullmatch(c)) else 0 for c in cells}
        if len(scientific) == 1 and 0 not in scientific:
            return cls(scientific.pop())
        fixed = {len(m[1]) if (m := _FIXED.fullmatch(cell)) else 0 for cell in cells}
        if len(cells) > 1 and len(fixed) == 1 and 0 not in fixed:
            return cls(15, 10.0 ** -fixed.pop())
        mantissas = (re.sub(r"[eE].*|\D", "", cell).lstrip("0") for cell in cells)
        return cls(min(max(_LEAST_DIGITS, *map(len, mantissas)), 15))

    def step(self, values: np.ndarray) -> np.ndarray:
        """The unit of the last digit of each value."""
        decade = np.floor(np.log10(np.maximum(np.abs(values), 1e-30)))
        return np.maximum(10.0 ** (decade + 1 - self.digits), self.place)


def time_base(file: CaptureFile, column: Reader, size: int, precision: Precision) -> TimeBase:
    """The interval is the longest unbroken span over its steps; adjacent rows are too rough."""
    uneven = file.error(
        "the column taken for the time of each sample does not rise in even steps. Save "
        "the waveform again, or name the columns in a header row if they are all channels."
    )
    head = column.read(0, min(size, _BLOCK_ROWS))
    if size < 2 or not np.isfinite(head).all():
        raise uneven
    steps = np.diff(head)
    usual = float(np.median(steps))
    # Times that are exact in few digits are not rounded at all, however short they look.
    if usual > 0 and np.mean(np.abs(steps - usual) < 1e-6 * usual) > 0.99 and head.size == size:
        precision = Precision(max(precision.digits, 12))
    if usual < 4 * precision.step(head).max() and not np.allclose(steps[:64], usual, 1e-6, 0):
        usual = float(head[-1] - head[0]) / (head.size - 1)
    if not 0 < usual < np.inf:
        raise uneven
    starts, jitter = [0], 0.0
    for offset, times in _blocks(column, size):
        if not np.isfinite(times).all():
            raise uneven
        error = np.abs(np.diff(times) - usual)
        coarse = precision.step(np.maximum(np.abs(times[1:]), np.abs(times[:-1])))
        broken = error > np.maximum(0.5 * usual, 1.1 * coarse)
        jitter = max(jitter, error.max(initial=0.0, where=~broken))
        starts.extend((offset + 1 + np.flatnonzero(broken)).tolist())
        if len(starts) > max(size // _SHORTEST_SEGMENT, 1):
            raise uneven
    spans = list(pairwise([*starts, size]))
    first, stop = max(spans, key=lambda span: span[1] - span[0])
    ends = np.concatenate([column.read(first, 1), column.read(stop - 1, 1)])
    if not ends[1] > ends[0]:
        raise uneven
    length = float(ends[1] - ends[0])
    times = np.concatenate([column.read(start, 1) for start in starts])
    rising = bool((np.diff(times) > 0).all())
    segments = tuple(
        Segment(start, stop - start, float(time - times[0]) if rising else None)
        for (start, stop), time in zip(spans, times, strict=True)
    )
    return TimeBase(
        origin=float(head[0]),
        interval=length / (stop - first - 1),
        tolerance=max(float(precision.step(ends).mean()), jitter) / length,
        segments=segments if len(segments) > 1 else (),
    )


def _blocks(column: Reader, size: int) -> Iterator[tuple[int, np.ndarray]]:
    """Each shares its last value with the next."""
    for offset in range(0, size - 1, _BLOCK_ROWS):
        yield offset, column.read(offset, min(_BLOCK_ROWS + 1, size - offset))
