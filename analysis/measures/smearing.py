"""What a taper does to a power profile: it replaces each path, or each line, by its own lobe.

The same holds along delay, where a cell is 1 / bandwidth, and along Doppler, where it is
1 / duration.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from sounder.tapers import band_taper, delay_response

_POINTS = 1024


@dataclass(frozen=True)
class Smearing:
    """The lobe |g(x)|^2 of a taper W that falls to zero at its ends."""

    taper: str

    @property
    def energy(self) -> float:
        """The area under the lobe of a unit path, in cells: 1.5 for Hann."""
        weight = _weights(self.taper)
        return float(np.mean(weight**2) / weight.mean() ** 2)

    @property
    def variance(self) -> float:
        """What the lobe adds to a squared spread, in cells squared: 1/3 for Hann."""
        weight = _weights(self.taper)
        slope = np.diff(weight, append=weight[0]) * _POINTS
        return float(np.mean(slope**2) / np.mean(weight**2) / (4 * np.pi**2))

    def correlation(self, shift: np.ndarray) -> np.ndarray:
        """The factor on a correlation at `shift`, given as a share of the tapered length."""
        return np.interp(shift, np.arange(_POINTS) / _POINTS, _overlap(self.taper), right=0)

    def lobe(self, offset: np.ndarray) -> np.ndarray:
        """The power that a unit path leaves `offset` cells away."""
        return delay_response(self.taper, offset) ** 2


HANN = Smearing("hann")


@cache
def _weights(taper: str) -> np.ndarray:
    return band_taper(taper, np.arange(_POINTS) / _POINTS - 0.5)


@cache
def _overlap(taper: str) -> np.ndarray:
    weight = _weights(taper)
    overlap = np.correlate(weight, weight, "full")[_POINTS - 1 :]
    return overlap / overlap[0]
