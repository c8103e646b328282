"""Dividing an unbroken run of frames into regions within which the channel only fades.

One frame of a slowly fading channel is a single draw, and the next draw looks like another channel.
So a region is judged on the means of its parts, by three marks that fading does not leave: a cell
far above its own mean, parts whose means disagree, and a step that stands out from the others.
"""

from itertools import pairwise

import numpy as np

from analysis.stationarity.scattering import signed
from sounder.timing import Span

_PLACES = 48
"""Frames sampled, and cuts tried, in a region of any length. This keeps the cost linear."""

_PEAKEDNESS = 3.0
"""Most that a cell's mean square may be of its squared mean; Rayleigh fading gives 2."""

_PARTS = 8
"""Neighbouring eighths of a region show how much its means scatter."""

_MARGIN = 6.0
"""Most that two means may differ by chance, in multiples of their expected difference."""

_MOST_CHANCE = 0.5
"""The collinearity that single-look Rayleigh fading costs."""

_STEP_SIGMAS = 4.3
"""Standard deviations by which a step must stand out from the others."""

_PROOF = (2.0, 2)
"""A jump passes the tolerance by this many usual steps, and shows over this many blocks."""

_PROOF_IN_FADES = (4.0, 8)
"""The same where fades are slow or deep: their edges stand out too, but do not last."""

_DEEP_FADE = 0.4
"""Share of the region's mean norm below which a frame is in a deep fade."""

_FEW_LOOKS = 0.16
"""Relative spread of the steps above which a frame holds few looks, as in slow fading."""

_BLOCKS_TO_COMPARE = 6
_LEAST_SPREAD = 0.1
_QUARTILE_SIGMAS = 0.6745


class Regions:
    """The folded LSFs (frame, bin) of an unbroken run, ready to be averaged over any span."""

    def __init__(
        self, folded: np.ndarray, norms: np.ndarray, reliabilities: np.ndarray, threshold: float
    ) -> None:
        self._frames = folded
        self._sums = np.zeros((len(folded) + 1, folded.shape[1]), np.float32)
        np.cumsum(folded, axis=0, out=self._sums[1:])
        self._norms = norms
        self._reliabilities = reliabilities
        self._tolerance = 1 - threshold
        sizes = (1 << n for n in range((len(folded) // _BLOCKS_TO_COMPARE).bit_length()))
        self._steps = {size: self._steps_of(size) for size in sizes}

    def find(self) -> list[Span]:
        """The regions in order: split until each is stationary, then join those that can be."""
        found: list[Span] = []
        pending = [(0, len(self._frames))]
        while pending:
            start, stop = pending.pop()
            if not self._stationary(start, stop):
                cut = self._best_cut(start, stop)
                pending += [(cut, stop), (start, cut)]
                continue
            while found and self._alike(found[-1][0], start, stop):
                start = found.pop()[0]
            found.append((start, stop))
        return self._without_straddlers(found)

    def mean(self, start: int, stop: int) -> np.ndarray:
        """The mean of some frames, as a signed vector."""
        return signed(self._sums[stop] - self._sums[start]) / (stop - start)

    def _stationary(self, start: int, stop: int) -> bool:
        inner = _without_ends(start, stop)
        return stop - start == 1 or not (
            self._intermittent(*inner) or self._drifts(*inner) or self._jumps(*inner)
        )

    def _alike(self, start: int, cut: int, stop: int) -> bool:
        """Whether two regions are one. Their whole means overrule a step between them."""
        inner = _without_ends(start, stop)
        if self._intermittent(*inner) or self._drifts(*inner):
            return False
        return not (self._differ(start, np.array([cut]), stop) and self._jumps(*inner))

    def _intermittent(self, start: int, stop: int) -> bool:
        """Whether paths pass through cells that are otherwise empty."""
        sample = self._frames[_spread_over(start, stop - 1)]
        squares = np.mean(sample**2, axis=0)
        excess = np.maximum(squares - _PEAKEDNESS * sample.mean(axis=0) ** 2, 0)
        return bool(excess.sum() > self._tolerance * squares.sum())

    def _drifts(self, start: int, stop: int) -> bool:
        """Whether the region has parts of some length that differ."""
        count = stop - start
        side = max(count // (2 * _PARTS), min(count // 2, 2))
        return self._differ(start, _spread_over(start + side, stop - side), stop)

    def _differ(self, start: int, cuts: np.ndarray, stop: int) -> bool:
        """Whether the means on the two sides of some cut fall below the threshold beyond doubt."""
        count = stop - start
        if count < 2 * _PARTS:
            variance = float(1 - self._reliabilities[start:stop].mean())
        else:
            size = count // _PARTS
            at = _spread_over(start + size, stop - size)
            variance = size * float(np.median(_mismatch(*self._sides(at - size, at, at + size))))
        expected = variance * (1 / (cuts - start) + 1 / (stop - cuts)) / 2
        allowed = self._tolerance + np.minimum(_MARGIN * expected, _MOST_CHANCE)
        return bool(np.any(_mismatch(*self._sides(start, cuts, stop)) > allowed))

    def _jumps(self, start: int, stop: int) -> bool:
        """Whether, for some size of block, one step from block to block is unlike the rest."""
        faded = _DEEP_FADE * self._norms[start:stop].mean()
        spread = _LEAST_SPREAD
        for size, (cuts, distance, mismatch) in self._steps.items():
            if stop - start < _BLOCKS_TO_COMPARE * size:
                break
            inside = slice(*np.searchsorted(cuts, (start + size, stop - size + 1)))
            # The cube root of a sum of squares is nearly normal. Jumps leave the low half alone.
            root = np.cbrt(distance[inside])
            quartile, median = np.quantile(root, (0.25, 0.5))
            if median > 0 and (size == 1 or spread > _FEW_LOOKS):
                spread = max(spread, (1 - quartile / median) / _QUARTILE_SIGMAS)
            usual = np.median(mismatch[inside])
            outlying = root > median * (1 + _STEP_SIGMAS * spread)
            for cut, step in zip(cuts[inside][outlying], mismatch[inside][outlying], strict=True):
                weakest = self._norms[cut - size : cut + size].min()
                doubtful = spread > _FEW_LOOKS or weakest < faded
                margin, blocks = _PROOF_IN_FADES if doubtful else _PROOF
                reach = blocks * size
                wider = self._sides(max(cut - reach, start), cut, min(cut + reach, stop))
                if min(step, float(_mismatch(*wider))) > self._tolerance + margin * usual:
                    return True
        return False

    def _steps_of(self, size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Cuts, with the distance and mismatch between the `size` frames on either side."""
        cuts = np.arange(size, len(self._frames) - size + 1, max(size // 4, 1))
        measures = []
        for part in np.array_split(cuts, -(-cuts.size // _PLACES)):
            sides = self._sides(part - size, part, part + size)
            measures.append((_distance(*sides), _mismatch(*sides)))
        distance, mismatch = np.concatenate(measures, axis=1)
        return cuts, distance, mismatch

    def _best_cut(self, start: int, stop: int) -> int:
        """The cut that sets the two sides furthest apart, sought on ever finer grids."""
        low, high = start + 1, stop - 1
        while True:
            cuts = _spread_over(low, high)
            weight = (cuts - start) * (stop - cuts)
            best = int(np.argmax(weight * _distance(*self._sides(start, cuts, stop))))
            if cuts.size > high - low:
                return int(cuts[best])
            low, high = cuts[max(best - 1, 0)], cuts[min(best + 1, cuts.size - 1)]

    def _without_straddlers(self, regions: list[Span]) -> list[Span]:
        """Give a lone frame between two long regions, which holds some of each, to the first."""
        edges = [start for start, _ in regions] + [len(self._frames)]
        lengths = np.diff(edges)
        for index in range(len(regions) - 2, 0, -1):
            if lengths[index] == 1 and min(lengths[index - 1], lengths[index + 1]) >= _PARTS // 2:
                del edges[index]
        return list(pairwise(edges))

    def _sides(
        self, start: int | np.ndarray, cuts: int | np.ndarray, stop: int | np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        at_cuts = self._sums[cuts]
        return at_cuts - self._sums[start], self._sums[stop] - at_cuts


def _without_ends(start: int, stop: int) -> Span:
    """A frame at either end of a region may straddle the change that ends it."""
    return (start + 1, stop - 1) if stop - start >= _PARTS else (start, stop)


def _spread_over(first: int, last: int) -> np.ndarray:
    count = min(last - first + 1, _PLACES)
    return first + np.arange(count) * (last - first) // max(count - 1, 1)


def _mismatch(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """One minus the collinearity of folded LSFs, row by row."""
    return _cosine_distance(signed(left), signed(right))


def _distance(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The squared Hellinger distance. Fading moves it less than it does the collinearity."""
    return _cosine_distance(np.sqrt(left), np.sqrt(right))


def _cosine_distance(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    norms = np.sqrt(np.vecdot(left, left) * np.vecdot(right, right))
    return np.asarray(np.maximum(1 - np.vecdot(left, right) / norms, 0))
