"""A `PeriodFilter` as a table of compiled steps."""

import numpy as np

from sounder.correlation.period_filter import PeriodFilter, phasor
from sounder.correlation.simd import routines
from sounder.correlation.simd.assembler import ARGUMENTS
from sounder.correlation.simd.cells import cell_bytes
from sounder.correlation.simd.gridding import Grid
from sounder.correlation.simd.machine import compiled, widest_lanes
from sounder.correlation.simd.program import Program, Step, Transform

_STORED = ("int8", "uint8", "int16", "uint16", "int32", "float32")
_FEWEST_LANES = 4
_BATCH_TAPS = 1 << 20
_MAX_POINTS = 1 << 23
_MAX_ROWS_ADDED = 16


def try_compiler() -> None:
    """Raise an error unless routines can be compiled and loaded."""
    compiled(routines.repeat, widest_lanes(), False)


def suits(wanted: PeriodFilter) -> bool:
    """Whether the rows fill a vector, and a batch of them takes no more than about 400 MB."""
    values = wanted.length * (1 + wanted.is_complex)
    return 2 * wanted.taps >= _lanes(wanted) < values <= _MAX_POINTS * 2


def _lanes(wanted: PeriodFilter) -> int:
    """Fewer for the longest periods, of which a block holds only a few."""
    fitting = _BATCH_TAPS // max(wanted.band.taps, wanted.length // 8)
    return min(widest_lanes(), 1 << max(fitting, _FEWEST_LANES).bit_length() - 1)


class SimdEngine:
    """Holds buffers, so each thread needs its own.

    Values are taken in pairs as complex numbers, be they I and Q or two real samples.
    """

    def __init__(self, wanted: PeriodFilter, lanes: int | None = None) -> None:
        self._filter, self.batch = wanted, lanes or _lanes(wanted)
        self._program = Program(self.batch)
        self._stored = _plain_values(np.zeros(0, wanted.stored)).dtype
        self._extremes = np.empty((2, self.batch), np.float32)
        self._per_pair = 1 if wanted.is_complex else 2
        pairs, odd = -(-wanted.length // self._per_pair), wanted.length % self._per_pair
        forward = Grid.choose(pairs, pairs if wanted.on_bins and not odd else None)
        inverse = Grid.choose(len(wanted.weights), wanted.band.taps)
        samples, spectrum = (Transform(self._program, grid.size) for grid in (forward, inverse))
        steps = [
            *self._transform_samples(forward, samples),
            *self._weigh(forward, samples, inverse, spectrum),
            self._gather(inverse, spectrum),
        ]
        self._steps = np.array(steps, np.int64)

    def _transform_samples(self, grid: Grid, samples: Transform) -> list[Step]:
        wanted, length = self._filter, self._filter.length * 2 // self._per_pair
        places = self._halves(samples.inputs(grid.slots))[:length]
        gains = np.repeat(grid.gains, 2)[:length] * np.repeat(wanted.window, 2 // self._per_pair)
        offset = complex(wanted.offset)
        if wanted.conjugate and wanted.is_complex:
            gains[1::2] *= -1
        offsets = [offset.real, offset.imag if wanted.is_complex else offset.real]
        scatter = self._program.step(
            (routines.scatter_samples, self._stored.name),
            samples.buffer,
            places,
            gains.astype(np.float32),
            np.array(offsets * (self.batch // 2), np.float32),
            length,
            -(-length // self.batch),
            self._extremes,
        )
        return [scatter, *samples.steps(places)]

    def _weigh(
        self, forward: Grid, samples: Transform, inverse: Grid, spectrum: Transform
    ) -> list[Step]:
        """Real samples are transformed as x[2n] + j x[2n+1], whose spectrum Z gives theirs:

        X(f) = (Z(2f) + Z*(-2f)) / 2 - j exp(-j 2 pi f) (Z(2f) - Z*(-2f)) / 2.
        """
        wanted, paired = self._filter, not self._filter.is_complex
        frequencies = (wanted.cycles + wanted.band.harmonics) / wanted.period
        centring = phasor(frequencies * self._per_pair * (forward.count // 2))
        weights = wanted.weights * inverse.gains * centring
        if paired:
            turn = 1j * phasor(frequencies)
            weights = np.stack([1 - turn, 1 + turn], axis=1) / 2 * weights[:, None]
        # A forward transform of the spectrum reversed is the inverse one.
        writes = spectrum.inputs(-inverse.slots)
        weigh = self._program.step(
            (routines.weigh_bins, forward.width, paired, wanted.ramped),
            *_reading(forward, samples, frequencies * self._per_pair, paired),
            spectrum.buffer,
            writes,
            weights.astype(np.complex64),
            len(weights),
        )
        return [weigh, *spectrum.steps(self._halves(writes))]

    def _gather(self, grid: Grid, spectrum: Transform) -> Step:
        taps = self._filter.taps
        return self._program.step(
            (routines.gather_taps, grid.width),
            *_reading(grid, spectrum, np.arange(taps) / self._filter.band.taps, paired=False),
            taps,
            -(-2 * taps // self.batch),
        )

    def _halves(self, places: np.ndarray) -> np.ndarray:
        """The places of the real and the imaginary parts of cells, in turn."""
        return np.stack([places, places + cell_bytes(self.batch) // 2], axis=1).ravel()

    def __call__(
        self, samples: np.ndarray, firsts: np.ndarray, out: np.ndarray, ramps: np.ndarray | None
    ) -> tuple[float, float]:
        """See `sounder.correlation.engines.Engine`."""
        wanted, values = self._filter, _plain_values(samples)
        # The routines trust these blindly.
        assert samples.ndim == 1
        assert (values.dtype, np.iscomplexobj(samples)) == (self._stored, wanted.is_complex)
        assert 0 <= firsts.min() <= firsts.max() <= len(samples) - wanted.length
        assert (out.shape, out.dtype) == ((len(firsts), wanted.taps), np.complex64)
        assert out.strides[1] == out.itemsize
        assert (ramps is not None) == wanted.ramped
        # Lanes that are left over repeat the last period.
        rows = np.minimum(np.arange(len(out) + -len(out) % self.batch), len(out) - 1)
        rows = rows.reshape(-1, self.batch)
        records = np.empty((len(rows), routines.RECORD_FIELDS, self.batch), np.int64)
        records[:, 0] = values.ctypes.data + firsts[rows] * (values.nbytes // len(samples))
        records[:, 1] = out.ctypes.data + rows * out.strides[0]
        if ramps is not None:
            records.view(float)[:, 2:] = phasor(ramps).view(float)[rows].swapaxes(1, 2)
        return self._run(self._steps, records)

    def add(self, periods: np.ndarray, out: np.ndarray) -> tuple[float, float]:
        """See `sounder.correlation.engines.Engine.add`."""
        values, target = _plain_values(periods), out.view(np.float32)
        assert target.shape == values.shape[::2]
        firsts = range(0, values.shape[1], _MAX_ROWS_ADDED)
        steps = np.zeros((len(out), len(firsts), 1 + ARGUMENTS), np.int64)
        for index, first in enumerate(firsts):
            rows = values[:, first : first + _MAX_ROWS_ADDED]
            variant = values.dtype.name, rows.shape[1], first > 0
            steps[:, index, 0] = compiled(routines.add_periods, self.batch, *variant)
            steps[:, index, 1], steps[:, index, 2] = _addresses(rows), _addresses(target)
        length = target.shape[1]
        steps[..., 3:6] = length, -(-length // self.batch), self._extremes.ctypes.data
        return self._run(steps)

    def _run(self, steps: np.ndarray, records: np.ndarray | None = None) -> tuple[float, float]:
        self._extremes[0], self._extremes[1] = np.inf, -np.inf
        self._program.run(steps, records)
        return self._extremes[0].min(), self._extremes[1].max()


def _reading(
    grid: Grid, transform: Transform, frequencies: np.ndarray, paired: bool
) -> tuple[np.ndarray, ...]:
    """The tables by which a routine reads these frequencies, and if `paired` their negatives."""
    firsts, shares = grid.reading(frequencies)
    bins = np.arange(firsts.min(), firsts.max() + grid.width + routines.PLACES_AHEAD)
    places = transform.outputs(np.stack([bins, -bins], axis=1) if paired else bins)
    return transform.buffer, places, (firsts - bins[0]).astype(np.int32), shares.astype(np.float32)


def _addresses(rows: np.ndarray) -> np.ndarray:
    return rows.ctypes.data + rows.strides[0] * np.arange(len(rows))


def _plain_values(samples: np.ndarray) -> np.ndarray:
    """Contiguous values of a real type that the routines read; I and Q alternate."""
    if np.iscomplexobj(samples):
        return np.ascontiguousarray(samples, np.complex64).view(np.float32)
    name = samples.dtype.name
    return np.ascontiguousarray(samples, name if name in _STORED else np.float32)
