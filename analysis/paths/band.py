"""From a run of tapered taps back to tones with white noise, as the estimator takes them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import fft

from analysis.paths.detections import phasor
from analysis.paths.estimator.apertures import Axis
from analysis.record.record import Record
from sounder.tapers import band_taper

_CUT = 0.5
"""What cutting a run of taps out of tapered noise spreads over the band, times its length."""

_EDGE = 3
"""Cells at each end of a run that are left out, since that error gathers there."""

_LEAST_FLOOR = 1e-10
_WEAK_TONE = 0.02


@dataclass(frozen=True, eq=False)
class Band:
    """The tones behind `taps` consecutive taps."""

    taps: int
    index: np.ndarray
    """Of each tone in the taps' transform, rising from below 0."""
    taper: np.ndarray
    whole: bool
    """Whether the taps are the whole of a circular axis."""

    @classmethod
    def of(cls, record: Record, taps: int) -> Self:
        index = np.arange(taps) - taps // 2
        position = index / taps / record.spacing
        inside = (position >= -0.5 - 1e-9) & (position < 0.5 - 1e-9)
        taper = band_taper(record.taper, np.clip(position[inside], -0.5, 0.5))
        return cls(taps, index[inside], taper, record.circular and taps == record.taps)

    @property
    def cell(self) -> float:
        """A resolution cell, in taps."""
        return self.taps / self.index.size

    def tones(
        self, block: np.ndarray, cycles: np.ndarray | None = None, shift: np.ndarray | None = None
    ) -> np.ndarray:
        """The tapered tones of a block (time, delay), in which a path has its own amplitude.

        Each snapshot is turned by so many `cycles` and moved earlier by a `shift` in taps.
        """
        tones = fft.fft(block, axis=1).take(self.index, axis=1, mode="wrap")
        tones *= np.float32(self.taper.sum() / self.taps)
        if cycles is not None and shift is not None:
            slope = (self.index / self.taps).astype(np.float32)
            tones *= phasor(
                (cycles % 1).astype("f4")[:, None] + shift.astype("f4")[:, None] * slope
            )
        return tones

    def to_taps(self, tones: np.ndarray) -> np.ndarray:
        """The inverse of `tones`."""
        spectrum = np.zeros((len(tones), self.taps), complex)
        spectrum[:, self.index] = tones
        return fft.ifft(spectrum, axis=1) * self.taps / self.taper.sum()

    def noise(self, tap_noise: float) -> float:
        """The noise power of a tone before its taper."""
        return float(tap_noise * self.taper.sum() ** 2 / np.sum(self.taper**2))

    def softly(self, cells: np.ndarray) -> tuple[np.ndarray, Axis]:
        """A factor that undoes most of the taper but keeps a pulse short, and the axis after it."""
        scale = (self.taper**2 + _CUT / self.taps) ** -0.5
        axis = replace(Axis.of_tones(self.taper * scale), cells=cells).softened()
        return scale * axis.taper, axis

    def whiten(self, tones: np.ndarray, tap_noise: float) -> tuple[np.ndarray, Axis]:
        """The `tones` with their taper undone, and the axis that has what is left of it.

        Where the taper is low, a tone holds mostly what was added after it: rounding, and the
        errors of cutting the taps out of a longer axis. The weakest tone shows how much that is.
        """
        floor, weakest = _LEAST_FLOOR if self.whole else _CUT / self.taps, self.taper.argmin()
        if self.taper[weakest] < _WEAK_TONE:
            # A steady error gathers in one Doppler cell, where it counts in full.
            seen, usual = (
                np.max(np.abs(fft.fft(tones[:, n], norm="ortho")) ** 2) / (1 + np.log(len(tones)))
                for n in (weakest, self.taper.argmax())
            )
            usual = max(usual, np.mean(np.abs(tones[0]) ** 2))
            added = seen - 30 * self.taper[weakest] ** 2 * usual
            noise = max(self.noise(tap_noise), 1e-8 * usual, np.finfo(float).tiny)
            floor = float(np.clip(2 * added / noise, floor, 1))
        scale = (self.taper**2 + floor) ** -0.5
        axis = Axis.of_tones(self.taper * scale)
        if not self.whole and axis.cells.size > 6 * _EDGE:
            axis = replace(axis, cells=axis.cells[_EDGE:-_EDGE])
        return tones * scale.astype(np.float32), axis
