"""The link's own motion: the delay that all paths gain together.

Short probes of the record give a delay profile each, and the drift is the smooth shift that lays
them on top of each other. Fading moves a profile too, so a shift counts only if it is far larger
than the profile, or leaves its shape and its power alone, or follows a plain trend.
"""

from functools import partial

import numpy as np
from scipy import fft
from scipy.ndimage import median_filter

from analysis.record.reader import Reader
from analysis.record.survey import Drift
from sounder.snapshots import power_sum
from sounder.timing import Span

_MOST_PROBES = 256
_FEWEST_PROBES = 12
_LOOKS = 8
_MOST_STRETCHES = 64

_ALIKE = 0.998
"""Profiles that overlap this well lie within 0.05 cell of each other."""

_WORTHWHILE = 1.1
"""The factor by which a free-form drift has to improve the overlap."""

_PARTS, _TREND = 12, 25.0
"""A parabola counts if its variance is this many times what it leaves in that many parts."""


def find_drift(reader: Reader, gate: np.ndarray, noise: float, cell: float) -> Drift | None:
    """The drift of the paths within the taps of `gate`; a resolution cell is `cell` taps."""
    count = int(np.clip(reader.snapshots // 512, 64, _MOST_PROBES))
    spans = reader.probes(int(np.clip(reader.snapshots // count, 1, 4 * _LOOKS)), count)
    if len(spans) < 2:
        return None
    size = gate.size if gate.size >= reader.taps else fft.next_fast_len(gate.size * 3 // 2)
    batches = [spans[first : first + 16] for first in range(0, len(spans), 16)]
    power = np.concatenate(reader.map(partial(_probe, gate, size, noise), batches, "Motion"))
    seen = power.any(axis=1)
    if seen.sum() < max(len(spans) / 2, 2):
        return None
    time = np.array([reader.middle(span) for span in spans])[seen]
    profiles = _Profiles(power[seen], 2 * cell)
    if profiles.overlap(np.zeros(time.size)) > _ALIKE:
        return None
    found = [_steps(profiles, time, reader), _smooth(profiles, time, reader)]
    tracks = [track for track in found if track is not None]
    if not tracks:
        return None
    knots, shift = max(tracks, key=lambda track: profiles.overlap(np.interp(time, *track)))
    shift = shift - np.interp(reader.time[reader.snapshots // 2], knots, shift)
    return Drift(time=knots.tolist(), delay=(shift * reader.axis.step / 2).tolist())


def _probe(
    gate: np.ndarray, size: int, noise: float, reader: Reader, spans: list[Span]
) -> np.ndarray:
    """The profile of each span at half-tap steps, where it stands above the noise."""
    profiles = []
    for span in spans:
        block = reader.read(span, gate % reader.taps)
        block = block[:: -(-len(block) // _LOOKS)]
        fine = fft.ifft(fft.fftshift(fft.fft(block, size, axis=1), axes=1), 2 * size, axis=1)
        power = 4 * power_sum(fine) / len(block)
        profiles.append(np.maximum(power - noise * (1 + 10 / np.sqrt(len(block))), 0))
    return np.array(profiles)


class _Profiles:
    """The probes' profiles, as their transforms. Shifts are in points, `cell` to a cell."""

    def __init__(self, power: np.ndarray, cell: float) -> None:
        self.cell, self.size = cell, power.shape[1]
        self.energy = power.sum(axis=1)
        # A probe in a deep fade shows a distorted profile.
        self.weight = np.minimum(self.energy / np.median(self.energy), 1)
        unit = power * (self.weight / np.linalg.norm(power, axis=1))[:, None]
        self.spectra = fft.rfft(unit.astype(np.float32))
        self._turns = (2 * np.pi * fft.rfftfreq(self.size)).astype(np.float32)

    def moved(self, shift: np.ndarray) -> np.ndarray:
        """The transforms with each `shift` undone."""
        angle = np.outer((shift % self.size).astype(np.float32), self._turns)
        return self.spectra * (np.cos(angle) + 1j * np.sin(angle))

    def mean(self, shift: np.ndarray) -> np.ndarray:
        return fft.irfft(self.moved(shift).sum(axis=0), self.size) / self.weight.sum()

    def overlap(self, shift: np.ndarray) -> float:
        """1 if all profiles are the same once moved, and less the more they differ."""
        return float(np.sum(self.mean(shift) ** 2))

    def between(self, earlier: np.ndarray, later: np.ndarray, reach: float = np.inf) -> np.ndarray:
        """How far each of the transforms `later` is delayed against `earlier`."""
        match = fft.irfft(later * earlier.conj(), self.size)
        lags = fft.fftfreq(self.size) * self.size
        best = np.where(np.abs(lags) <= reach, match, -np.inf).argmax(axis=1)[:, None]
        around = np.take_along_axis(match, (best + np.arange(-1, 2)) % self.size, 1)
        left, top, right = np.log(np.maximum(around, 1e-9)).T
        bend = np.minimum(left - 2 * top + right, -1e-6)
        return lags[best[:, 0]] + np.clip((left - right) / (2 * bend), -0.5, 0.5)

    def grouped(self, starts: np.ndarray) -> np.ndarray:
        """The delay of each group of probes against the group before it."""
        groups = np.add.reduceat(self.spectra, starts)
        return self.between(groups[:-1], groups[1:])

    def explained_by(self, shift: np.ndarray) -> bool:
        """Whether this shift is the link's, and not the fading's.

        The further it carries the profile, the more that may change on the way.
        """
        still, moved = self.overlap(0 * shift), self.overlap(shift)
        if moved < _WORTHWHILE * still:
            return False
        mean = np.maximum(self.mean(shift), 0)
        width = mean.sum() ** 2 / (mean @ mean)
        place, level = np.linspace(-1, 1, shift.size), 10 * np.log10(self.energy)
        fading_db = np.std(
            level - np.polyval(np.polyfit(place, level, min(shift.size - 1, 4)), place)
        )
        rigid = 1 - moved < 0.25 * (1 - still) and fading_db < 2.5
        # Probes in a fade are placed badly, and do not count towards the distance.
        far = np.ptp(shift[self.weight > 0.03]) / width
        return bool(
            rigid
            or (far > 0.9 and moved > 0.9 and moved > 1.2 * still)
            or (far > 4 and moved > 2 * still)
        )


_Track = tuple[np.ndarray, np.ndarray]
"""Times, and the shift at each."""


def _steps(profiles: _Profiles, time: np.ndarray, reader: Reader) -> _Track | None:
    """One shift for each stretch, as after lost samples or a new trigger."""
    if not 2 <= len(reader.stretches) <= _MOST_STRETCHES:
        return None
    ends = reader.time[np.array(reader.stretches) - [0, 1]]
    probed, starts = np.unique(np.searchsorted(ends[:, 1], time), return_index=True)
    if len(probed) < 2:
        return None
    levels = np.concatenate([[0], np.cumsum(profiles.grouped(starts))])
    track = ends[probed].ravel(), np.repeat(levels, 2)
    return track if profiles.explained_by(np.interp(time, *track)) else None


def _smooth(profiles: _Profiles, time: np.ndarray, reader: Reader) -> _Track | None:
    if time.size < _FEWEST_PROBES or not reader.timed:
        return None
    sizes = [size for size in (1, 4, 12) if time.size // size >= 5]
    shift = max((_chained(profiles, time, size) for size in sizes), key=profiles.overlap)
    free = profiles.explained_by(shift)
    shift = shift if free else np.zeros(time.size)
    moved = profiles.moved(shift)
    shift = shift + profiles.between(moved.sum(axis=0), moved, 2 * profiles.cell)
    knots = np.linspace(reader.time[0], reader.time[-1], 4 * time.size if free else 33)
    if free:
        from scipy.interpolate import make_smoothing_spline

        scale = time.size / np.ptp(time)
        spline = make_smoothing_spline((time - time[0]) * scale, shift, profiles.weight + 1e-3)
        return knots, spline((knots - time[0]) * scale)
    curve = np.polynomial.Polynomial.fit(time, shift, 2, w=np.sqrt(profiles.weight))
    trend = curve(time)
    # A few slow fades can look like a trend, so it is judged against long parts of the record.
    starts = np.arange(_PARTS) * time.size // _PARTS
    weight = np.add.reduceat(profiles.weight, starts)
    rest = np.add.reduceat((shift - trend) * profiles.weight, starts) / weight
    chance = np.average(rest**2, weights=weight)
    real = trend.var() > max(_TREND * chance, (0.03 * profiles.cell) ** 2)
    better = profiles.overlap(trend) > profiles.overlap(0 * trend)
    return (knots, curve(knots)) if real and better else None


def _chained(profiles: _Profiles, time: np.ndarray, size: int) -> np.ndarray:
    """The sum of the shifts from one group of `size` probes to the next."""
    starts = np.arange(0, time.size - size + 1, size)
    middle = np.add.reduceat(time, starts) / np.diff(starts, append=time.size)
    # When another path becomes the strongest the profile seems to jump, which motion never does.
    speed = median_filter(profiles.grouped(starts) / np.diff(middle), 3, mode="mirror")
    shift = np.concatenate([[0], np.cumsum(speed * np.diff(middle))])
    beyond = speed[0] * np.minimum(time - middle[0], 0) + speed[-1] * np.maximum(
        time - middle[-1], 0
    )
    return np.interp(time, middle, shift) + beyond
