"""Zadoff-Chu sequences."""

import math

import numpy as np

from sounder.errors import SounderError


def zadoff_chu(length: int, root: int) -> np.ndarray:
    """The chips exp(-j pi root n (n + length mod 2) / length) for n from 0 to `length` - 1."""
    if math.gcd(length, root) != 1:
        raise SounderError(
            f"root = {root} shares a factor with length = {length}, so this is no Zadoff-Chu "
            "sequence. Correct one of them."
        )
    n = np.arange(length)
    half_turns = n * (n + length % 2) % (2 * length) * root % (2 * length)
    return np.exp(-1j * np.pi * half_turns / length)
