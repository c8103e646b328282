"""Removing the delay and phase that each snapshot has of its own, as a packet radio's do.

The template is the few spectra u_k that describe the aligned snapshots: one for a channel that
stands still, more for one that fades. A snapshot with the spectrum H is late by the d that
maximises sum_k |c_k(d)|^2, with c_k(d) = sum_f conj(u_k(f)) H(f) exp(j 2 pi f d), and its phase is
that of c_1(d).
"""

from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
import xarray as xr
from scipy import fft

from sounder.errors import warn
from sounder.execution import map_tasks
from sounder.noise import MIN_TAPS
from sounder.snapshots import ALL_TAPS, Snapshots, Taps, as_snapshots, impulse_response

_LEARNING_SNAPSHOTS, _LEARNING_CELLS = 128, 1 << 21
_PROFILE_ROUNDS, _TEMPLATE_ROUNDS, _NEWTON_STEPS = 3, 12, 3
_SETTLED = 2e-3
"""Taps. Learning ends once no typical snapshot moves by more."""
_MOST_SHAPES = 6
_WEAKEST_SHAPE = 0.05
"""A further spectrum joins the template if it holds this share of the first one's power."""
_OVERSAMPLING = 3


def align(h: xr.DataArray, taps: int | None = None) -> xr.DataArray:
    """`h` without each snapshot's own delay and phase, cut to its first `taps` afterwards.

    The record is read once to find the offsets, which become the coordinates ``delay_offset`` (s)
    and ``phase_offset`` (rad). The paths stay where a typical snapshot has them.
    """
    source, delay = as_snapshots(h), h["delay"].values
    count = source.shape[0]
    wanted = np.clip(_LEARNING_CELLS // delay.size, 8, _LEARNING_SNAPSHOTS)
    picked = np.linspace(0, count - 1, min(count, wanted)).astype(int).tolist()
    sample = np.concatenate([source.read(row, row + 1) for row in picked])
    # Taps made elsewhere may come from an inverse FFT of a band that starts at zero.
    centres = (0.0, 0.5) if h.attrs.get("taper", "unknown") == "unknown" else (0.0,)
    template = _Template.learn(sample, centres)
    starts = range(0, count, source.block_size)
    found = map_tasks(partial(template.offsets, source), starts, "Aligning")
    shift, phase = np.concatenate(found, axis=1)
    notes = list(h.attrs.get("warnings", []))
    if _mostly_noise(sample):
        notes.append(
            "In a single snapshot no path stands clear of the noise, so --align may have built a "
            "path out of noise. Average more periods, or leave --align out."
        )
        warn(notes[-1])
    kept = delay[:taps]
    return impulse_response(
        AlignedSnapshots(source, template.frequency, shift, phase, kept.size),
        h["time"].values,
        kept,
        {**h.attrs, "aligned": True, "warnings": notes},
        units=h.attrs.get("units", "1"),
        segment=h["segment"].values if "segment" in h.coords else None,
        offsets=(shift * np.ptp(delay) / max(delay.size - 1, 1), phase),
    )


@dataclass(frozen=True, eq=False)
class AlignedSnapshots(Snapshots):
    """Snapshots, each moved back by its `shift` in taps and turned by `-phase`."""

    unaligned: Snapshots
    frequency: np.ndarray
    """Of each FFT bin, in cycles per tap."""
    shift: np.ndarray
    phase: np.ndarray
    taps: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.unaligned.shape[0], self.taps

    @property
    def block_size(self) -> int:
        return self.unaligned.block_size

    def read(self, start: int, stop: int, taps: Taps = ALL_TAPS) -> np.ndarray:
        return self._aligned(self.unaligned.read(start, stop), start)[:, taps]

    def measure(self, start: int, stop: int) -> tuple[np.ndarray, dict[str, float]]:
        block, counts = self.unaligned.measure(start, stop)
        return self._aligned(block, start), counts

    def _aligned(self, block: np.ndarray, start: int) -> np.ndarray:
        rows = slice(start, start + len(block))
        turn = np.exp(-1j * self.phase[rows, None]).astype(np.complex64)
        moved = _advanced(fft.fft(block), self.frequency, self.shift[rows])
        return fft.ifft(moved * turn)[:, : self.taps]


@dataclass(frozen=True, eq=False)
class _Template:
    frequency: np.ndarray
    shapes: np.ndarray
    """(shape, bin), the strongest first."""
    share: float
    """How much of the snapshots' power the first shape holds."""

    @classmethod
    def learn(cls, sample: np.ndarray, centres: tuple[float, ...]) -> "_Template":
        """From snapshots (time, delay) whose band lies round one of `centres`, in cycles a tap."""
        spectra = _unit_spectra(sample)
        bins = spectra.shape[1]
        bands = [(np.arange(bins) + bins // 2 - round(c * bins - 0.1)) % bins for c in centres]
        fitted = [cls._fit(spectra, (band - band[0]) / bins) for band in bands]
        first = fitted[0]
        return max(fitted, key=lambda each: each.share + 1e-3 * (each is first))

    @classmethod
    def _fit(cls, spectra: np.ndarray, frequency: np.ndarray) -> Self:
        bins = frequency.size
        shift = _profile_shifts(spectra, frequency)
        for _ in range(_TEMPLATE_ROUNDS):
            shift = _wrapped(shift - _typical(shift, bins), bins)
            template = cls._of(_advanced(spectra, frequency, shift), frequency)
            before, shift = shift, template.match(spectra)[0]
            if np.quantile(np.abs(_wrapped(shift - before, bins)), 0.9) < _SETTLED:
                break
        return template

    @classmethod
    def _of(cls, aligned: np.ndarray, frequency: np.ndarray) -> Self:
        """The principal components of aligned spectra."""
        power, mixtures = np.linalg.eigh((aligned @ aligned.conj().T).astype(complex))
        power, mixtures = power[::-1], mixtures.T[::-1]
        # With as many shapes as snapshots, every misalignment would be learnt too.
        most = np.clip(len(aligned) // 8, 1, _MOST_SHAPES)
        count = max(np.sum(power[:most] > _WEAKEST_SHAPE * power[0]), 1)
        lead = mixtures[0, np.argmax(np.abs(mixtures[0]) > 0.5 * np.abs(mixtures[0]).max())]
        shapes = _unit((mixtures[:count] / lead).conj() @ aligned)
        return cls(frequency, shapes.astype(np.complex64), float(power[0] / (power.sum() or 1)))

    def offsets(self, source: Snapshots, start: int) -> np.ndarray:
        """The shifts and phases of one block."""
        block = source.read(start, min(start + source.block_size, source.shape[0]))
        return np.array(self.match(_unit_spectra(block)))

    def match(self, spectra: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each snapshot's shift in taps and its phase."""
        frequency, conjugates = self.frequency, self.shapes.conj()
        score = sum(np.abs(_oversampled(spectra * shape, frequency)) ** 2 for shape in conjugates)
        shift = _peaks(np.asarray(score), frequency.size)
        slope = (2j * np.pi * (frequency - frequency.mean())).astype(np.complex64)
        derivatives = np.array([conjugates, conjugates * slope, conjugates * slope**2])
        for _ in range(_NEWTON_STEPS):
            # Unlike a matrix product, this rounds a row alike in blocks of any size.
            moved = _advanced(spectra, frequency, shift)
            c, c1, c2 = np.einsum("tf,dkf->dkt", moved, derivatives)
            gradient = (c.conj() * c1).real.sum(axis=0)
            curvature = -(np.abs(c1) ** 2 + (c.conj() * c2).real).sum(axis=0)
            step = gradient / np.where(curvature > 0, curvature, np.inf)
            shift = shift + np.clip(step, -0.5 / _OVERSAMPLING, 0.5 / _OVERSAMPLING)
        moved = _advanced(spectra, frequency, shift)
        return shift, np.angle(np.einsum("tf,f->t", moved, conjugates[0])).astype(float)


def _profile_shifts(spectra: np.ndarray, frequency: np.ndarray) -> np.ndarray:
    """First shifts, from the magnitudes alone, which fading changes less than the phases."""
    magnitude = np.abs(_oversampled(spectra, frequency))
    size, bins = magnitude.shape[1], frequency.size
    profiles = fft.rfft(magnitude)
    cycles = np.arange(profiles.shape[1]) / bins
    mean = profiles[np.argmax(magnitude.sum(axis=1) >= np.median(magnitude.sum(axis=1)))]
    for _ in range(_PROFILE_ROUNDS):
        shift = _peaks(fft.irfft(profiles * mean.conj(), size), bins)
        mean = _advanced(profiles, cycles, shift).mean(axis=0)
    return shift


def _peaks(score: np.ndarray, taps: int) -> np.ndarray:
    """Where each row of an oversampled circular score is highest, in taps either side of zero."""
    size, best = score.shape[1], score.argmax(axis=1)
    before, at, after = (score[np.arange(len(score)), (best + side) % size] for side in (-1, 0, 1))
    bend = 2 * at - before - after
    return _wrapped(
        (best + 0.5 * (after - before) / np.where(bend > 0, bend, np.inf)) * taps / size, taps
    )


def _typical(shift: np.ndarray, taps: int) -> float:
    """The median on a circle."""
    middle = np.angle(np.exp(2j * np.pi * shift / taps).sum()) * taps / (2 * np.pi)
    return float(middle + np.median(_wrapped(shift - middle, taps)))


def _wrapped(shift: np.ndarray, taps: int) -> np.ndarray:
    return (shift + taps / 2) % taps - taps / 2


def _advanced(spectra: np.ndarray, frequency: np.ndarray, shift: np.ndarray) -> np.ndarray:
    cycles = np.outer(shift, frequency)
    angle = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    return spectra * (np.cos(angle) + 1j * np.sin(angle))


def _oversampled(spectra: np.ndarray, frequency: np.ndarray) -> np.ndarray:
    """The taps of spectra, with more between them; right in magnitude only."""
    rising = np.roll(spectra, -int(frequency.argmin()), axis=1)
    return fft.ifft(rising, fft.next_fast_len(_OVERSAMPLING * frequency.size))


def _unit_spectra(block: np.ndarray) -> np.ndarray:
    """A packet radio also sets its gain anew for each snapshot, so all count alike."""
    return fft.fft(_unit(block))


def _unit(rows: np.ndarray) -> np.ndarray:
    scaled = rows / np.maximum(np.abs(rows).max(axis=1, keepdims=True), np.float32(1e-37))
    return scaled / np.maximum(np.linalg.norm(scaled, axis=1, keepdims=True), 1)


def _mostly_noise(sample: np.ndarray) -> bool:
    """Whether the strongest tap of a typical snapshot is one that noise alone might give."""
    power = np.abs(_unit(sample)) ** 2
    chance = np.median(power, axis=1) / np.log(2) * (np.log(power.shape[1]) + 4)
    return power.shape[1] >= MIN_TAPS and bool(np.mean(power.max(axis=1) < chance) > 0.5)
