"""A `BinFilter` as a table of compiled steps."""

import ctypes
from collections.abc import Iterator

import numpy as np

from sounder.correlation.bins import BinFilter
from sounder.correlation.simd import routines
from sounder.correlation.simd.assembler import ARGUMENTS, LANES, compiled
from sounder.correlation.simd.factors import Pass, plan, prime_powers
from sounder.correlation.simd.routines import CELL

_STORED = ("int8", "int16", "int32", "float32")
_MAX_POINTS = 1 << 16
_MAX_ROWS_ADDED = 16
_Routine = ctypes.CFUNCTYPE(None, ctypes.c_void_p)


def suits(bin_filter: BinFilter) -> bool:
    """Whether this engine can run the filter, and is the faster one for it."""
    points, odd = divmod(bin_filter.period, 1 if bin_filter.is_complex else 2)
    sizes = (points, len(bin_filter.weights))
    # FFTW is at its best on powers of two.
    smooth = all(prime_powers(size) is not None and size % 8 for size in sizes)
    return smooth and not odd and min(points, bin_filter.taps) >= LANES and points <= _MAX_POINTS


class SimdEngine:
    """Holds buffers, so each thread needs its own."""

    batch = LANES

    def __init__(self, bin_filter: BinFilter) -> None:
        self._filter = bin_filter
        points = bin_filter.period // (1 if bin_filter.is_complex else 2)
        size = len(bin_filter.weights)
        forward, sample_places, bin_places = plan(points)
        inverse, weight_places, tap_places = plan(size)
        samples, spectrum = _cells(points), _cells(size)
        pairs, weights = _untangle(bin_filter, points)
        order = np.argsort(weight_places)
        self._kept: list[np.ndarray] = []
        self._steps = np.array(
            [
                self._step(0, 0, samples, sample_places * CELL, *_row(2 * points)),
                *self._transform(samples, forward),
                self._step(
                    compiled(routines.weigh_bins),
                    samples,
                    spectrum,
                    bin_places[pairs[order]] * CELL,
                    weights[order].astype(np.complex64),
                    size,
                ),
                *self._transform(spectrum, inverse),
                self._step(
                    compiled(routines.gather_taps),
                    0,
                    spectrum,
                    tap_places * CELL,
                    *_row(2 * bin_filter.taps),
                ),
            ],
            np.int64,
        )

    def _step(self, routine: int, *arguments: np.ndarray | int) -> list[int]:
        self._kept += [each for each in arguments if isinstance(each, np.ndarray)]
        words = [each.ctypes.data if isinstance(each, np.ndarray) else each for each in arguments]
        return [routine, *words, *[0] * (ARGUMENTS - len(words))]

    def _transform(self, cells: np.ndarray, passes: list[Pass]) -> Iterator[list[int]]:
        """The first pass leaves independent parts; each is finished while it is in the cache."""
        first, *rest = passes
        size = first.span * first.inner * CELL
        yield self._butterflies(cells, first, first.blocks)
        for part in range(first.radix):
            for each in rest:
                yield self._butterflies(cells[part * size :], each, each.blocks // first.radix)

    def _butterflies(self, cells: np.ndarray, each: Pass, blocks: int) -> list[int]:
        routine = compiled(routines.butterflies, each.radix, each.span > 1)
        return self._step(routine, cells, blocks, each.span, each.inner, each.twiddles)

    def __call__(self, periods: np.ndarray, out: np.ndarray) -> None:
        """Filter each row of samples into a row of `out`."""
        # The routines trust these sizes blindly.
        assert periods.shape == (len(out), self._filter.period)
        assert np.iscomplexobj(periods) == self._filter.is_complex
        assert (out.shape[1], out.dtype) == (self._filter.taps, np.complex64)
        assert out.flags.c_contiguous
        values, whole = _plain_values(periods), len(out) // LANES * LANES
        if whole:
            self._filter_lanes(values[:whole], out[:whole])
        if rest := len(out) - whole:
            padded = np.zeros((LANES, values.shape[1]), values.dtype)
            padded[:rest] = values[whole:]
            taps = np.empty((LANES, out.shape[1]), np.complex64)
            self._filter_lanes(padded, taps)
            out[whole:] = taps[:rest]

    def _filter_lanes(self, values: np.ndarray, out: np.ndarray) -> None:
        steps = np.tile(self._steps, (len(out) // LANES, 1, 1))
        steps[:, 0, 0] = compiled(routines.scatter_samples, values.dtype.name)
        steps[:, 0, 1] = _addresses(values[::LANES])
        steps[:, -1, 1] = _addresses(out[::LANES])
        _run(steps)

    def add(self, periods: np.ndarray, out: np.ndarray) -> tuple[float, float]:
        """See `sounder.correlation.engines.Engine.add`."""
        values, target = _plain_values(periods), out.view(np.float32)
        assert target.shape == values.shape[::2]
        firsts = range(0, values.shape[1], _MAX_ROWS_ADDED)
        steps = np.zeros((len(out), len(firsts), 1 + ARGUMENTS), np.int64)
        for index, first in enumerate(firsts):
            rows = values[:, first : first + _MAX_ROWS_ADDED]
            variant = values.dtype.name, rows.shape[1], first > 0
            steps[:, index, 0] = compiled(routines.add_periods, *variant)
            steps[:, index, 1], steps[:, index, 2] = _addresses(rows), _addresses(target)
        extremes = np.repeat(np.array([np.inf, -np.inf], np.float32), LANES)
        steps[..., 3:] = *_row(target.shape[1]), extremes.ctypes.data
        _run(steps)
        return extremes[:LANES].min(), extremes[LANES:].max()


def _run(steps: np.ndarray) -> None:
    """Run a whole table in one call: each return to Python would have to wait for its lock."""
    arguments = np.zeros(ARGUMENTS, np.int64)
    arguments[:2] = steps.ctypes.data, steps.size // steps.shape[-1]
    _Routine(compiled(routines.run_steps))(arguments.ctypes.data)


def _addresses(rows: np.ndarray) -> np.ndarray:
    return rows.ctypes.data + rows.strides[0] * np.arange(len(rows))


def _row(length: int) -> tuple[int, int]:
    """A row's length, and the number of vectors that cover it."""
    return length, -(-length // LANES)


def _cells(count: int) -> np.ndarray:
    """A buffer whose cells each fill one cache line."""
    buffer = np.empty((count + 1) * CELL, np.uint8)
    return buffer[-buffer.ctypes.data % CELL :]


def _plain_values(periods: np.ndarray) -> np.ndarray:
    """Contiguous rows of a real type that the routines read; I and Q alternate."""
    if np.iscomplexobj(periods):
        return np.ascontiguousarray(periods, np.complex64).view(np.float32)
    name = periods.dtype.name
    return np.ascontiguousarray(periods, name if name in _STORED else np.float32)


def _untangle(bin_filter: BinFilter, points: int) -> tuple[np.ndarray, np.ndarray]:
    """For each weight, p, q and a, b such that its term is a Z[p] + b conj(Z[q]).

    Z is the transform of `points` complex numbers. Real samples are transformed in pairs, as
    x[2n] + j x[2n+1], and X[k] = (Z[k] + Z*[-k]) / 2 - j w^k (Z[k] - Z*[-k]) / 2.
    """
    bins = bin_filter.bins
    pairs = np.stack([bins, -bins], axis=1) % points
    if bin_filter.is_complex:
        shares = np.broadcast_to([1, 0], pairs.shape)
    else:
        turn = 1j * np.exp(-2j * np.pi * bins / bin_filter.period)
        shares = np.stack([1 - turn, 1 + turn], axis=1) / 2
    if bin_filter.conjugate:
        pairs, shares = pairs[:, ::-1], shares[:, ::-1].conj()
    return np.ascontiguousarray(pairs), shares * bin_filter.weights[:, None]
