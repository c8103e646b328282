"""A first look at the direct path, which anchors the record in delay and along the track."""

from dataclasses import dataclass

import numpy as np

from analysis.paths.detections import doppler_plane, new_rows, noise_level, noise_threshold
from analysis.paths.estimator.apertures import peaks
from analysis.paths.passes.motion import Motion
from analysis.paths.passes.trajectory import fit_trajectory
from analysis.paths.windows import Windows, around, delay_period
from analysis.record.record import Record
from sounder.timing import Span

_PROBES = 12
_LEADING_SHARE = 0.1
"""An earlier peak with this share of the strongest one's power is no sidelobe of it."""

AGREEMENT = 2.5
"""Cells within which two readings of the direct path agree."""

_SIGMAS = 3.5
_READING_ERROR = 0.25
"""Of a peak, in cells."""


def probe_windows(grid: Windows, motion: Motion) -> np.ndarray:
    """Some windows from all over the record, and as many again from near the radio head."""
    nearest = np.sort(np.argsort(np.abs(motion.distance(grid.time)))[: max(len(grid) // 6, 1)])
    nearest = nearest[np.abs(motion.distance(grid.time[nearest])) < 20 * motion.geometry.los_offset]
    return np.union1d(grid.spread(_PROBES), nearest[:: max(nearest.size // _PROBES, 1)])


def anchor(grid: Windows, guess: Motion, doppler: bool, offset_known: bool) -> Motion | None:
    """The pass to about a cell; None if no path moves as the direct one must."""
    record, which = grid.record, probe_windows(grid, guess)
    period, los = delay_period(record), np.array([guess.geometry.los_offset])
    # Without a trustworthy geometry nothing can be focused, so a probe is too short to need it.
    sweep = abs(guess.chirp_rate(los[0] / guess.wave_speed, 0.0))
    longest = min(1.5 / np.sqrt(sweep), guess.wave_speed / guess.geometry.speed / record.bandwidth)
    length = min(max(round(longest / grid.duration * grid.length), 8), grid.length)
    found = np.array(grid.map(_Probe(guess, length, doppler), "Direct path", which))
    found = found[np.isfinite(found[:, 1])]
    if not found.size:
        return None
    time, rows, cell = found[:, 0], new_rows(len(found)), 1 / (length * record.interval)
    rows["delay_error"], rows["doppler_error"] = _READING_ERROR * np.array(
        [1 / record.bandwidth, cell]
    )

    def compare(motion: Motion) -> np.ndarray:
        """Put the readings into the rows, unwrapped to suit; how many cells each is off."""
        delay, shift = motion.direct(time)
        late = around(found[:, 1] - motion.offset - delay, period)
        high = around(found[:, 2] - shift, 1 / record.interval)
        rows["delay"], rows["doppler"] = delay + late, shift + high
        return np.fmax(np.abs(late) * record.bandwidth, np.abs(high) / cell)

    # The length of the direct path has a kink at the radio head, so the fit needs a close start.
    starts, doubt = [], np.sqrt(guess.covariance.diagonal())
    for shift in np.linspace(-_SIGMAS, _SIGMAS, 29):
        motion = guess.with_state(guess.state + shift * doubt * [0, 1, 0])
        late = found[:, 1] - motion.direct(time)[0]
        offset = late[-1] + np.median(around(late - late[-1], period))
        if not offset_known:
            motion = motion.with_state(
                np.r_[motion.state[:2], around(offset, period) * motion.wave_speed]
            )
        starts.append((np.log1p(compare(motion) ** 2).sum() + shift**2 / 2, motion))
    best = min(starts, key=lambda start: start[0])[1]
    for _ in range(2):
        compare(best)
        best = fit_trajectory(guess, best, rows, time, los)
    plausible = (np.abs(best.state - guess.state) <= (_SIGMAS + 1) * doubt)[:2].all()
    return best if plausible and np.mean(compare(best) <= AGREEMENT) > 0.5 else None


@dataclass(frozen=True, eq=False)
class _Probe:
    """Time, stored delay and Doppler shift of a window's first strong peak that could be direct."""

    motion: Motion
    length: int
    doppler: bool

    def __call__(self, record: Record, span: Span) -> tuple[float, float, float]:
        span = span[0], span[0] + self.length
        block, time = record.read(span), record.middle(span)
        if self.doppler:
            plane, looks = doppler_plane(block), 1
        else:
            plane, looks = np.mean(np.abs(block) ** 2, axis=0, keepdims=True), self.length
        floor = noise_threshold(noise_level(plane, looks), plane.size, looks)
        possible = plane * self._possible(record, time)[:, None] if self.doppler else plane
        least = max(floor, _LEADING_SHARE * possible.max())
        taps = peaks(possible.max(axis=0), least)[0]
        if taps.size == 0:
            return time, np.nan, np.nan
        tap = taps[around((taps - taps[0]) * record.axis.step, delay_period(record)).argmin()]
        row = int(possible[:, tap].argmax())
        delay = record.axis.first + _summit(plane[row], tap) * record.axis.step
        shift = _summit(plane[:, tap], row) / (self.length * record.interval)
        return time, delay, shift if self.doppler else np.nan

    def _possible(self, record: Record, time: float) -> np.ndarray:
        """Which Doppler cells the direct path could be in, for all that is in doubt."""
        motion, cell = self.motion, 1 / (self.length * record.interval)
        reach = _SIGMAS * np.sqrt(motion.covariance.diagonal()) * [1, 1, 0]
        corners = [motion.state + reach * [a, b, 0] for a in (-1, 0, 1) for b in (-1, 1)]
        shifts = [motion.with_state(state).direct(time)[1] for state in corners]
        off = around(
            np.arange(self.length) * cell - (max(shifts) + min(shifts)) / 2, 1 / record.interval
        )
        return np.abs(off) <= np.ptp(shifts) / 2 + 1.5 * cell


def _summit(power: np.ndarray, index: int) -> float:
    """The top of the parabola through the levels round a peak."""
    before, top, after = np.log(power.take(index + np.arange(-1, 2), mode="wrap") + 1e-35)
    return float(
        index + np.clip((after - before) / max(2 * (2 * top - after - before), 1e-9), -1, 1)
    )
