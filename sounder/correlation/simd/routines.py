"""The vector loops. Each function emits one routine, given its argument words.

A *cell* is one complex number of all eight periods: a vector of real parts, then one of imaginary
parts. Tables give places in a buffer of cells as byte offsets.
"""

import math
from functools import reduce
from operator import add

import numpy as np

from sounder.correlation.simd.assembler import ARGUMENTS, LANES, Value, loop

HALF_CELL = 4 * LANES
CELL = 2 * HALF_CELL

Complex = tuple[Value, Value]


def run_steps(arguments: list[Value]) -> None:
    """Call each row of a table: a routine's address, then its arguments."""
    steps, count, *_ = arguments
    with loop(count) as index:
        step = steps + index * (8 * (1 + ARGUMENTS))
        step.word().call(step + 8)


def add_periods(arguments: list[Value], stored: str, rows: int, onto: bool) -> None:
    """Sum `rows` consecutive rows of `length` values into a row of floats, or `onto` it.

    `extremes` is a cell that keeps the lowest and the highest value of each lane.
    """
    source, target, length, groups, extremes = arguments
    size = np.dtype(stored).itemsize

    def total(first: Value) -> Value:
        terms = [(source + (length * row + first) * size).vector(stored) for row in range(rows)]
        low, high = _load(extremes)
        _store(
            extremes, (reduce(Value.minimum, [*terms, low]), reduce(Value.maximum, [*terms, high]))
        )
        return reduce(add, [*terms, (target + first * 4).vector()] if onto else terms)

    # The last group overlaps the one before it, so it is summed before that one is stored.
    last = total(length - LANES)
    with loop(groups - 1) as group:
        (target + group * LANES * 4).store(total(group * LANES))
    (target + (length - LANES) * 4).store(last)


def scatter_samples(arguments: list[Value], stored: str) -> None:
    """Turn eight rows of `length` values, taken in pairs as complex numbers, into cells."""
    source, cells, places, length, groups = arguments
    size = np.dtype(stored).itemsize
    with loop(groups) as group:
        # The last group overlaps the one before it instead of running past the row's end.
        first = (group * LANES).minimum(length - LANES)
        rows = [(source + (length * lane + first) * size).vector(stored) for lane in range(LANES)]
        columns = _transpose(rows)
        for n in range(LANES // 2):
            place = (places + first * 4 + 8 * n).word()
            _store(cells + place, (columns[2 * n], columns[2 * n + 1]))


def gather_taps(arguments: list[Value]) -> None:
    """Turn cells into eight rows of `length` floats, exchanging real and imaginary parts."""
    target, cells, places, length, groups = arguments
    with loop(groups) as group:
        first = (group * LANES).minimum(length - LANES)
        columns: list[Value] = []
        for n in range(LANES // 2):
            columns += reversed(_load(cells + (places + first * 4 + 8 * n).word()))
        for lane, row in enumerate(_transpose(columns)):
            (target + (length * lane + first) * 4).store(row)


def weigh_bins(arguments: list[Value]) -> None:
    """``target[n] = a[n] source[p[n]] + b[n] conj(source[q[n]])``, its parts exchanged.

    Exchanging the parts before and after a forward transform makes it the inverse one.
    """
    source, target, places, weights, count = arguments
    with loop(count) as n:
        p, q = (_load(source + (places + n * 16 + 8 * i).word()) for i in range(2))
        a_re, a_im, b_re, b_im = ((weights + n * 16 + 4 * i).broadcast() for i in range(4))
        real = a_re * p[0] - a_im * p[1] + b_re * q[0] + b_im * q[1]
        imaginary = a_re * p[1] + a_im * p[0] + b_im * q[0] - b_re * q[1]
        _store(target + n * CELL, (imaginary, real))


def butterflies(arguments: list[Value], radix: int, twiddled: bool) -> None:
    """One in-place decimation-in-frequency pass over cells shaped (blocks, radix, span, inner)."""
    cells, blocks, span, inner, twiddles = arguments
    stride = span * inner * CELL
    with loop(blocks) as block, loop(span) as j, loop(inner) as i:
        first = cells + block * stride * radix + (j * inner + i) * CELL
        places = [first + stride * q for q in range(radix)]
        for q, (real, imaginary) in enumerate(_dft([_load(place) for place in places])):
            if twiddled and q:
                factor = twiddles + (j * radix + q) * 8
                cos, sin = factor.broadcast(), (factor + 4).broadcast()
                real, imaginary = real * cos - imaginary * sin, real * sin + imaginary * cos
            _store(places[q], (real, imaginary))


def _dft(x: list[Complex]) -> list[Complex]:
    """The transform of a prime number of points; x[n] and x[-n] share their multiplications."""
    radix = len(x)
    if radix == 2:
        return [_add(x[0], x[1]), _subtract(x[0], x[1])]
    pairs = range(1, radix // 2 + 1)
    sums = [_add(x[n], x[-n]) for n in pairs]
    differences = [_subtract(x[n], x[-n]) for n in pairs]
    out = [x[0]] * radix
    for term in sums:
        out[0] = _add(out[0], term)
    for k in pairs:
        angles = [2 * math.pi * k * n / radix for n in pairs]
        even, odd = x[0], _scale(differences[0], math.sin(angles[0]))
        for term, angle in zip(sums, angles, strict=True):
            even = _add(even, _scale(term, math.cos(angle)))
        for term, angle in zip(differences[1:], angles[1:], strict=True):
            odd = _add(odd, _scale(term, math.sin(angle)))
        out[k] = (even[0] + odd[1], even[1] - odd[0])
        out[-k] = (even[0] - odd[1], even[1] + odd[0])
    return out


def _transpose(rows: list[Value]) -> list[Value]:
    """Of an 8 x 8 matrix: exchange the off-diagonal blocks of size 4, then 2, then 1."""
    rows = list(rows)
    for size in (4, 2, 1):
        upper = [n + LANES - size if n & size else n for n in range(LANES)]
        lower = [n + LANES if n & size else n + size for n in range(LANES)]
        for top in (n for n in range(LANES) if not n & size):
            a, b = rows[top], rows[top + size]
            rows[top], rows[top + size] = a.shuffle(b, upper), a.shuffle(b, lower)
    return rows


def _load(cell: Value) -> Complex:
    return cell.vector(), (cell + HALF_CELL).vector()


def _store(cell: Value, number: Complex) -> None:
    cell.store(number[0])
    (cell + HALF_CELL).store(number[1])


def _add(a: Complex, b: Complex) -> Complex:
    return a[0] + b[0], a[1] + b[1]


def _subtract(a: Complex, b: Complex) -> Complex:
    return a[0] - b[0], a[1] - b[1]


def _scale(a: Complex, factor: float) -> Complex:
    return a[0] * factor, a[1] * factor
