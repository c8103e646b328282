"""The vector loops. Each function emits one routine, given its argument words and its context.

Tables of int32 give places in a buffer of cells as byte offsets. For most routines the context is
the *record* of a batch of periods. It has six fields, each with eight bytes for every lane: where
the samples lie, where the taps go, and the real and imaginary parts of a ramp's start and step.
"""

from functools import reduce
from operator import add

import numpy as np

from sounder.correlation.simd import cells
from sounder.correlation.simd.assembler import ARGUMENTS, Value, loop
from sounder.correlation.simd.cells import Cell, cell_bytes

RECORD_FIELDS = 6
_BYTES_AHEAD = 256
_CELLS_AHEAD = 3
PLACES_AHEAD = 32
"""Cells are fetched this far ahead in a table of places, which therefore needs as many to spare."""


def repeat(arguments: list[Value], context: Value, nested: bool) -> None:
    """Run a table of steps several times, each time with a context one `stride` further.

    A step is a routine's address and its arguments. The contexts begin at `start`, or, if `nested`,
    at this routine's own.
    """
    steps, count, times, stride, start, *_ = arguments
    with loop(times) as time, loop(count) as index:
        step = steps + index * (8 * (1 + ARGUMENTS))
        step.word().call(step + 8, (context if nested else start) + time * stride)


def add_periods(arguments: list[Value], _: Value, stored: str, rows: int, onto: bool) -> None:
    """Sum `rows` consecutive rows of `length` values into a row of floats, or `onto` it.

    `extremes` is a cell that keeps the lowest and the highest value of each lane.
    """
    source, target, length, groups, extremes, *_rest = arguments
    size, lanes = np.dtype(stored).itemsize, source.lanes

    def total(first: Value) -> Value:
        terms = [(source + (length * row + first) * size).vector(stored) for row in range(rows)]
        _widen(extremes, terms)
        return reduce(add, [*terms, (target + first * 4).vector()] if onto else terms)

    # The last group overlaps the one before it, so it is summed before that one is stored.
    last = total(length - lanes)
    with loop(groups - 1) as group:
        (target + group * lanes * 4).store(total(group * lanes))
    (target + (length - lanes) * 4).store(last)


def scatter_samples(arguments: list[Value], record: Value, stored: str) -> None:
    """Put ``(value + offset) * gain`` of each lane's row in the half cell that `places` names."""
    buffer, places, gains, offsets, length, groups, extremes, *_ = arguments
    size, lanes = np.dtype(stored).itemsize, record.lanes
    with loop(groups) as group:
        # The last group overlaps the one before it instead of running past the row's end.
        first = (group * lanes).minimum(length - lanes)
        sources = [(record + 8 * lane).word() + first * size for lane in range(lanes)]
        rows = [source.vector(stored) for source in sources]
        for source in sources:
            (source + _BYTES_AHEAD).prefetch()
        _widen(extremes, rows)
        gain = (gains + first * 4).vector()
        offset = offsets.vector() * gain
        for n, column in enumerate(cells.transpose([row * gain + offset for row in rows])):
            (buffer + (places + (first + n) * 4).index()).store(column)


def clear(arguments: list[Value], _: Value) -> None:
    """Put zeros in the halves of cells that `places` names."""
    buffer, places, count, *_rest = arguments
    with loop(count) as n:
        (buffer + (places + n * 4).index()).store(buffer.zeros())


def butterflies(arguments: list[Value], start: Value, radix: int, twiddled: bool) -> None:
    """One in-place decimation-in-frequency pass over cells shaped (blocks, radix, span, inner)."""
    blocks, span, inner, twiddles, *_ = arguments
    cell = cell_bytes(start.lanes)
    stride = span * inner * cell
    with loop(blocks) as block, loop(span) as j, loop(inner) as i:
        first = start + block * stride * radix + (j * inner + i) * cell
        places = [first + stride * q for q in range(radix)]
        for place in places:
            _fetch(place + _CELLS_AHEAD * cell)
        for q, result in enumerate(cells.dft([cells.load(place) for place in places])):
            if twiddled and q:
                result = cells.multiply(result, cells.load_constant(twiddles + (j * radix + q) * 8))
            cells.store(places[q], result)


def weigh_bins(
    arguments: list[Value], record: Value, width: int, paired: bool, ramped: bool
) -> None:
    """``target[writes[n]] = ramp[n] (a[n] p + b[n] conj(q))``, with q only if `paired`.

    p and q are the source at the nth frequency and at its negative; see `_read`.
    """
    *reading, target, writes, weights, count, _ = arguments
    fields = [(record + 8 * record.lanes * n).doubles() for n in range(2, RECORD_FIELDS)]
    # The ramp is a running product, which keeps its accuracy only in double precision.
    ramp, sides = fields[:2] if ramped else [], 1 + paired
    with loop(count, ramp) as n:
        p, *others = _read(reading, n, width, sides)
        term = cells.multiply(p, cells.load_constant(weights + n * (8 * sides)))
        for q in others:
            b = cells.load_constant(weights + n * 16 + 8)
            term = term[0] + b[0] * q[0] + b[1] * q[1], term[1] + b[1] * q[0] - b[0] * q[1]
        if ramped:
            term = cells.multiply(term, (ramp[0].single(), ramp[1].single()))
            ramp[:] = cells.multiply((ramp[0], ramp[1]), (fields[2], fields[3]))
        cells.store(target + (writes + n * 4).index(), term)


def gather_taps(arguments: list[Value], record: Value, width: int) -> None:
    """Write the source at each of `count` frequencies to each lane's row of complex64."""
    *reading, count, groups = arguments[:6]
    lanes = record.lanes
    with loop(groups) as group:
        first = (group * (lanes // 2)).minimum(count - lanes // 2)
        taps = [_read(reading, first + n, width, 1)[0] for n in range(lanes // 2)]
        for lane, row in enumerate(cells.transpose([part for tap in taps for part in tap])):
            ((record + 8 * (lanes + lane)).word() + first * 8).store(row)


def _read(reading: list[Value], n: Value, width: int, sides: int) -> list[Cell]:
    """For each side, the sum of ``shares[n, i] source[places[starts[n] + i, side]]`` over i."""
    source, places, starts, shares = reading
    first = places + (starts + n * 4).index() * (4 * sides)
    factors = [(shares + (n * width + i) * 4).broadcast() for i in range(width)]
    sums = []
    for side in range(sides):
        # An oversampled source moves on by up to two places for each frequency.
        for ahead in range(1 + (width > 1)):
            _fetch(source + (first + 4 * (sides * (PLACES_AHEAD - ahead) + side)).index())
        terms = [
            cells.load(source + (first + 4 * (sides * i + side)).index()) for i in range(width)
        ]
        sums.append(reduce(cells.add, map(cells.scale, terms, factors)) if width > 1 else terms[0])
    return sums


def _fetch(cell: Value) -> None:
    for line in range(0, cell_bytes(cell.lanes), 64):
        (cell + line).prefetch()


def _widen(extremes: Value, vectors: list[Value]) -> None:
    low, high = cells.load(extremes)
    lowest, highest = reduce(Value.minimum, vectors), reduce(Value.maximum, vectors)
    cells.store(extremes, (lowest.minimum(low), highest.maximum(high)))
