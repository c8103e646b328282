"""Maximal-length sequences."""

from collections.abc import Sequence

import numpy as np

from sounder.errors import SounderError

# The registers of scipy.signal.max_len_seq, written as feedback lags.
_DEFAULT_POLYNOMIALS = {
    2: (2, 1), 3: (3, 1), 4: (4, 1), 5: (5, 2), 6: (6, 1), 7: (7, 1), 8: (8, 7, 2, 1), 9: (9, 4),
    10: (10, 3), 11: (11, 2), 12: (12, 8, 2, 1), 13: (13, 5, 2, 1), 14: (14, 12, 2, 1),
    15: (15, 1), 16: (16, 12, 3, 1), 17: (17, 3), 18: (18, 7), 19: (19, 5, 2, 1), 20: (20, 3),
    21: (21, 2), 22: (22, 1), 23: (23, 5), 24: (24, 7, 2, 1),
}  # fmt: skip


def default_polynomial(degree: int) -> tuple[int, ...]:
    """The feedback lags that give ``scipy.signal.max_len_seq(degree)``."""
    return _DEFAULT_POLYNOMIALS[degree]


def prbs(polynomial: Sequence[int], first_bits: str | None = None) -> np.ndarray:
    """One period of chips, +1 or -1, of the sequence b[n] = XOR of b[n - lag] over the lags.

    The sequence starts with `first_bits`, or with ``max(polynomial)`` ones, and a chip is 2 b - 1.
    """
    degree = max(polynomial)
    length = 2**degree - 1
    first_bits = first_bits or "1" * degree
    if len(first_bits) != degree:
        raise SounderError(
            f"first_bits holds {len(first_bits)} bits, but the degree is {degree}. Give one bit "
            "for each stage of the register."
        )
    # Importing scipy.signal for max_len_seq takes longer than correlating a short capture.
    bits, known = np.zeros(length + degree, np.uint8), degree
    bits[:degree] = [int(bit) for bit in first_bits]
    while known < len(bits):
        # The sequence obeys its recurrence with all lags doubled too, so ever more bits follow.
        stretch = 1 << ((known // degree).bit_length() - 1)
        count = min(min(polynomial) * stretch, len(bits) - known)
        for lag in polynomial:
            bits[known : known + count] ^= bits[known - lag * stretch :][:count]
        known += count
    if (repeat := bits.tobytes().find(bits[:degree].tobytes(), 1)) != length:
        raise SounderError(
            f"polynomial = {list(polynomial)} is not primitive: it repeats after {repeat} "
            f'chips instead of {length}. Check the lags, or set polynomial = "auto".'
        )
    return 2.0 * bits[:length] - 1.0
