"""Collinearity of local scattering functions, corrected for the variance of their estimates.

Two independent estimates of one LSF do not have collinearity 1 but r = L / (L + 1), where L is the
number of independent looks in a cell. L is I J only for a channel that is diffuse in both delay and
Doppler; it is I for a lone tap, 1 for slow fading and infinite for a steady path. So r, the
reliability, is measured on the record.
"""

import numpy as np
from scipy.ndimage import median_filter

_NEIGHBOURS = 17
_TINY = 1e-6


def at_lag(vectors: np.ndarray, lag: int) -> np.ndarray:
    """Uncorrected collinearity of each of the unit `vectors` with the one `lag` frames on."""
    return np.einsum("ij,ij->i", vectors[: max(len(vectors) - lag, 0)], vectors[lag:])


def reliability(vectors: np.ndarray, time_tapers: int) -> np.ndarray:
    """The collinearity that each frame would have with a second estimate of the same LSF.

    Estimator variance lowers the collinearity c by one factor at every lag, and a smooth change
    lowers ln c by the square of the lag. Lags 1 and 2 separate the two: r = (c_1^4 / c_2)^(1/3).
    """
    if len(vectors) < 3:
        return np.ones(len(vectors))
    one, two = (
        np.pad(median_filter(at_lag(vectors, lag), _NEIGHBOURS, mode="reflect"), ends, "edge")
        for lag, ends in ((1, (0, 1)), (2, (1, 1)))
    )
    estimate = np.cbrt(one**4 / np.maximum(two, _TINY))
    return np.clip(estimate, time_tapers / (time_tapers + 1), 1.0)


def banded(vectors: np.ndarray, reliabilities: np.ndarray, reach: int) -> np.ndarray:
    """c(k, l) = <C_k, C_l> / (|C_k| |C_l| sqrt(r_k r_l)) for l - k from -reach to reach.

    Returns (frame, 2 * reach + 1), within 0 to 1, and NaN where there is no frame l.
    """
    band = np.full((len(vectors), 2 * reach + 1), np.nan, np.float32)
    band[:, reach] = 1
    for lag in range(1, min(reach + 1, len(vectors))):
        corrected = at_lag(vectors, lag) / np.sqrt(reliabilities[:-lag] * reliabilities[lag:])
        band[:-lag, reach + lag] = band[lag:, reach - lag] = corrected.clip(0, 1)
    return band


def frames_alike(
    reference: np.ndarray, onward: np.ndarray, reliabilities: np.ndarray, threshold: float
) -> int:
    """How many of the `onward` frames in a row keep above `threshold` with `reference`."""
    done = 0
    while done < len(onward):
        part = slice(done, 2 * done + 8)
        below = onward[part] @ reference < threshold * np.sqrt(reliabilities[part])
        if below.any():
            return done + int(below.argmax())
        done = part.stop
    return len(onward)
