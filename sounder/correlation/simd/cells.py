"""Arithmetic on *cells*. A cell is one complex number of all the periods in the lanes.

In memory it is a vector of real parts and then one of imaginary parts.
"""

import cmath
import math

from sounder.correlation.simd.assembler import Value

Cell = tuple[Value, Value]


def cell_bytes(lanes: int) -> int:
    return 8 * lanes


def load(place: Value) -> Cell:
    return place.vector(), (place + 4 * place.lanes).vector()


def load_constant(place: Value) -> Cell:
    """One complex64 in every lane."""
    return place.broadcast(), (place + 4).broadcast()


def store(place: Value, cell: Cell) -> None:
    place.store(cell[0])
    (place + 4 * place.lanes).store(cell[1])


def add(a: Cell, b: Cell) -> Cell:
    return a[0] + b[0], a[1] + b[1]


def subtract(a: Cell, b: Cell) -> Cell:
    return a[0] - b[0], a[1] - b[1]


def scale(a: Cell, factor: Value | float) -> Cell:
    return a[0] * factor, a[1] * factor


def multiply(a: Cell, b: Cell | tuple[float, float]) -> Cell:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


def dft(x: list[Cell]) -> list[Cell]:
    """The transform of a few points, held in registers."""
    size = len(x)
    prime = next(p for p in range(2, size + 1) if size % p == 0)
    if prime == size:
        return _prime_dft(x)
    rest = size // prime
    if rest % prime:
        # Coprime factors need no twiddles between them.
        parts = [dft([x[(rest * p + prime * n) % size] for n in range(rest)]) for p in range(prime)]
        sums = [dft([part[k] for part in parts]) for k in range(rest)]
        return [sums[k % rest][k % prime] for k in range(size)]
    parts = [dft(x[p::prime]) for p in range(prime)]
    sums = [dft([_turn(part[k], p * k, size) for p, part in enumerate(parts)]) for k in range(rest)]
    return [sums[k % rest][k // rest] for k in range(size)]


def _turn(a: Cell, steps: int, size: int) -> Cell:
    """`a` times exp(-j 2 pi steps / size)."""
    if steps == 0:
        return a
    if 4 * steps == size:
        return a[1], -a[0]
    factor = cmath.exp(-2j * math.pi * steps / size)
    return multiply(a, (factor.real, factor.imag))


def _prime_dft(x: list[Cell]) -> list[Cell]:
    """x[n] and x[-n] share their multiplications."""
    radix = len(x)
    if radix == 2:
        return [add(x[0], x[1]), subtract(x[0], x[1])]
    pairs = range(1, radix // 2 + 1)
    sums = [add(x[n], x[-n]) for n in pairs]
    differences = [subtract(x[n], x[-n]) for n in pairs]
    out = [x[0]] * radix
    for term in sums:
        out[0] = add(out[0], term)
    for k in pairs:
        angles = [2 * math.pi * k * n / radix for n in pairs]
        even, odd = x[0], scale(differences[0], math.sin(angles[0]))
        for term, angle in zip(sums, angles, strict=True):
            even = add(even, scale(term, math.cos(angle)))
        for term, angle in zip(differences[1:], angles[1:], strict=True):
            odd = add(odd, scale(term, math.sin(angle)))
        out[k] = (even[0] + odd[1], even[1] - odd[0])
        out[-k] = (even[0] - odd[1], even[1] + odd[0])
    return out


def transpose(rows: list[Value]) -> list[Value]:
    """Of a square matrix: exchange the off-diagonal blocks of each size, from half of it to 1."""
    rows, lanes = list(rows), len(rows)
    for size in (lanes >> shift for shift in range(1, lanes.bit_length())):
        upper = [n + lanes - size if n & size else n for n in range(lanes)]
        lower = [n + lanes if n & size else n + size for n in range(lanes)]
        for top in (n for n in range(lanes) if not n & size):
            a, b = rows[top], rows[top + size]
            rows[top], rows[top + size] = a.shuffle(b, upper), a.shuffle(b, lower)
    return rows
