"""A channel as rays whose gains and delays are functions of time."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

_SURVEY_TIMES = 4097


class Survey(NamedTuple):
    """What a receiver must be ready for over the record."""

    mean_power: float
    """Sum of the rays' powers, averaged over time."""
    peak_power: float
    """The largest such sum."""
    peak_amplitude: float
    """The largest sum of the rays' amplitudes."""
    longest_delay: float
    """In s."""


class Channel(ABC):
    """One realisation of a model. It is picklable, and holds no position in time."""

    def __init__(self, duration: float) -> None:
        self.duration = duration

    @abstractmethod
    def rays(self, time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Complex gain and delay in s of each ray at `time` in s, both shaped (time, ray).

        The gain holds the carrier's phase. A ray that is not there has gain 0, and may be left out
        if it is never there at these times.
        """

    @property
    @abstractmethod
    def max_doppler(self) -> float:
        """The largest magnitude of a Doppler shift in the record, in Hz."""

    @abstractmethod
    def truth(self) -> dict[str, Any]:
        """What an analysis should find, as JSON values."""

    @property
    def fixed_delays(self) -> np.ndarray | None:
        """The rays' delays in s, if there are many and they never change."""
        return None

    def share_work(self) -> None:  # noqa: B027
        """Become another realisation of the same law, if many of those cost less together."""

    def survey_times(self) -> np.ndarray:
        """Evenly spaced times from the record's start to its end."""
        return np.linspace(0, self.duration, _SURVEY_TIMES)

    @cached_property
    def survey(self) -> Survey:
        """Levels and delays over the record."""
        powers, amplitudes, delays = [], [], []
        for time in np.array_split(self.survey_times(), 16):
            gain, delay = self.rays(time)
            size = np.abs(gain).astype(float)
            powers.append((size**2).sum(axis=1))
            amplitudes.append(size.sum(axis=1).max())
            delays.append(delay[size > 0].max(initial=0))
        power = np.concatenate(powers)
        return Survey(*map(float, (power.mean(), power.max(), max(amplitudes), max(delays))))
