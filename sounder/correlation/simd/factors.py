"""The plan of an in-place transform: its passes, and where inputs and outputs lie.

Coprime factors become the axes of a multi-dimensional transform with no twiddle factors between
them (Good and Thomas). Within an axis each radix takes one Cooley-Tukey pass. Nothing is ever
sorted: the routines before and after read and write through the tables.
"""

import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

# For each radix, roughly the time that its pass takes for a point.
_COSTS = {
    2: 4.0, 3: 4.2, 4: 4.2, 5: 4.6, 6: 4.6, 7: 5.5, 8: 5.0, 9: 5.5, 10: 5.5, 11: 7.5, 12: 5.7,
    13: 8.5, 14: 7.0, 15: 7.0, 16: 7.5,
}  # fmt: skip
_SEARCHED = 1.12


class Pass(NamedTuple):
    """Butterflies over blocks shaped (radix, span, inner)."""

    radix: int
    span: int
    inner: int
    twiddles: np.ndarray

    @property
    def block(self) -> int:
        """Points in a block."""
        return self.radix * self.span * self.inner


class Plan(NamedTuple):
    passes: list[Pass]
    inputs: np.ndarray
    """The place of each sample."""
    outputs: np.ndarray
    """The place of each bin."""


@cache
def _cheapest(size: int) -> tuple[float, tuple[int, ...]]:
    """The cost for a point, and the radices; an infinite cost if a prime factor is above 13."""
    if size == 1:
        return 0.0, ()
    rests = ((radix, _cheapest(size // radix)) for radix in _COSTS if size % radix == 0)
    choices = [(cost + _COSTS[radix], (radix, *rest)) for radix, (cost, rest) in rests]
    return min(choices, default=(math.inf, ()))


def is_smooth(size: int) -> bool:
    """Whether there is a plan for this size."""
    return size > 1 and _cheapest(size)[0] < math.inf


@lru_cache(maxsize=64)
def fast_size(least: int) -> int:
    """The size from `least` on whose transform takes the least time."""
    most, sizes = int(least * _SEARCHED) + 2, [1]
    for prime in (2, 3, 5, 7, 11, 13):
        powers = [prime**n for n in range(most.bit_length()) if prime**n <= most]
        sizes = [size * power for size in sizes for power in powers if size * power <= most]
    return min((n for n in sizes if n >= least), key=lambda n: (n * (_cheapest(n)[0] + 8), n))


@lru_cache(maxsize=4)
def plan(size: int, in_order: bool) -> Plan:
    """With `in_order` there is a single axis, so that the samples lie in their own order."""
    axes: list[list[int]] = []
    for radix in sorted(_cheapest(size)[1], reverse=True):
        joined = [axis for axis in axes if in_order or math.gcd(math.prod(axis), radix) > 1]
        axes = [axis for axis in axes if axis not in joined]
        axes.append([*(each for axis in joined for each in axis), radix])
    index, inner, passes = np.arange(size), size, []
    inputs, outputs = np.zeros(size, np.int64), np.zeros(size, np.int64)
    # Strides that are powers of two crowd into few sets of the cache, so those go outermost.
    for axis in sorted(axes, key=lambda axis: math.prod(axis) % 2):
        span = length = math.prod(axis)
        inner //= length
        inputs += index * pow(size // length, -1, length) % length * inner
        bins, places = np.arange(length), np.zeros(length, np.int64)
        for radix in axis:
            span //= radix
            turns = np.outer(np.arange(span), np.arange(radix)) / (span * radix)
            passes.append(Pass(radix, span, inner, np.exp(-2j * np.pi * turns).astype("c8")))
            bins, digit = np.divmod(bins, radix)
            places += digit * span * inner
        outputs += np.tile(places, size // length)
    return Plan(passes, inputs, outputs)
