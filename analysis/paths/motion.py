"""The motion that a straight pass gives every path, and the focusing that undoes it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from analysis.models.doppler import max_doppler
from analysis.models.train import along_track, path_delay, path_doppler
from analysis.paths.options import PathOptions
from analysis.paths.record import Record
from sounder.setup import Geometry
from sounder.units import SPEED_OF_LIGHT

_SHORTEST_PATH = 0.01
"""In m; taps before delay 0 are treated as this far away."""

_LEAD = 8
"""Cells read beyond the delays at which a path can lie, to hold its pulse and its movement."""


@dataclass(frozen=True)
class Motion:
    """A pass at a known carrier frequency. Delays here count from the transmitter."""

    geometry: Geometry
    carrier_frequency: float

    @property
    def f_max(self) -> float:
        return float(max_doppler(self.geometry.speed, self.carrier_frequency))

    def distance(self, time: Any) -> Any:
        """dx in m."""
        return along_track(time, self.geometry.start_distance, self.geometry.speed)

    def direct(self, time: Any) -> tuple[Any, Any]:
        """Delay and Doppler shift of the direct path."""
        dx, dy = self.distance(time), self.geometry.los_offset
        return path_delay(dx, dy), path_doppler(dx, dy, self.f_max)

    def doppler(self, time: Any, delay: np.ndarray) -> np.ndarray:
        """The one Doppler shift that a path of this delay can have (eq. 8)."""
        return self.f_max * np.clip(self.distance(time) / _length(delay), -1, 1)

    def doppler_gate(self, delay: Any, tolerance: float) -> Any:
        """The Doppler error in Hz that moves eq. 8 by `tolerance` metres."""
        return self.f_max * tolerance / _length(delay)

    def chirp_rate(self, delay: np.ndarray, doppler: np.ndarray) -> np.ndarray:
        """Change of a path's Doppler shift, in Hz/s."""
        across = self.f_max**2 - doppler**2
        return -self.geometry.speed * across / (self.f_max * _length(delay))

    def drift(self, delay: np.ndarray, doppler: np.ndarray, lag: np.ndarray) -> np.ndarray:
        """Change of delay after `lag` seconds, in carrier cycles, as float32; they broadcast.

        A path of length R that shortens at u = doppler * wavelength has, by the law of cosines,
        the length sqrt(R^2 - 2 R u lag + (v lag)^2).
        """
        wavelength = SPEED_OF_LIGHT / self.carrier_frequency
        length = (_length(delay) / wavelength).astype(np.float32)
        closing = 2 * length * np.asarray(doppler, np.float32)
        lag = lag.astype(np.float32)
        growth = (np.float32(self.f_max**2) * lag - closing) * lag
        # Written without the difference of two long lengths, which float32 could not hold.
        return growth / (np.sqrt(np.abs(length**2 + growth)) + length)

    def taps(
        self, record: Record, time: float, offset: float, options: PathOptions
    ) -> tuple[np.ndarray, np.ndarray]:
        """Indices and delays of the stored taps that can hold a path at `time`."""
        margin = options.tolerance / SPEED_OF_LIGHT + _LEAD / record.bandwidth
        widest = max(options.max_geometry_factor, self.geometry.los_offset)
        first, last = self.direct(time)[0], path_delay(self.distance(time), widest)
        index, delay = record.between(first + offset - margin, last + offset + margin)
        return index, delay - offset


def lags(length: int, interval: float) -> np.ndarray:
    """Time of each snapshot from the middle of its window."""
    return (np.arange(length) - (length - 1) / 2) * interval


def phasor(cycles: np.ndarray) -> np.ndarray:
    """exp(j 2 pi cycles) as complex64; NumPy's complex exponential is several times slower."""
    angle = np.float32(2 * np.pi) * cycles.astype(np.float32, copy=False)
    result = np.empty(angle.shape, np.complex64)
    result.real, result.imag = np.cos(angle), np.sin(angle)
    return result


def _length(delay: Any) -> Any:
    return np.maximum(SPEED_OF_LIGHT * delay, _SHORTEST_PATH)
