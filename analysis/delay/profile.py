"""The delay profile of some snapshots, without noise, false taps or the link's motion."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from analysis.delay.options import DelayOptions
from analysis.measures.arrivals import STEP
from analysis.measures.circle import unwrap_order
from analysis.measures.support import Noise, measure_noise, support
from analysis.record.record import Record
from sounder.noise import DEFAULT_MARGIN_DB, MIN_TAPS
from sounder.snapshots import Snapshots, power_sum
from sounder.timing import Span
from sounder.units import from_db, to_db

_LEAD_CELLS = 4
"""A path at delay 0 reaches this far back, to the other end of a circular axis."""

_MARGIN_TAPS = 8
_FEWEST_PARTS = 4
_NOISE_CELLS = 4
"""Noise beats with a path over the whole of its lobe."""

_DEEPEST = 1e-10
"""Below this share of the peak, single-precision taps hold only rounding."""


@dataclass(frozen=True, eq=False)
class Taps:
    """Which taps of a tapered record hold signal."""

    power: np.ndarray
    """The mean of |h|^2 of each."""
    noise: Noise
    signal: np.ndarray
    """Whether each holds some."""
    least: float
    """The power above the floor from which a single tap counts."""
    order: np.ndarray
    """All taps from the earliest to the latest; those cut off a circle's end are negative."""

    @classmethod
    def of(cls, view: Record, power: np.ndarray, snapshots: int, options: DelayOptions) -> "Taps":
        """From the mean `power` of that many snapshots of a tapered record."""
        if options.noise_floor_db is None:
            noise = measure_noise(power[view.axis.measured], snapshots, view.spacing)
        else:
            noise = Noise(view.noise, snapshots)
        return cls.above(view, power, noise, options)

    @classmethod
    def above(cls, view: Record, power: np.ndarray, noise: Noise, options: DelayOptions) -> "Taps":
        """The same, when the `noise` is known."""
        measured = view.axis.measured
        power = np.where(measured, power, noise.mean)
        least = power.max() * max(spur_limit(view, options), _DEEPEST)
        if options.noise_margin_db > DEFAULT_MARGIN_DB:
            least = max(least, noise.mean * (from_db(options.noise_margin_db) - 1))
        signal = support(power, noise, view.spacing, least, view.circular) & measured
        least = max(least, noise.margin(power.size))
        return cls(power, noise, signal, float(least), _order(view, power, signal, options))

    @property
    def dynamic_range_db(self) -> float:
        """The strongest tap over the floor; NaN if there are too few taps to show one."""
        if self.power.size < MIN_TAPS or not self.power.any():
            return np.nan
        return float(to_db(self.power.max() / self.noise.mean))

    @property
    def with_signal(self) -> np.ndarray:
        """Those of `order` that hold signal."""
        return self.order[self.signal[self.order % self.order.size]]

    def gate(self) -> np.ndarray:
        """Consecutive taps from the first with signal to the last, and a margin."""
        first, last = self.with_signal[[0, -1]]
        if last - first + 2 * _MARGIN_TAPS >= self.order.size >= MIN_TAPS:
            return self.order
        return np.arange(first - _MARGIN_TAPS, last + _MARGIN_TAPS + 1)

    def unwrapped(self, taps: np.ndarray) -> np.ndarray:
        """Stored taps as they are numbered in `order`."""
        return (taps - self.order[0]) % self.order.size + self.order[0]


@dataclass(frozen=True, eq=False)
class Profile:
    """The signal's power at points less than a quarter of a resolution cell apart."""

    power: np.ndarray
    """(row, point), with the floor subtracted. The first row is of all snapshots, and each further
    one leaves a part of them out."""
    tap: np.ndarray
    """The fractional tap of each point, numbered as in `Taps.order`."""
    signal: np.ndarray
    """Whether each point holds some."""
    from_noise: bool
    """With too few snapshots to leave any out, the further rows have simulated noise instead."""

    @classmethod
    def of(cls, view: Record, span: Span, origin: float, taps: Taps, parts: int) -> "Profile":
        """Of a `span` of a tapered record that has signal, in up to that many `parts`."""
        gate, count = taps.gate(), span[1] - span[0]
        size = gate.size if gate.size == view.taps and view.circular else _padded(gate.size)
        edges = span[0] + np.arange(min(parts, count) + 1) * count // min(parts, count)
        rows = Snapshots.fitting_block(max(size, view.taps // 4))
        blocks = [(at, min(at + rows, span[1])) for at in range(*span, rows)]
        sums = np.zeros((len(edges) - 1, 2 * size))
        for first, some in view.map(partial(_sums, gate, size, origin, edges), blocks, "Delay"):
            sums[first : first + len(some)] += some
        total = sums.sum(axis=0)
        if count >= _FEWEST_PARTS:
            power = np.vstack([total / count, (total - sums) / (count - np.diff(edges))[:, None]])
        else:
            power = _with_noise(total / count, taps.noise.mean, count, view.spacing / 2, parts)
        power, step = _resampled(power, view.spacing / 2)
        tap = gate[0] + np.arange(power.shape[1]) * step / view.spacing
        nearest = np.floor(tap + 0.5).astype(int)
        # A path at the very end of an axis that does not wrap still has its whole lobe.
        held = np.isin(nearest, taps.with_signal)
        if not view.circular:
            beyond = (nearest < 0) | (nearest >= view.taps)
            held |= beyond & maximum_filter1d(held, 2 * round(2 / step) + 1)
        return cls(power - taps.noise.mean, tap, held, count < _FEWEST_PARTS)


def spur_limit(view: Record, options: DelayOptions) -> float:
    """The share of the strongest tap's power up to which a tap may be a false one."""
    # Between taps a path reads lower and its false taps do not; the margin covers that.
    margin = float(from_db(max(options.noise_margin_db, DEFAULT_MARGIN_DB)))
    return min(view.spurs * margin, 1 / margin)


def absolute_order(view: Record, power: np.ndarray) -> np.ndarray:
    """The taps of a circle from the quietest one next to the stored start."""
    reach = np.arange(min(round(_LEAD_CELLS / view.spacing), view.taps // 4) + 1)
    late = view.period is None and power[-1] > power[0]
    near = reach + 1 if late else -reach
    return near[power[near % view.taps].argmin()] + np.arange(view.taps)


def _order(
    view: Record, power: np.ndarray, signal: np.ndarray, options: DelayOptions
) -> np.ndarray:
    if not view.circular:
        return np.arange(view.taps)
    if (
        options.absolute_delay
        or view.period is None
        or view.period > 1.01 * view.taps * view.axis.step
    ):
        return absolute_order(view, power)
    if signal.all():
        first = uniform_filter1d(power, max(view.taps // 16, 1), mode="wrap").argmin()
    else:
        first = unwrap_order(signal)[0]
    # The strongest tap keeps its stored number.
    return first - view.taps * (first > power.argmax()) + np.arange(view.taps)


def _padded(count: int) -> int:
    return fft.next_fast_len(count + _MARGIN_TAPS)


def _sums(
    gate: np.ndarray, size: int, origin: float, edges: np.ndarray, view: Record, span: Span
) -> tuple[int, np.ndarray]:
    """The first part that `span` meets, and |h|^2 at half-tap steps summed over each it meets."""
    block = view.followed(span, gate, origin)
    spectrum = fft.fft(block, size, axis=1)
    spectrum *= np.exp(1j * np.pi * fft.fftfreq(size)).astype(np.complex64)
    between = fft.ifft(spectrum, axis=1, overwrite_x=True)
    first = int(np.searchsorted(edges, span[0], "right")) - 1
    cuts = np.clip(edges[first : np.searchsorted(edges, span[1]) + 1], *span) - span[0]
    sums = np.zeros((len(cuts) - 1, 2 * size))
    for row, start, stop in zip(sums, cuts, cuts[1:], strict=False):
        row[: 2 * gate.size : 2] = power_sum(block[start:stop])
        row[1::2] = power_sum(between[start:stop])
    return first, sums


def _with_noise(power: np.ndarray, floor: float, count: int, step: float, rows: int) -> np.ndarray:
    """`power`, and `rows` copies that scatter under other noise as jackknife rows would."""
    # Keyed on the data, so that no one set of draws errs the same way for every record.
    draws = np.random.default_rng(int(abs(np.log(floor)) * 1000)).standard_normal(
        (rows, power.size)
    )
    width = max(round(_NOISE_CELLS / step), 1)
    draws = uniform_filter1d(draws, width, mode="wrap") * np.sqrt(width)
    scatter = np.sqrt(floor * np.maximum(2 * power - floor, floor) / count / (rows - 1))
    return np.vstack([power, power + scatter * draws])


def _resampled(power: np.ndarray, step: float) -> tuple[np.ndarray, float]:
    """Profiles whose points are `step` cells apart, at about `STEP` instead."""
    if step <= STEP:
        stride = int(STEP / step)
        return power[:, ::stride], step * stride
    spectrum = fft.rfft(power)
    return 2 * fft.irfft(spectrum, 2 * power.shape[1]), step / 2
