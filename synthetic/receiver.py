"""A channel as raw samples: every ray delays the tabulated signal, then noise and the converter."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numba import float32

from synthetic.clocks import Clocks
from synthetic.front_end import POINTS, FrontEnd
from synthetic.jit import kernel
from synthetic.lagrange import lagrange_weights
from synthetic.noise import fill_gaussian, stream_key

_LONGEST_RUN, _SHORTEST_RUN = 2048, 2
_TURN_PER_RUN = 0.03
"""Radians. A gain is a straight line within a run, which is then wrong by -79 dB at most."""

_SLIP_PER_RUN = 0.003
"""Radians at the band's edge. A delay is constant within a run, and drifts no further than this."""

_RUNS_AT_ONCE = 1024
_MAX_DELAYED_BYTES = 1 << 26
_RAYS_AT_ONCE = 4
_NEIGHBOURS = 16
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

    @cached_property
    def _delayed(self) -> tuple[np.ndarray, np.ndarray]:
        """For rays that lie between the samples in the same way in every period, their lags in
        samples, and the table blended once for each: (ray, part, sample). Otherwise both are empty.
        """
        clocks, rate, table = self.clocks, self.front_end.sample_rate, self.table
        delays, period = clocks.channel.fixed_delays, self.front_end.reference.period * rate
        steady = not clocks.drift and abs(period - round(period)) <= 1e-14 * period
        if delays is None or not steady or len(delays) * table[0].nbytes > _MAX_DELAYED_BYTES:
            return np.empty(0), table[:0]
        lags = (delays + clocks.start_delay) * rate
        rows, fractions = np.divmod((np.ceil(lags) - lags) * (len(table) - POINTS + 1), 1)
        blended, weights = np.zeros((len(lags), *table.shape[1:]), "f4"), np.empty(POINTS, "f4")
        for ray, row, fraction in zip(blended, rows.astype(int), fractions, strict=True):
            lagrange_weights(fraction, weights)
            for weight, neighbour in zip(weights, table[row:], strict=False):
                ray += weight * neighbour
        return lags, blended

    def read(self, offset: int, count: int) -> np.ndarray:
        front_end, run = self.front_end, self.run
        first, last = offset // run, -(-(offset + count) // run)
        parts = 2 if front_end.is_complex else 1
        samples = np.empty((last - first, run), self.dtype)
        mirror = -1.0 if front_end.inverted else 1.0
        period, (lags, delayed) = front_end.reference.period * front_end.sample_rate, self._delayed
        for start in range(first, last, _RUNS_AT_ONCE):
            stop = min(start + _RUNS_AT_ONCE, last)
            knots = np.arange(start, stop + 1) * run
            gain, delay = self.clocks.rays(knots / front_end.sample_rate, front_end.frequency)
            if len(lags):
                whole = (knots[:-1, None] - np.ceil(lags)) % round(period)
                position = whole + (np.ceil(lags) - lags).clip(max=1 - 1e-6)
            else:
                lag = (delay[1:] + delay[:-1]) / 2 * front_end.sample_rate
                position = (knots[:-1, None] - lag) % period
            # The table carries the IF from the period's start, and the capture from its own.
            cycles = (knots[:-1, None] - position) * (front_end.frequency / front_end.sample_rate)
            _synthesize(
                samples[start - first : stop - first].view(samples.real.dtype),
                parts,
                mirror,
                self.table,
                delayed,
                np.ascontiguousarray(gain / self.converter.step),
                np.ascontiguousarray(position),
                np.ascontiguousarray(cycles % 1),
                np.argsort(position[:, 0]) if len(lags) else np.arange(len(position)),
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


@kernel(error_model="numpy")
def _synthesize(
    out: np.ndarray,
    parts: int,
    mirror: float,
    table: np.ndarray,
    delayed: np.ndarray,
    gain: np.ndarray,
    position: np.ndarray,
    cycles: np.ndarray,
    order: np.ndarray,
    converter: Converter,
    key: np.uint64,
    first_run: int,
) -> None:
    """Fill `out` (run, sample and part) from `gain` (run + 1, ray) and the rest (run, ray).

    The runs are made in an `order` that lets each find its part of the tables in the cache.
    """
    run, rays = out.shape[1] // parts, gain.shape[1]
    phases = len(table) - POINTS + 1
    signal = np.empty((_NEIGHBOURS, parts, run), np.float32)
    ends = np.empty((_NEIGHBOURS, parts, 2, rays), np.complex128)
    noise = np.zeros(parts * run, np.float32)
    weights = np.empty(POINTS, np.float32)
    ramp = (np.arange(run) / run).astype(np.float32)
    pairs, grouped = len(noise) // 2, len(delayed) // _RAYS_AT_ONCE * _RAYS_AT_ONCE
    for first in range(0, len(order), _NEIGHBOURS):
        numbers = order[first : first + _NEIGHBOURS]
        for n, number in enumerate(numbers):
            signal[n] = 0
            for ray in range(rays):
                turn = np.exp(2j * np.pi * cycles[number, ray])
                for part in range(parts):
                    pick = turn * (-1j * mirror if part else 1 + 0j)
                    start, end = gain[number, ray] * pick, gain[number + 1, ray] * pick
                    ends[n, part, 0, ray], ends[n, part, 1, ray] = start, end
                    if ray >= grouped and (start != 0 or end != 0):
                        fine = position[number, ray] * phases
                        column, row = divmod(int(fine), phases)
                        lagrange_weights(fine - int(fine), weights)
                        _add_ray(signal[n, part], table, row, column, weights, start, end, ramp)
        for ray in range(0, grouped, _RAYS_AT_ONCE):
            for n, number in enumerate(numbers):
                for part in range(parts):
                    _add_delayed(
                        signal[n, part], delayed, ray, position[number], ends[n, part], ramp
                    )
        for n, number in enumerate(numbers):
            _convert(signal[n], noise, converter, key, (first_run + number) * pairs, out[number])


@kernel(error_model="numpy")
def _convert(
    signal: np.ndarray,
    noise: np.ndarray,
    converter: Converter,
    key: np.uint64,
    draw: int,
    target: np.ndarray,
) -> None:
    """Add the noise from `draw` on to a run's `signal` (part, sample), and store it in `target`."""
    parts, run = signal.shape
    sigma, low, high = float32(converter.noise), float32(converter.low), float32(converter.high)
    if sigma:
        fill_gaussian(key, draw, noise[: len(noise) // 2], noise[len(noise) // 2 :])
    for part in range(parts):
        values, draws = signal[part], noise[part * run :]
        offset = float32(0 if part else converter.offset)
        for i in range(run):
            value = min(max(values[i] + offset + sigma * draws[i], low), high)
            values[i] = np.rint(value) if converter.rounds else value
    if parts == 1:
        for i in range(run):
            target[i] = signal[0, i]
    else:
        for i in range(run):
            target[2 * i], target[2 * i + 1] = signal[0, i], signal[1, i]


@kernel(fastmath={"contract"})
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


@kernel(fastmath={"contract"})
def _add_delayed(
    signal: np.ndarray,
    delayed: np.ndarray,
    ray: int,
    position: np.ndarray,
    ends: np.ndarray,
    ramp: np.ndarray,
) -> None:
    """The same for four rays from `ray` on, which are blended already and have gains at `ends`."""
    x0, y0, a0, b0, da0, db0 = _delayed_ray(delayed, ray, position, ends)
    x1, y1, a1, b1, da1, db1 = _delayed_ray(delayed, ray + 1, position, ends)
    x2, y2, a2, b2, da2, db2 = _delayed_ray(delayed, ray + 2, position, ends)
    x3, y3, a3, b3, da3, db3 = _delayed_ray(delayed, ray + 3, position, ends)
    for i in range(len(signal)):
        level = a0 * x0[i] - b0 * y0[i] + a1 * x1[i] - b1 * y1[i]
        level += a2 * x2[i] - b2 * y2[i] + a3 * x3[i] - b3 * y3[i]
        slope = da0 * x0[i] - db0 * y0[i] + da1 * x1[i] - db1 * y1[i]
        slope += da2 * x2[i] - db2 * y2[i] + da3 * x3[i] - db3 * y3[i]
        signal[i] += level + slope * ramp[i]


@kernel(inline="always")
def _delayed_ray(delayed: np.ndarray, ray: int, position: np.ndarray, ends: np.ndarray) -> tuple:
    column, start, change = int(position[ray]), ends[0, ray], ends[1, ray] - ends[0, ray]
    x, y = delayed[ray, 0, column:], delayed[ray, 1, column:]
    a, b = float32(start.real), float32(start.imag)
    return x, y, a, b, float32(change.real), float32(change.imag)
