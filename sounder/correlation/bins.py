"""What correlation comes to when a period is a whole number of samples and IF cycles."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class BinFilter:
    """h[n] = sum over k of ``weights[k] X[bins[k]] exp(j 2 pi k n / len(weights))``.

    X is the DFT of one period, or its conjugate. This one step mixes, filters, resamples and
    correlates.
    """

    period: int
    """Samples in a period."""
    is_complex: bool
    bins: np.ndarray
    """From 0 to ``period - 1``."""
    weights: np.ndarray
    taps: int
    """How many taps are kept, from the first."""
    conjugate: bool = False
