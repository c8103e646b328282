"""The sample interval and the breaks of a record, from a column of rounded times."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sounder.capture import Reader, Segment
from sounder.formats.access.capture_file import FLOAT32_ROUNDING, CaptureFile
from sounder.formats.access.sample_readers import StridedReader

_BLOCK_ROWS = 1 << 19
_LEAST_DIGITS = 6
_SHORTEST_SEGMENT = 8
_ROUGHEST_RATE = 0.05
_CLEARLY = 3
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

    @classmethod
    def shown_by(cls, column: Reader, size: int) -> "Precision":
        """The coarsest rounding that leaves every value as it is."""
        digits, decade = 1, 30
        for _, times in _blocks(column, size):
            while digits < 15 and not _are_multiples(times, cls(digits).step(times)):
                digits += 1
            while decade > -30 and not _are_multiples(times, np.array(10.0**decade)):
                decade -= 1
        return cls(digits, 10.0**decade)

    def step(self, values: np.ndarray) -> np.ndarray:
        """The unit of the last digit of each value."""
        decade = np.floor(np.log10(np.maximum(np.abs(values), 1e-30)))
        return np.maximum(10.0 ** (decade + 1 - self.digits), self.place)


def _are_multiples(values: np.ndarray, unit: np.ndarray) -> bool:
    counts = values / unit
    return bool((np.abs(counts - np.rint(counts)) <= 1e-13 * np.abs(counts)).all())


def time_base(file: CaptureFile, column: Reader, size: int, precision: Precision) -> TimeBase:
    """`precision` is what the first cells show; a spreadsheet may have rounded more coarsely."""
    base = None
    if size >= 2 and all((np.abs(times) < 1e19).all() for _, times in _blocks(column, size)):
        if _is_peak_detect(column, min(size, _BLOCK_ROWS), precision):
            raise file.error(
                "each time stands in two rows, so it holds peak-detect data (minima and maxima), "
                "not evenly spaced samples. Record again in the normal sampling mode."
            )
        base = _fit(column, size, precision)
        if base is None or any(part.size < _SHORTEST_SEGMENT for part in base.segments):
            rounded = _fit(column, size, Precision.shown_by(column, size))
            if rounded and (base is None or len(rounded.segments) < len(base.segments)):
                base = rounded if rounded.tolerance < _ROUGHEST_RATE else base
    if base is None:
        raise file.error(
            "the column taken for the time of each sample does not rise in even steps. Save the "
            "waveform again. If the columns are all channels, name them in a header row, or pass "
            "--iq if they are I and Q."
        )
    return base


def _is_peak_detect(column: Reader, size: int, precision: Precision) -> bool:
    """Times that are rounded also repeat, but then they step by one unit of their last digit."""
    times = column.read(0, size)
    steps = np.diff(times)
    within, between = (steps[::2], steps[1::2]) if steps[0] == 0 else (steps[1::2], steps[::2])
    if size < _SHORTEST_SEGMENT or within.any():
        return False
    return bool(np.median(between) > 1.5 * precision.step(times).max())


def _fit(column: Reader, size: int, precision: Precision) -> TimeBase | None:
    """The interval is the longest unbroken span over its steps; adjacent rows are too rough."""
    head = column.read(0, min(size, _BLOCK_ROWS))
    steps = np.diff(head)
    usual = float(np.median(steps))
    # Times that are exact in few digits are not rounded at all, however short they look.
    if usual > 0 and np.mean(np.abs(steps - usual) < 1e-6 * usual) > 0.99 and head.size == size:
        precision = Precision(max(precision.digits, 12))
    if usual < 4 * precision.step(head).max() and not np.allclose(steps[:64], usual, 1e-6, 0):
        usual = float(head[-1] - head[0]) / (head.size - 1)
    if not 0 < usual < np.inf:
        return None
    starts, jitter = [0], 0.0
    for offset, times in _blocks(column, size):
        error = np.abs(np.diff(times) - usual)
        coarse = precision.step(np.maximum(np.abs(times[1:]), np.abs(times[:-1])))
        broken = error > np.maximum(0.5 * usual, 1.1 * coarse)
        jitter = max(jitter, error.max(initial=0.0, where=~broken))
        starts.extend((offset + 1 + np.flatnonzero(broken)).tolist())
        if len(starts) > max(size // _SHORTEST_SEGMENT, 1):
            return None
    spans = list(pairwise([*starts, size]))
    first, stop = max(spans, key=lambda span: span[1] - span[0])
    ends = np.concatenate([column.read(first, 1), column.read(stop - 1, 1)])
    if not ends[1] > ends[0]:
        return None
    interval, tolerance = _interval(column, first, stop - first, precision, jitter)
    times = np.concatenate([column.read(start, 1) for start in starts])
    rising = bool((np.diff(times) > 0).all())
    segments = tuple(
        Segment(start, stop - start, float(time - times[0]) if rising else None)
        for (start, stop), time in zip(spans, times, strict=True)
    )
    return TimeBase(
        origin=float(head[0]),
        interval=interval,
        tolerance=tolerance,
        segments=segments if len(segments) > 1 else (),
    )


def _interval(
    column: Reader, first: int, size: int, precision: Precision, jitter: float
) -> tuple[float, float]:
    """The interval of an unbroken span, and its relative tolerance."""
    span = StridedReader(column, first, 1)
    ends = np.concatenate([span.read(0, 1), span.read(size - 1, 1)])
    length = float(ends[1] - ends[0])
    interval = length / (size - 1)
    tolerance = max(float(precision.step(ends).mean()), jitter) / length
    wander = max(
        np.abs(times - ends[0] - interval * np.arange(offset, offset + times.size)).max()
        for offset, times in _blocks(span, size)
    )
    # Adding the interval up in float32 rounds each step the same way, by up to half of this.
    spacing = _float32_spacing(np.abs(ends).max())
    if spacing > 2 * interval:
        # Such sums would stand still, so these times, perhaps of the day, were kept in float64.
        spacing = float(np.spacing(np.abs(ends).max()))
    drift = spacing / 2 / interval
    printed = float(precision.step(ends).max())
    straight = wander <= 1.5 * (printed + spacing)
    if jitter <= 1.1 * (printed + spacing) and wander <= drift * length + printed:
        near, noise, bias = _interval_near_zero(span, size, interval, precision)
        if not straight or abs(near / interval - 1) > tolerance + noise:
            return near, noise + bias
        drift = min(drift, abs(near / interval - 1) + noise + bias)
    if not straight:
        tolerance = max(tolerance, 2 * wander / length)
    # Sums that round alike all along are straight, but their step is no round number.
    on_grid = abs(interval - round(interval / spacing) * spacing) <= 2 * tolerance * interval
    if on_grid and drift > _CLEARLY * tolerance and not _is_round(interval, tolerance):
        return interval, drift + tolerance
    return interval, tolerance


def _interval_near_zero(
    span: Reader, size: int, rough: float, precision: Precision
) -> tuple[float, float, float]:
    """The interval where sums are the most exact, and its errors from printing and from summing."""
    zero = int(np.clip(round(-span.read(0, 1)[0] / rough), 0, size - 1))
    estimates = []
    for reach in (2**power for power in range(4, max(size.bit_length(), 4) + 1)):
        low, high = max(zero - reach, 0), min(zero + reach, size - 1)
        ends = np.concatenate([span.read(low, 1), span.read(high, 1)])
        # Times that were worked out from a far origin are no more exact near zero.
        scatter = np.ptp(np.diff(span.read(low, min(high - low + 1, _BLOCK_ROWS))))
        if (length := float(ends[1] - ends[0])) > 0:
            bias = _float32_spacing(np.abs(ends).max()) / 2 / rough + FLOAT32_ROUNDING
            noise = float(max(precision.step(ends).mean(), scatter)) / length
            estimates.append((length / (high - low), noise, bias))
    return min(estimates, key=lambda estimate: estimate[1] + estimate[2])


def _float32_spacing(value: float) -> float:
    return float(np.spacing(np.float32(value)))


def _is_round(interval: float, tolerance: float) -> bool:
    """Whether the interval or the rate has three digits at most, as an instrument's have."""
    return any(abs(float(f"{x:.2e}") / x - 1) <= tolerance for x in (interval, 1 / interval))


def _blocks(column: Reader, size: int) -> Iterator[tuple[int, np.ndarray]]:
    """Each shares its last value with the next."""
    for offset in range(0, size - 1, _BLOCK_ROWS):
        yield offset, column.read(offset, min(_BLOCK_ROWS + 1, size - offset))
