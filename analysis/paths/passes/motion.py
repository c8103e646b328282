"""The motion that a straight pass gives every path, and the focusing that undoes it."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from analysis.models.train import along_track, path_doppler
from analysis.paths.options import PathOptions
from analysis.paths.windows import delay_period
from analysis.record.record import Record
from sounder.setup import Geometry

_SHORTEST_PATH = 0.01
"""In m; taps before delay 0 are treated as this far away."""

_LEAD = 14
"""Cells read beyond the delays at which a path can lie, to hold its pulse and its movement."""


@dataclass(frozen=True, eq=False)
class Motion:
    """A pass at a known carrier frequency. Delays here count from the transmitter."""

    geometry: Geometry
    carrier_frequency: float
    wave_speed: float
    offset: float = 0.0
    """Stored delay minus propagation delay, in s."""
    covariance: np.ndarray = field(default_factory=lambda: np.zeros((3, 3)))
    """Of the `state`."""

    @property
    def state(self) -> np.ndarray:
        """The speed in m/s, the start distance in m, and the offset as a length in m."""
        geometry = self.geometry
        return np.array([geometry.speed, geometry.start_distance, self.offset * self.wave_speed])

    def with_state(self, state: np.ndarray) -> Self:
        speed, start, offset = state.tolist()
        geometry = self.geometry.model_copy(update={"speed": speed, "start_distance": start})
        return replace(self, geometry=geometry, offset=offset / self.wave_speed)

    @property
    def wavelength(self) -> float:
        return self.wave_speed / self.carrier_frequency

    @property
    def f_max(self) -> float:
        return self.geometry.speed / self.wavelength

    def distance(self, time: Any) -> Any:
        """dx in m."""
        return along_track(time, self.geometry.start_distance, self.geometry.speed)

    def path(self, time: Any, factor: Any) -> tuple[Any, Any]:
        """Delay and Doppler shift of the path with this geometry factor."""
        dx = self.distance(time)
        return np.hypot(dx, factor) / self.wave_speed, path_doppler(dx, factor, self.f_max)

    def direct(self, time: Any) -> tuple[Any, Any]:
        """Delay and Doppler shift of the direct path."""
        return self.path(time, self.geometry.los_offset)

    def length(self, delay: Any) -> Any:
        """Of a path, in m."""
        return np.maximum(self.wave_speed * delay, _SHORTEST_PATH)

    def along_track(self, delay: Any, doppler: Any) -> Any:
        """The dx in m that a path's delay and Doppler shift imply."""
        return self.wave_speed * delay * doppler / self.f_max

    def doppler(self, time: Any, delay: np.ndarray) -> np.ndarray:
        """The one Doppler shift that a path of this delay can have."""
        return self.f_max * np.clip(self.distance(time) / self.length(delay), -1, 1)

    def doppler_gate(self, delay: Any, tolerance: float) -> Any:
        """The Doppler error in Hz that moves `along_track` by `tolerance` metres."""
        return self.f_max * tolerance / self.length(delay)

    def chirp_rate(self, delay: Any, doppler: Any) -> Any:
        """Change of a path's Doppler shift, in Hz/s."""
        across = self.f_max**2 - doppler**2
        return -self.geometry.speed * across / (self.f_max * self.length(delay))

    def drift(self, delay: Any, doppler: Any, lag: np.ndarray) -> np.ndarray:
        """Change of delay after `lag` seconds, in carrier cycles; they broadcast.

        A path of length R that shortens at u = doppler * wavelength has, by the law of cosines,
        the length sqrt(R^2 - 2 R u lag + (v lag)^2). The result has the precision of `lag`.
        """
        length = np.asarray(self.length(delay) / self.wavelength, lag.dtype)
        closing = 2 * length * np.asarray(doppler, lag.dtype)
        growth = (self.f_max**2 * lag - closing) * lag
        # Written without the difference of two long lengths, which float32 could not hold.
        return growth / (np.sqrt(np.abs(length**2 + growth)) + length)

    def taps(
        self, record: Record, time: float, options: PathOptions
    ) -> tuple[np.ndarray, np.ndarray]:
        """Indices and delays of the consecutive stored taps that can hold a path at `time`."""
        margin = options.tolerance / self.wave_speed + _LEAD / record.bandwidth
        widest = max(options.max_geometry_factor, self.geometry.los_offset)
        low, high = self.direct(time)[0] - margin, self.path(time, widest)[0] + margin
        first, step = record.axis.first - self.offset, record.axis.step
        place = int(np.ceil((low - first) / step)) + np.arange(int((high - low) / step) + 1)
        index = stored_taps(record, place)
        place, index = (part[: record.taps] if record.circular else part for part in (place, index))
        stored = np.flatnonzero(index >= 0)
        stored = np.split(stored, np.flatnonzero(np.diff(stored) > 1) + 1)[0]
        return index[stored], first + place[stored] * step


def stored_taps(record: Record, place: np.ndarray) -> np.ndarray:
    """The stored tap at each unwrapped place; -1 where there is none."""
    period = delay_period(record)
    index = place if period is None else place % round(period / record.axis.step)
    return np.where((index >= 0) & (index < record.taps), index, -1)


def lags(length: int, interval: float) -> np.ndarray:
    """Time of each snapshot from the middle of its window."""
    return (np.arange(length) - (length - 1) / 2) * interval
