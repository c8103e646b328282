"""The plan of an in-place transform: its passes, and where inputs and outputs lie.

Coprime factors become the axes of a multi-dimensional transform with no twiddle factors between
them (Good and Thomas). A prime power takes one Cooley-Tukey pass for each factor. Nothing is ever
sorted: the routines before and after read and write through the tables.
"""

import math
from typing import NamedTuple

import numpy as np

_PRIMES = (13, 11, 7, 5, 3, 2)


class Pass(NamedTuple):
    """Butterflies over an array shaped (blocks, radix, span, inner)."""

    blocks: int
    radix: int
    span: int
    inner: int

    @property
    def twiddles(self) -> np.ndarray:
        turns = np.outer(np.arange(self.span), np.arange(self.radix)) / (self.span * self.radix)
        return np.exp(-2j * np.pi * turns).astype(np.complex64)


def prime_powers(size: int) -> list[tuple[int, int]] | None:
    """`size` as (prime, exponent) pairs, or None if it has a factor above 13."""
    factors = []
    for prime in _PRIMES:
        exponent = 0
        while size % prime == 0:
            size, exponent = size // prime, exponent + 1
        if exponent:
            factors.append((prime, exponent))
    return factors if size == 1 else None


def plan(size: int) -> tuple[list[Pass], np.ndarray, np.ndarray]:
    """The passes, the place of each input sample, and the place of each output bin."""
    factors = prime_powers(size)
    assert factors is not None
    lengths = [prime**exponent for prime, exponent in factors]
    index = np.arange(size)
    inputs, outputs = np.zeros(size, np.int64), np.zeros(size, np.int64)
    passes = []
    for axis, (prime, exponent) in enumerate(factors):
        length, inner = lengths[axis], math.prod(lengths[axis + 1 :])
        inputs += index * pow(size // length, -1, length) % length * inner
        for stage in range(exponent):
            span = length // prime ** (stage + 1)
            passes.append(Pass(size // (prime * span * inner), prime, span, inner))
            outputs += index // prime**stage % prime * span * inner
    return passes, inputs, outputs
