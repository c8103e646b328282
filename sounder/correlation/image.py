"""Removing the mirror image that a real IF folds onto the band.

The tapered spectrum of a snapshot is U[k] = H[k] + R[k] G[k]: the channel, and the mirrored
channel times the known, noise-like R = (mirrored code) / (code). Both H and G have short delay
support, so the taps outside that gate hold nothing but the image. Least squares finds G from them,
and its share of the taps inside is subtracted. For each snapshot that is one more `PeriodFilter`,
which correlates the outside taps with the image, and one precomputed matrix.

A Doppler shift moves the image the other way. Once the mixer follows the channel, the image turns
at twice the shift within each period. R then splits in two, with that turning between the parts.
"""

import threading
import uuid
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from threadpoolctl import threadpool_limits

from sounder.correlation.band import Band
from sounder.correlation.engines import Engine, build_engine, per_thread
from sounder.correlation.period_filter import PeriodFilter, phasor

_GUARD = 24
"""Taps added on both sides of the gate, for the tails of the paths near its edges."""

_MAX_GATE = 4096
_RIDGE = 1e-6
_SHIFTS_PER_CYCLE = 128
"""Shifts are rounded to this, which leaves at most -37 dB of the image; each takes a matrix."""
_ROWS_AT_ONCE = 64
_SOLVING = threading.Lock()


def longest_gate(size: int) -> int:
    """The most taps, of `size` in all, that leave enough outside to solve from."""
    return min(size // 3, _MAX_GATE) - 2 * _GUARD


@dataclass(frozen=True)
class ImageCanceller:
    """Maps all the taps of each snapshot to the first `taps` of them without the image.

    A `shift` is the Doppler shift that the snapshots were correlated at, in cycles a period.
    """

    band: Band = field(compare=False)
    weights: np.ndarray = field(compare=False)
    """The estimator's, without the taper."""
    mirrored: np.ndarray = field(compare=False)
    """The spectrum that a unit path at delay 0 folds onto the band."""
    taps: int
    engine: str
    token: str = field(default_factory=lambda: uuid.uuid4().hex)
    """By this, a copy that was sent to a worker finds the matrices of the last one."""

    def __call__(self, h: np.ndarray, shift: float = 0.0) -> np.ndarray:
        model = self._model(shift)
        return h[:, : self.taps] - model.evidence(h) @ model.leak

    def unexplained(self, h: np.ndarray, shift: float = 0.0) -> np.ndarray:
        """The taps of `h` outside the gate, less the fitted image; 0 inside."""
        model = self._model(shift)
        unknowns = np.linalg.solve(model.normal, model.evidence(h).T).T
        mirrored = np.zeros_like(h)
        mirrored[:, model.gate] = unknowns[:, :-1]
        rest = h - model.image(np.fft.ifft(np.fft.fft(mirrored) * model.before))
        rest -= unknowns[:, -1:] / np.sqrt(h.shape[1])
        rest[:, model.gate] = 0
        return rest

    def _model(self, shift: float) -> "_Model":
        with _SOLVING:
            return _model(self, round(shift * _SHIFTS_PER_CYCLE) / _SHIFTS_PER_CYCLE)


class _Model:
    """From the mirrored channel to its image: the filter `before`, the `turning`, and `after`.

    The last two only change phases, so the image's energy follows from the first alone.
    """

    def __init__(self, canceller: ImageCanceller, shift: float) -> None:
        band, size = canceller.band, canceller.band.taps
        self._band, self._engine, self._turns = band, canceller.engine, bool(shift)
        self.gate = gate = np.arange(-_GUARD, canceller.taps + _GUARD)
        # Between the filters a period is sampled at the middles of its chips, away from its ends.
        middles = phasor(-band.offsets / (2 * size))
        before = canceller.mirrored * np.abs(canceller.weights) * middles
        self.before = band.spread(before / np.abs(before).max())
        self.turning = phasor(2 * shift * ((np.arange(size) + 0.5) / size - 0.5))
        self.after = band.spread(np.exp(1j * np.angle(canceller.weights)) / middles)
        # A PRBS sends almost nothing at 0 Hz. The lost bin leaves a constant on all taps, at -66 dB
        # for 4095 chips, which is one more unknown.
        inside = np.full((len(gate), len(gate) + 1), size**-0.5, complex)
        everywhere = np.ones((len(gate) + 1, len(gate) + 1), complex)
        everywhere[:-1, :-1] = np.fft.ifft(np.abs(self.before) ** 2)[gate[:, None] - gate]
        signal = np.fft.ifft(self.before)
        for rows in np.array_split(np.arange(len(gate)), -(-len(gate) // _ROWS_AT_ONCE)):
            images = self.image(signal[(np.arange(size) - gate[rows, None]) % size])
            inside[:, rows] = images[:, gate].T
            everywhere[-1, rows] = images.sum(axis=1) / np.sqrt(size)
        everywhere[:-1, -1] = everywhere[-1, :-1].conj()
        # The number of threads changes the rounding.
        with threadpool_limits(1, "blas"):
            self.normal = everywhere - inside.conj().T @ inside + _RIDGE * np.eye(len(everywhere))
            leak = np.linalg.solve(self.normal.T, inside[_GUARD:-_GUARD].T)
        self.leak = leak.astype(np.complex64)
        """From the `evidence` to what has to be subtracted."""

    def image(self, signals: np.ndarray) -> np.ndarray:
        """The taps that periods of a mirrored signal leave."""
        return np.fft.ifft(np.fft.fft(signals * self.turning) * self.after)

    def evidence(self, h: np.ndarray) -> np.ndarray:
        """The outside taps correlated with the image at each gated delay, and with a constant."""
        size = h.shape[1]
        *back, last = per_thread(self, self._engines)
        firsts, outside = size * np.arange(len(h)), h.copy()
        outside[:, : self.gate[-1] + 1] = outside[:, -_GUARD:] = 0
        constant = outside.sum(axis=1) / np.sqrt(size)
        for engine in back:
            engine(outside.ravel(), firsts, outside, None)
            outside *= self.turning.conj().astype(np.complex64)
        evidence = np.empty((len(h), len(self.gate) + 1), np.complex64)
        last(outside.ravel(), firsts, evidence, None)
        evidence[:, -1] = constant
        return evidence

    def _engines(self) -> list[Engine]:
        """The filters backwards; with nothing between them they are one."""
        size, offsets = self._band.taps, self._band.offsets

        def engine(spectrum: np.ndarray, taps: int) -> Engine:
            wanted = PeriodFilter(
                period=size,
                window=np.ones(size),
                stored=np.dtype(np.complex64),
                band=Band(offsets, size),
                weights=spectrum[offsets].conj() / size,
                taps=taps,
            )
            return build_engine(wanted, self._engine)

        # Delaying by the guard makes the gate start at the filter's first tap.
        before = self.before * phasor(-_GUARD * np.arange(size) / size)
        if self._turns:
            return [engine(self.after, size), engine(before, len(self.gate) + 1)]
        return [engine(before * self.after, len(self.gate) + 1)]


_model = lru_cache(maxsize=3)(_Model)
