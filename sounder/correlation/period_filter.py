"""What an engine does to each period: mixing, filtering, resampling and correlation in one step."""

from dataclasses import dataclass

import numpy as np

from sounder.correlation.band import Band
from sounder.correlation.schedule import Schedule

_EDGE_SAMPLES = 32


@dataclass(frozen=True, eq=False, kw_only=True)
class PeriodFilter:
    """h[m] = sum over the band of ``weights[k] ramp[k] Y[k] exp(j 2 pi offsets[k] m / band.taps)``.

    Y[k] is the sum of ``window[n] x[n] exp(-j 2 pi (cycles + harmonics[k]) n / period)``, where x
    are the stored values plus `offset`, or their conjugates. Each period may have a ramp of its
    own, ``exp(-j 2 pi (phase + slope k))`` with k from 0, which moves it in phase and delay.
    """

    period: float
    """Samples in a period; need not be whole."""
    cycles: float = 0.0
    """Carrier cycles in a period; need not be whole."""
    window: np.ndarray
    stored: np.dtype
    """The type of the samples."""
    offset: complex = 0.0
    conjugate: bool = False
    band: Band
    weights: np.ndarray
    taps: int
    """How many taps are kept, from the first."""
    ramped: bool = False
    """Whether the periods have ramps."""

    @property
    def length(self) -> int:
        """Samples that a period takes."""
        return len(self.window)

    @property
    def is_complex(self) -> bool:
        return self.stored.kind == "c"

    @property
    def on_bins(self) -> bool:
        """Whether Y are bins of the period's own DFT."""
        return Schedule.is_whole(self.period) and Schedule.is_whole(self.cycles)


def period_window(period: float, available: int) -> np.ndarray:
    """The weights of a period's samples, of which a segment may hold only `available`.

    A period that is not whole gets soft edges: a rectangle smoothed by a squared Hann pulse. They
    overlap those of its neighbours and add up to one with them, so for a periodic signal the result
    is exact wherever the window lies.
    """
    if Schedule.is_whole(period):
        return np.ones(round(period))
    edge = max(min(_EDGE_SAMPLES, period / 2, available - period), 1.0)
    window = np.ones(min(int(np.ceil(period + edge)), available))

    def step(samples: np.ndarray) -> np.ndarray:
        angle = 2 * np.pi * np.clip(samples / edge, 0, 1)
        return (angle - 4 / 3 * np.sin(angle) + np.sin(2 * angle) / 6) / (2 * np.pi)

    n = np.arange(len(window))
    n = n[(n < edge) | (n > period - 1)]
    window[n] = step(n + 0.5) - step(n + 0.5 - period)
    return window


def phasor(cycles: np.ndarray) -> np.ndarray:
    """exp(-j 2 pi cycles)."""
    return np.exp(-2j * np.pi * (cycles - np.rint(cycles)))
