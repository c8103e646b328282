"""A channel as raw samples: every ray delays the tabulated signal, then noise and the converter."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numba import float32, njit

from synthetic.clocks import Clocks
from synthetic.front_end import POINTS, FrontEnd
from synthetic.lagrange import lagrange_weights
from synthetic.noise import fill_gaussian, stream_key

_LONGEST_RUN, _SHORTEST_RUN = 2048, 2
_TURN_PER_RUN = 0.03
"""Radians. A gain is a straight line within a run, which is then wrong by -79 dB at most."""

_SLIP_PER_RUN = 0.003
"""Radians at the band's edge. A delay is constant within a run, and drifts no further than this."""

_RUNS_AT_ONCE = 1024
_NOISE_PEAK = 7.0
_DIFFUSE_PEAK = 6.0
"""Peak over RMS of a sum of many rays, which their summed amplitudes would far overstate."""


class Converter(NamedTuple):
    """Noise, offset and limits in stored values; a sample is the stored value times `step`."""

    step: float
    noise: float
    offset: float
    low: float
    high: float
    rounds: bool


@dataclass(frozen=True, eq=False)
class Receiver:
    """A `sounder.capture.Reader` that computes its samples.

    Samples are always made in whole runs, counted from the first, so their values do not depend on
    how a record is divided.
    """

    clocks: Clocks
    front_end: FrontEnd
    table: np.ndarray
    run: int
    converter: Converter
    noise_key: np.uint64

    @classmethod
    def build(cls, clocks: Clocks, front_end: FrontEnd, noise_density: float) -> Self:
        """A receiver whose noise is `noise_density` per Hz of complex baseband."""
        run = _run_length(clocks, front_end)
        table = front_end.table(run)
        # Re{n exp(j w t)} has half the power of n, and real samples span half the band.
        variance = noise_density * front_end.sample_rate / (2 if front_end.is_complex else 4)
        converter = _converter(clocks, table, float(np.sqrt(variance)))
        return cls(clocks, front_end, table, run, converter, stream_key(clocks.seed, "samples"))

    @property
    def dtype(self) -> np.dtype:
        """Of the stored values."""
        if self.front_end.is_complex:
            return np.dtype(np.complex64)
        return np.dtype(np.int16 if self.converter.rounds else np.float32)

    def read(self, offset: int, count: int) -> np.ndarray:
        front_end, run = self.front_end, self.run
        first, last = offset // run, -(-(offset + count) // run)
        parts = 2 if front_end.is_complex else 1
        samples = np.empty((last - first, run), self.dtype)
        mirror = -1.0 if front_end.inverted else 1.0
        for start in range(first, last, _RUNS_AT_ONCE):
            stop = min(start + _RUNS_AT_ONCE, last)
            knots = np.arange(start, stop + 1) * run
            gain, delay = self.clocks.rays(knots / front_end.sample_rate, front_end.frequency)
            lag = (delay[1:] + delay[:-1]) / 2 * front_end.sample_rate
            position = (knots[:-1, None] - lag) % (
                front_end.reference.period * front_end.sample_rate
            )
            # The table carries the IF from the period's start, and the capture from its own.
            cycles = (knots[:-1, None] - position) * (front_end.frequency / front_end.sample_rate)
            _synthesize(
                samples[start - first : stop - first].view(samples.real.dtype),
                parts,
                mirror,
                self.table,
                np.ascontiguousarray(gain / self.converter.step),
                np.ascontiguousarray(position),
                np.ascontiguousarray(cycles % 1),
                self.converter,
                self.noise_key,
                start,
            )
        return samples.reshape(-1)[offset - first * run :][:count]


def _run_length(clocks: Clocks, front_end: FrontEnd) -> int:
    impairments = clocks.impairments
    shift = abs(impairments.carrier_offset) + abs(clocks.drift * front_end.frequency)
    turn = 2 * np.pi * (clocks.channel.max_doppler + shift) / _TURN_PER_RUN
    slip = np.pi * abs(clocks.drift) / front_end.reference.tap_spacing / _SLIP_PER_RUN
    wander = 2 * np.pi * impairments.phase_noise_linewidth / _TURN_PER_RUN**2
    fitting = front_end.sample_rate / max(turn, slip, wander, 1e-9)
    return 1 << int(np.log2(np.clip(fitting, _SHORTEST_RUN, _LONGEST_RUN)))


def _converter(clocks: Clocks, table: np.ndarray, noise: float) -> Converter:
    impairments = clocks.impairments
    full_scale, offset = impairments.full_scale, impairments.dc_offset
    if not impairments.adc_bits:
        limit = full_scale or np.inf
        return Converter(1.0, noise, offset, -limit, limit, rounds=False)
    levels = 2.0 ** (impairments.adc_bits - 1)
    if full_scale is None:
        survey = clocks.channel.survey
        envelope = max(float(np.hypot(*row).max()) for row in table)
        signal = min(survey.peak_amplitude * envelope, _DIFFUSE_PEAK * np.sqrt(survey.peak_power))
        # The top code counts as clipped, so the signal stays a step and a half below it.
        full_scale = (signal + abs(offset) + _NOISE_PEAK * noise) / max(1 - 2 / levels, 0.5)
    step = float(full_scale / levels)
    return Converter(step, noise / step, offset / step, -levels, levels - 1, rounds=True)


@njit(nogil=True, cache=True, error_model="numpy")
def _synthesize(
    out: np.ndarray,
    parts: int,
    mirror: float,
    table: np.ndarray,
    gain: np.ndarray,
    position: np.ndarray,
    cycles: np.ndarray,
    converter: Converter,
    key: np.uint64,
    first_run: int,
) -> None:
    """Fill `out` (run, sample and part) from `gain` (run + 1, ray) and the rest (run, ray)."""
    run = out.shape[1] // parts
    phases = len(table) - POINTS + 1
    signal = np.empty((parts, run), np.float32)
    noise = np.zeros(parts * run, np.float32)
    weights = np.empty(POINTS, np.float32)
    ramp = (np.arange(run) / run).astype(np.float32)
    pairs = len(noise) // 2
    sigma, low, high = float32(converter.noise), float32(converter.low), float32(converter.high)
    for number in range(len(out)):
        signal[:] = 0
        for ray in range(gain.shape[1]):
            if gain[number, ray] == 0 and gain[number + 1, ray] == 0:
                continue
            fine = position[number, ray] * phases
            column, row = divmod(int(fine), phases)
            lagrange_weights(fine - int(fine), weights)
            turn = np.exp(2j * np.pi * cycles[number, ray])
            start, end = gain[number, ray] * turn, gain[number + 1, ray] * turn
            for part in range(parts):
                pick = -1j * mirror if part else 1 + 0j
                _add_ray(signal[part], table, row, column, weights, start * pick, end * pick, ramp)
        if sigma:
            fill_gaussian(key, (first_run + number) * pairs, noise[:pairs], noise[pairs:])
        for part in range(parts):
            values, draws = signal[part], noise[part * run :]
            offset = float32(0 if part else converter.offset)
            for i in range(run):
                value = min(max(values[i] + offset + sigma * draws[i], low), high)
                values[i] = np.rint(value) if converter.rounds else value
        target = out[number]
        if parts == 1:
            for i in range(run):
                target[i] = signal[0, i]
        else:
            for i in range(run):
                target[2 * i], target[2 * i + 1] = signal[0, i], signal[1, i]


@njit(nogil=True, cache=True, fastmath={"contract"})
def _add_ray(
    signal: np.ndarray,
    table: np.ndarray,
    row: int,
    column: int,
    weights: np.ndarray,
    start: complex,
    end: complex,
    ramp: np.ndarray,
) -> None:
    """Add Re{gain times the blend of four rows}, as the gain runs from `start` to `end`."""
    a, b = float32(start.real), float32(start.imag)
    da, db = float32((end - start).real), float32((end - start).imag)
    w0, w1, w2, w3 = weights[0], weights[1], weights[2], weights[3]
    x0, y0 = table[row, 0, column:], table[row, 1, column:]
    x1, y1 = table[row + 1, 0, column:], table[row + 1, 1, column:]
    x2, y2 = table[row + 2, 0, column:], table[row + 2, 1, column:]
    x3, y3 = table[row + 3, 0, column:], table[row + 3, 1, column:]
    for i in range(len(signal)):
        x = w0 * x0[i] + w1 * x1[i] + w2 * x2[i] + w3 * x3[i]
        y = w0 * y0[i] + w1 * y1[i] + w2 * y2[i] + w3 * y3[i]
        signal[i] += (a + da * ramp[i]) * x - (b + db * ramp[i]) * y
