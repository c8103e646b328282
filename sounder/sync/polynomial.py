"""Finding which maximal-length sequence a capture holds.

Every one of a degree is a decimation c[q n] of any other, so its spectrum is the same numbers in
another order, and each candidate costs one inverse FFT a period.
"""

import math
from dataclasses import replace

import numpy as np

from sounder.correlation.correlator import Correlator
from sounder.errors import SounderError
from sounder.waveforms.reference import Reference

_MAX_DEGREE = 16
_SEARCH_VALUES = 1 << 16
_MAX_PERIODS = 16
_MAX_CHECKED_DEGREE = 14
_CHECKED_PERIODS = 2
_GATHERED = 0.15
_LEAD = 2.0
"""How many times the winner's peak must stand out further than that of any other candidate."""


def other_polynomial(correlator: Correlator, reference: Reference) -> tuple[int, ...] | None:
    """The polynomial that the capture holds, if it is clearly not that of `reference`.

    A third of the wrong ones leave peaks that pass for paths. But none gathers more than about a
    tenth of the energy in one tap, so a capture that does is not searched.
    """
    if reference.taps.bit_length() > _MAX_CHECKED_DEGREE:
        return None
    power = np.abs(correlator.read(0, 1)[0]) ** 2
    if power.max() > _GATHERED * power.sum():
        return None
    step = _best_step(correlator, reference, _CHECKED_PERIODS)
    return None if step is None or step == 1 else _polynomial(reference, step)


def find_polynomial(trials: list[Correlator], reference: Reference) -> tuple[int, ...]:
    """The feedback lags of the sequence that clearly correlates best in one of the `trials`.

    `reference` is any PRBS of the right degree, and the trials are correlators made for it.
    """
    length = reference.taps
    degree = length.bit_length()
    if degree > _MAX_DEGREE:
        raise SounderError(
            f'polynomial = "auto" searches degrees up to {_MAX_DEGREE}, and this is {degree}. '
            "Give the polynomial; the signal generator's manual names it."
        )
    periods = min(max(_SEARCH_VALUES // length, 1), _MAX_PERIODS)
    for trial in trials:
        if step := _best_step(trial, reference, periods):
            return _polynomial(reference, step)
    raise SounderError(
        f"{trials[0].capture.name}: no polynomial of degree {degree} gives "
        "a correlation peak above the noise. Check the degree, the chip and sample rates, the "
        "intermediate frequency and the dtype; with free-running clocks set locked = false."
    )


def _decimations(length: int) -> list[int]:
    """One step for each distinct sequence: doubling a step only shifts the sequence."""
    doublings = 2 ** np.arange(length.bit_length())
    return [
        step
        for step in range(1, length, 2)
        if math.gcd(step, length) == 1 and step == (step * doublings % length).min()
    ]


def _best_step(trial: Correlator, reference: Reference, periods: int) -> int | None:
    """The candidate whose strongest tap stands out from its mean far more than any other's."""
    # Imported here, since most captures need no search and SciPy is slow to load.
    from scipy import fft

    length, harmonics = reference.taps, trial.band.harmonics
    weights = trial.band.taper("hann") / reference.pulse_spectrum(harmonics)
    received = fft.fft(replace(trial, weights=weights).read(0, min(periods, trial.shape[0])))
    code, bins = fft.fft(reference.chips).conj().astype(np.complex64), np.arange(length)
    steps, scores = _decimations(length), []
    for step in steps:
        h = fft.ifft(received * code[bins * pow(step, -1, length) % length])
        power = np.sum(h.real**2 + h.imag**2, axis=0)
        scores.append(power.max() / (power.mean() or np.inf) - 1)
    runner_up, best = sorted([0.0, *scores])[-2:]
    return steps[scores.index(best)] if best > max(_LEAD * runner_up, 0) else None


def _polynomial(reference: Reference, step: int) -> tuple[int, ...]:
    places = step * np.arange(2 * reference.taps.bit_length()) % reference.taps
    return _feedback_lags((reference.chips[places] > 0).tolist())


def _feedback_lags(bits: list[bool]) -> tuple[int, ...]:
    """The shortest recurrence that makes `bits` (Berlekamp-Massey; polynomials are bit masks)."""
    current, previous, length, gap, window = 1, 1, 0, 1, 0
    for n, bit in enumerate(bits):
        window = window << 1 | bit
        if (window & current).bit_count() % 2:
            before, current = current, current ^ previous << gap
            if 2 * length <= n:
                previous, length, gap = before, n + 1 - length, 0
        gap += 1
    return tuple(lag for lag in range(length, 0, -1) if current >> lag & 1)
