"""Whether timing and phase hold from one snapshot to the next, and whether Doppler aliases."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from analysis.measures.circle import unwrap_order
from analysis.measures.spectra import summed_periodogram
from analysis.record.reader import Reader
from sounder.snapshots import power_sum
from sounder.timing import Span

_PROBES, _RUN = 16, 9
_DEPTH = 0.01
"""Taps count down to this share of the strongest."""

_FEWEST_TURNS = 16
_FINE = 8
_LEAST_JITTER = 0.08
"""Cells; this much adds under 0.1 cell to the delay spread of a single path."""

_SPECTRUM_SNAPSHOTS, _SPECTRUM_TAPS = 128, 16


class Steadiness(NamedTuple):
    jitter: float
    """RMS error of a snapshot's timing in taps; 0 if it holds."""
    phase_holds: bool


class _Pairs(NamedTuple):
    """For each snapshot of a probe against the one before it."""

    mismatch: np.ndarray
    """The share of its power that no common gain and phase explain."""
    left: np.ndarray
    """The same with the best common delay too."""
    shift: np.ndarray
    phase: np.ndarray
    step_db: np.ndarray
    noise: np.ndarray
    """The noise of one tap over the pair's power."""


def find_steadiness(reader: Reader, noise: float, cell: float) -> Steadiness:
    """Compare snapshots with their neighbours.

    A radio's own timing or phase moves the whole response, and leaves its shape and power alone.
    Fading changes those as well.
    """
    if reader.longest < 3:
        return Steadiness(0.0, True)
    found = reader.map(partial(_compare, noise), reader.probes(_RUN, _PROBES), "Timing")
    probes = [probe for probe in found if probe is not None]
    if 2 * len(probes) < len(found):
        return Steadiness(0.0, True)
    pairs = _Pairs(*map(np.concatenate, zip(*probes, strict=True)))
    # A pair in a fade says little, and a free delay always takes up some of the noise.
    weight = 1 / (pairs.noise + np.median(pairs.noise) + 1e-9)
    mismatch, left, noisy = np.average([pairs.mismatch, pairs.left, pairs.noise], 1, weight)
    left = max(left, 0) + noisy
    level_db = np.median(np.abs(pairs.step_db))
    # Steady motion shifts every pair alike, and drops out of the differences.
    jitter = np.sqrt(np.mean(np.concatenate([np.diff(p.shift) for p in probes]) ** 2) / 6)
    plain = mismatch > 4 * left and jitter > _LEAST_JITTER * cell
    in_fading = mismatch > 2 * left and level_db < 2 and jitter > cell / 2
    jitters = level_db < 3 and (plain or in_fading)
    turns = np.exp(1j * np.concatenate([np.diff(p.phase) for p in probes]))
    random = turns.size >= _FEWEST_TURNS and turns.mean().real < 0.4
    return Steadiness(
        float(jitter * jitters), not (random and (jitters or (left < 0.25 and level_db < 1.5)))
    )


def _compare(noise: float, reader: Reader, span: Span) -> _Pairs | None:
    block = reader.read(span)
    power = power_sum(block) / len(block)
    strong = maximum_filter1d(power > max(_DEPTH * power.max(), 4 * noise), 3, mode="wrap")
    if not strong.any() or power[strong].mean() < 4 * noise:
        return None
    order = unwrap_order(strong) if not strong.all() else np.arange(strong.size)
    taps = order[slice(*np.flatnonzero(strong[order])[[0, -1]] + [0, 1])]
    series = (block[:, taps] * strong[taps]).astype(complex)
    energy = np.sum(np.abs(series) ** 2, axis=1)
    energy = np.maximum(energy - noise * strong.sum(), energy / 2) + np.finfo(float).tiny
    norm = np.sqrt(energy[1:]) * np.sqrt(energy[:-1])
    inner = np.vecdot(series[:-1], series[1:]) / norm
    mismatch, step_db = 1 - np.abs(inner) ** 2, np.diff(10 * np.log10(energy))
    if mismatch.max() < 0.005:
        return _Pairs(mismatch, mismatch, 0 * mismatch, np.angle(inner), step_db, noise / norm)
    size = taps.size if taps.size == reader.taps else fft.next_fast_len(2 * taps.size)
    spectra = fft.fft(series, size)
    cross = np.zeros((len(inner), _FINE * size), np.complex64)
    cross[:, np.round(fft.fftfreq(size) * size).astype(int)] = (
        spectra[1:] * spectra[:-1].conj() / norm[:, None]
    )
    match = fft.ifft(cross, overwrite_x=True) * _FINE
    best = np.abs(match).argmax(axis=1)
    around = np.take_along_axis(match, (best[:, None] + np.arange(-1, 2)) % match.shape[1], 1)
    before, top, after = np.abs(around.T) ** 2
    offset = (before - after) / (2 * np.minimum(before - 2 * top + after, -1e-12))
    shift = fft.fftfreq(match.shape[1])[best] * size + offset / _FINE
    left = 1 - top + (before - after) * offset / 4
    return _Pairs(mismatch, left, shift, np.angle(around[:, 1]), step_db, noise / norm)


def fills_the_band(even: Reader, noise: float) -> bool:
    """Whether the Doppler spectrum has no gap at the noise's level, and is flat enough to be
    folded over itself. `even` has evenly spaced snapshots."""
    if even.longest < 32:
        return False
    found = even.map(
        partial(_spectrum, noise), even.probes(_SPECTRUM_SNAPSHOTS, _PROBES), "Aliasing"
    )
    spectra, floors, turns = (np.array(part) for part in zip(*found, strict=True))
    # A line that sweeps over the whole band is narrow in each probe.
    if np.median(turns) > 0.8:
        return False
    spectrum, floor = spectra.mean(axis=0), floors.mean()
    # Few probes need more smoothing, but not so much that it fills the gap between two lines.
    width = min(max(spectrum.size // 16, 24 // len(spectra)), spectrum.size // 6)
    lowest = uniform_filter1d(spectrum, width, mode="wrap").min()
    return bool(lowest > 2 * floor and lowest - floor > 0.25 * (spectrum.mean() - floor))


def _spectrum(noise: float, even: Reader, span: Span) -> tuple[np.ndarray, float, float]:
    """Relative to its mean: the spectrum, and the noise in it; and the likeness of neighbours."""
    block = even.read(span)
    power = power_sum(block) / len(block)
    taps = np.argsort(-power)[:_SPECTRUM_TAPS]
    block = block[:, taps[power[taps] >= 0.1 * power.max()]]
    spectrum = summed_periodogram(block, len(block))
    total = spectrum.sum() or 1.0
    turn = abs(np.vdot(block[:-1], block[1:])) / (len(block) * total)
    return spectrum / total, noise * block.shape[1] / len(block) / total, turn
