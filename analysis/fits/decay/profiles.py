"""The points of a delay profile that the ``decay`` fit runs through."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from analysis.fits.decay.within import Bins
from analysis.fits.options import DecayOptions
from analysis.measures.smearing import Smearing
from analysis.record.record import survey_of
from sounder.units import to_db

Piece = tuple[np.ndarray, np.ndarray]
"""Excess delays in s, and levels in dB below the strongest tap."""

FEWEST_TAPS = 12

_FEWEST_IN_TAIL = 4
_MAIN_LOBE = 2
"""Resolution cells beside a path that its own pulse still fills."""
_PRECURSOR = 0.01
"""A cluster this far below the strongest does not start the decay."""
_DEPTH = 1e-3
"""A stretch is followed this far down; further below a peak, it could be the pulse's sidelobes."""
_CLEARANCE = 4.0
"""A stretch also ends where its trend comes this near the noise floor."""
_DISTINCT = 30.0
"""A fade's peak in a dense profile seldom stands this far above the taps before it."""
_BIN_CELLS = 2
_BINS_A_CLUSTER = 20
_GAP_BINS = 6
_PEAK_EXCESS_DB = 2.0
"""A cluster's strongest tap is typically this far above its mean level."""
_LEAST_SCATTER_DB = 4.0


def in_range(delay: np.ndarray, options: DecayOptions) -> np.ndarray:
    """Which of these delays the options admit."""
    low = -np.inf if options.min_delay is None else options.min_delay
    high = np.inf if options.max_delay is None else options.max_delay
    return (delay >= low) & (delay <= high)


@dataclass(frozen=True, eq=False)
class Profile:
    """A ``pdp`` group with its taps in order of arrival, timed from the first strong cluster."""

    pdp: xr.Dataset
    options: DecayOptions
    propagation_speed: float

    @cached_property
    def _order(self) -> np.ndarray:
        return np.argsort(self.pdp["excess_delay"].values)

    def _sorted(self, name: str) -> np.ndarray:
        return self.pdp[name].values[self._order]

    @cached_property
    def _power(self) -> np.ndarray:
        """Under a taper and without the link's motion, if the group holds such a profile."""
        return self._sorted("channel_power" if "channel_power" in self.pdp else "power")

    @cached_property
    def _noise(self) -> float:
        """In `_power`. A taper that was added has widened each tap's share of it."""
        floor = float(np.nan_to_num(self.pdp["noise_floor"]))
        if (survey := survey_of(self.pdp)) is None:
            return floor
        return (
            floor * Smearing(self.pdp.attrs["taper"]).energy / Smearing(survey.pulse.taper).energy
        )

    @cached_property
    def _spacing(self) -> float:
        return float(np.diff(self._excess).min())

    @cached_property
    def _cell(self) -> float:
        """Taps in a resolution cell."""
        return 1 / (self._spacing * self.pdp.attrs.get("bandwidth", 1 / self._spacing))

    @cached_property
    def _signal(self) -> np.ndarray:
        """Power less the noise; a tap that fades below the noise keeps a tenth of what it read."""
        power = np.maximum(self._power.astype(float), np.finfo(float).tiny * 100)
        return np.maximum(power - self._noise, power / 10)

    @cached_property
    def _peaks(self) -> np.ndarray:
        peaks = np.sort(np.argsort(self._order)[self.pdp["cluster_tap"].values.astype(int)])
        strong = self._signal[peaks] >= _PRECURSOR * self._signal.max()
        return peaks[np.cumsum(strong) > 0]

    @cached_property
    def _origin(self) -> int:
        return int(self._peaks[0] if len(self._peaks) else np.argmax(self._signal))

    @cached_property
    def _excess(self) -> np.ndarray:
        return self._sorted("excess_delay") - self._sorted("excess_delay")[self._origin]

    @cached_property
    def _admitted(self) -> np.ndarray:
        return in_range(self._sorted("delay"), self.options)

    @cached_property
    def _lowest(self) -> float:
        return max(_CLEARANCE * self._noise, float(self.pdp["threshold"]))

    @property
    def distance(self) -> float:
        """Length in m of the first path; NaN if it is not given and the delays start at it."""
        survey, arrival = survey_of(self.pdp), self._sorted("delay")[self._origin]
        known = arrival > self._spacing and not (survey and survey.why_not("first_arrival"))
        return self.options.distance or (self.propagation_speed * arrival if known else np.nan)

    @property
    def is_dense(self) -> bool:
        """Whether the stronger peaks are only the fades of one continuous tail."""
        signal = self._signal
        peaks = [peak for peak in self._peaks[1:] if signal[peak] > _DEPTH * signal.max()]
        before = np.array([np.median(signal[max(p - FEWEST_TAPS, 0) : p]) for p in peaks])
        buried = (before > self._lowest) & (signal[peaks] < _DISTINCT * before)
        return len(peaks) > FEWEST_TAPS and 2 * buried.sum() > len(peaks)

    def _piece(self, taps: np.ndarray) -> Piece:
        return self._excess[taps], to_db(self._signal[taps] / self._signal.max())

    def peaks(self) -> Piece:
        """The strongest tap of each cluster."""
        return self._piece(self._peaks[self._admitted[self._peaks]])

    def taps(self) -> Piece:
        """The taps of the delay range: by default, the first 30 dB after the strongest."""
        taps = np.flatnonzero(self._admitted)
        if len(taps) and self.options.min_delay is None:
            taps = taps[np.argmax(self._signal[taps]) + round(_MAIN_LOBE * self._cell) :]
        signal = self._signal[taps]
        if self.options.max_delay is None and len(taps):
            lowest = max(self._lowest, _DEPTH * np.median(signal[:FEWEST_TAPS]))
            taps = taps[: _clear_length(signal, lowest, FEWEST_TAPS)]
        if len(taps) < FEWEST_TAPS or np.median(self._signal[taps]) < self._lowest / _CLEARANCE:
            taps = taps[:0]
        return self._piece(taps)

    def tails(self) -> list[Piece]:
        """For each cluster that has one, the stretch of taps that follows its peak."""
        ends = np.searchsorted(self._sorted("excess_delay"), self.pdp["cluster_end"].values)
        tails = []
        for peak in self._peaks:
            # At both ends the pulse's shape, and not the cluster's, sets the level.
            taps = np.arange(
                peak + round(_MAIN_LOBE * self._cell) + 1, ends[ends >= peak].min() + 1
            )
            taps = taps[self._admitted[taps]]
            lowest = max(self._lowest, _DEPTH * self._signal[peak])
            taps = taps[: max(_clear_length(self._signal[taps], lowest, _FEWEST_IN_TAIL) - 1, 0)]
            if len(taps) >= _FEWEST_IN_TAIL:
                tails.append(self._piece(taps))
        return tails

    def bins(self, onset: tuple[float, float], scatter_db: float) -> Bins:
        """The clusters in bins. `onset` is the slope in dB/s and the intercept of their peaks."""
        lowest = np.full(len(self._signal), self._lowest)
        owner = np.searchsorted(self._peaks, np.arange(len(lowest)), side="right") - 1
        lowest = np.maximum(lowest, _DEPTH * self._signal[self._peaks[np.maximum(owner, 0)]])
        taps = np.flatnonzero(self._admitted & (self._signal > lowest) & (owner >= 0))
        size = max(
            round(_BIN_CELLS * self._cell), len(taps) // (_BINS_A_CLUSTER * len(self._peaks))
        )
        stop = min(taps[-1] + 3 * size, np.flatnonzero(self._admitted)[-1] + 1)
        rows = np.arange(taps[0], stop - size + 1, size)[:, None] + np.arange(size)
        power, lowest = self._signal[rows].mean(axis=1), lowest[rows].max(axis=1)
        # A long gap says no more than its first few bins.
        kept = np.convolve(power > lowest, np.ones(_GAP_BINS))[: len(power)] > 0
        return Bins(
            power[kept] / self._signal.max(),
            lowest[kept] / self._signal.max(),
            np.polyval(onset, self._excess[rows[kept, 0]]) - _PEAK_EXCESS_DB,
            max(scatter_db, _LEAST_SCATTER_DB),
            len(self._peaks) / len(power),
            size * self._spacing,
            size / self._cell,
        )

    def drawn(self, last: float) -> Piece:
        """The profile up to the excess delay `last`, with a margin."""
        margin = 0.15 * last + 2 * FEWEST_TAPS * self._spacing
        taps = np.flatnonzero((self._excess >= -margin / 3) & (self._excess <= last + margin))
        power = np.maximum(self._power[taps] / self._signal.max(), 1e-15)
        return self._excess[taps], to_db(power)


def _clear_length(signal: np.ndarray, lowest: float, span: int) -> int:
    """Taps before the median of the next `span` first falls below `lowest`, or they run out.

    Choosing taps one by one would drop the fades, and so flatten the slope.
    """
    padded = np.r_[signal, np.zeros(span)]
    trend = np.median(np.lib.stride_tricks.sliding_window_view(padded, span), axis=1)
    return int(np.argmax(trend <= lowest))
