"""The parts of a window that hold signal. Each is resolved on its own, which bounds the work."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

MARGIN = 10
"""Cells beside the signal that a patch also holds, for its skirts and for the noise around it."""

_MOST_CELLS = 5000
_FEWEST_TAPS, _MOST_TAPS = 96, 512


@dataclass(frozen=True, eq=False)
class Patch:
    """Consecutive taps, and consecutive Doppler cells. Both may run past the ends of their axes."""

    first: int
    taps: int
    core: tuple[float, float]
    """The taps, counted from the first, whose paths are this patch's to report."""
    bins: np.ndarray | None = None
    """None without Doppler."""
    alone: bool = True
    """Whether no other patch has signal at the same taps."""

    def cut(self, block: np.ndarray) -> np.ndarray:
        return block.take(self.first + np.arange(self.taps), axis=1, mode="wrap")


def runs(busy: np.ndarray, margin: int, circular: bool) -> list[tuple[int, int]]:
    """First index and length of each run of `busy` entries, widened by the `margin`."""
    wide = ndimage.maximum_filter1d(busy, 2 * margin + 1, mode="wrap" if circular else "constant")
    if wide.all():
        return [(0, busy.size)]
    origin = int(wide.argmin()) if circular else 0
    edges = np.flatnonzero(np.diff(np.roll(wide, -origin), prepend=False, append=False))
    return [(int(a) + origin, int(b - a)) for a, b in edges.reshape(-1, 2)]


def find_patches(
    plane: np.ndarray, floor: float, spacing: float, circular: bool, doppler: bool
) -> Iterator[Patch]:
    """The patches that hold the cells of a plane (Doppler, delay) above the `floor`."""
    busy, width = plane > floor, plane.shape[1]
    margin = round(MARGIN / spacing)
    # Only the whole of a circular axis can have its taper undone exactly. Next best is a long run.
    spans = runs(busy.max(axis=0), margin if doppler else 8 * margin, circular)
    if circular and sum(count for _, count in spans) > width * (0.7 if doppler else 0.1):
        longest = max(spans, key=lambda span: span[1])[1]
        if width <= 2 * _MOST_TAPS or longest == width:
            quiet = ndimage.uniform_filter1d(plane.max(axis=0), 2 * margin + 1, mode="wrap")
            spans = [(int(quiet.argmin()), width)]
    for first, count in spans:
        if count < width:
            # An even count has a tone at the band's very edge, which `Band.whiten` wants.
            count -= count % 2
            longer = 2 * fft.next_fast_len(count // 2)
            count = longer if (longer < width if circular else first + longer <= width) else count
        if not doppler:
            yield from _tiles(
                first, count, 2 * _MOST_TAPS if count == width else _MOST_TAPS, margin
            )
            continue
        lit = busy.take(first + np.arange(count), axis=1, mode="wrap").max(axis=1)
        arcs = runs(lit, MARGIN, True)
        if len(arcs) > 1 and (whole := _hull(arcs, lit.size))[1] * count <= _MOST_CELLS:
            arcs = [whole]
        for start, size in arcs:
            if size == lit.size:
                quiet = ndimage.uniform_filter1d(plane.sum(axis=1), 3, mode="wrap")
                start = int(quiet.argmin())
            middle = (start + size // 2 + lit.size // 2) % lit.size - lit.size // 2
            bins = middle - size // 2 + np.arange(size)
            longest = int(np.clip(_MOST_CELLS // size, _FEWEST_TAPS, _MOST_TAPS) / spacing) // 2 * 2
            for tile in _tiles(first, count, longest, margin):
                yield Patch(tile.first, tile.taps, tile.core, bins, len(arcs) == 1)


def _hull(arcs: list[tuple[int, int]], size: int) -> tuple[int, int]:
    """The shortest arc of a circle that holds all the `arcs`, which are in order."""
    starts, ends = np.array([(start, start + count) for start, count in arcs]).T
    gaps = (np.roll(starts, -1) - ends) % size
    widest = int(gaps.argmax())
    return int(starts[(widest + 1) % len(arcs)]), size - int(gaps[widest])


def _tiles(first: int, count: int, longest: int, margin: int) -> Iterator[Patch]:
    """A run as one patch or, if it is too long, as several that overlap."""
    longest = max(longest, 8 * margin)
    if count <= 1.4 * longest:
        yield Patch(first, count, (-np.inf, np.inf))
        return
    pieces = -(-(count - 2 * margin) // (longest - 2 * margin))
    starts = np.linspace(0, count - longest, pieces).round().astype(int)
    cuts = [-np.inf, *((starts[1:] + starts[:-1] + longest) / 2), np.inf]
    for start, low, high in zip(starts.tolist(), cuts, cuts[1:], strict=False):
        yield Patch(first + start, longest, (low - start, high - start))
