"""Finding which maximal-length sequence a capture holds.

Every one of a degree is a decimation c[q n] of any other, so its spectrum is the same numbers in
another order, and each candidate costs one inverse FFT a period.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import fft

from sounder.correlation.correlator import Correlator
from sounder.errors import SounderError
from sounder.waveforms.reference import Reference

_MAX_DEGREE = 16
_SEARCH_VALUES = 1 << 16
_MAX_PERIODS = 16
_LEAD = 2.0
"""How many times the winner's peak must stand out further than that of any other candidate."""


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
    steps = _decimations(length)
    for trial in trials:
        scores = _scores(trial, reference, steps)
        if len(steps) == 1 or scores.max() > _LEAD * np.sort(scores)[-2]:
            chips = reference.chips[steps[scores.argmax()] * np.arange(2 * degree) % length]
            return _feedback_lags((chips > 0).tolist())
    raise SounderError(
        f"{trials[0].capture.name}: none of the {len(steps)} polynomials of degree {degree} gives "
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


def _scores(trial: Correlator, reference: Reference, steps: list[int]) -> np.ndarray:
    """For each candidate, how far its strongest tap stands above the mean."""
    length, harmonics = reference.taps, trial.band.harmonics
    weights = trial.band.taper("hann") / reference.pulse_spectrum(harmonics)
    count = min(max(_SEARCH_VALUES // length, 1), _MAX_PERIODS, trial.shape[0])
    received = fft.fft(replace(trial, weights=weights).read(0, count))
    code, bins = fft.fft(reference.chips).conj().astype(np.complex64), np.arange(length)
    scores = []
    for step in steps:
        h = fft.ifft(received * code[bins * pow(step, -1, length) % length])
        power = np.sum(h.real**2 + h.imag**2, axis=0)
        scores.append(power.max() / (power.mean() or np.inf) - 1)
    return np.array(scores)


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
