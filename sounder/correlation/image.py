"""Removing the mirror image that a real IF folds onto the band.

The tapered spectrum of a snapshot is U[k] = H[k] + R[k] G[k]: the channel, and the mirrored
channel times the known, noise-like R = (mirrored code) / (code). Both H and G have short delay
support, so the taps outside that gate hold nothing but the image. Least squares finds G from them,
and its share of the taps inside is subtracted. For each snapshot that is one more `BinFilter`,
which correlates the outside taps with the image, and one precomputed matrix.
"""

from dataclasses import dataclass

import numpy as np

from sounder.correlation.band import Band
from sounder.correlation.bins import BinFilter
from sounder.correlation.engines import build_engine, per_thread

_GUARD = 24
"""Taps added on both sides of the gate, for the tails of the paths near its edges."""

_MAX_GATE = 4096
_RIDGE = 1e-6


@dataclass(frozen=True, eq=False)
class ImageCanceller:
    """Maps all the taps of each snapshot to the first `taps` of them without the image."""

    taps: int
    image: np.ndarray
    """Taps of the image of a unit path at delay 0; a later path shifts them circularly."""
    solver: np.ndarray
    """From `_evidence` to the mirrored channel's gated taps and a constant."""
    leak: np.ndarray
    """From `_evidence` to what has to be subtracted."""
    engine: str

    @property
    def _gate(self) -> np.ndarray:
        return _gate(self.taps)

    def __call__(self, h: np.ndarray) -> np.ndarray:
        return h[:, : self.taps] - self._evidence(h) @ self.leak

    def unexplained(self, h: np.ndarray) -> np.ndarray:
        """The taps of `h` outside the gate, less the fitted image; 0 inside."""
        unknowns = self._evidence(h) @ self.solver
        mirrored = np.zeros_like(h)
        mirrored[:, self._gate] = unknowns[:, :-1]
        rest = h - np.fft.ifft(np.fft.fft(mirrored) * np.fft.fft(self.image))
        rest -= unknowns[:, -1:] / np.sqrt(h.shape[1])
        rest[:, self._gate] = 0
        return rest

    def _evidence(self, h: np.ndarray) -> np.ndarray:
        """The outside taps correlated with the image at each gated delay, and with a constant."""
        engine = per_thread(self, lambda: build_engine(self._filter(), self.engine))
        evidence = np.empty((len(h), len(self._gate) + 1), np.complex64)
        outside = h.copy()
        outside[:, : self.taps + _GUARD] = outside[:, -_GUARD:] = 0
        engine(outside, evidence)
        evidence[:, -1] = outside.sum(axis=1) / np.sqrt(h.shape[1])
        return evidence

    def _filter(self) -> BinFilter:
        size = len(self.image)
        # Delaying by the guard makes the gate start at the filter's first tap.
        weights = np.fft.fft(np.roll(self.image, -_GUARD)).conj() / size
        return BinFilter(size, True, np.arange(size), weights, len(self._gate) + 1)


def _gate(taps: int) -> np.ndarray:
    return np.arange(-_GUARD, taps + _GUARD)


def longest_gate(size: int) -> int:
    """The most taps, of `size` in all, that leave enough outside to solve from."""
    return min(size // 3, _MAX_GATE) - 2 * _GUARD


def build_canceller(band: Band, ratio: np.ndarray, taps: int, engine: str) -> ImageCanceller:
    """The canceller for the image spectrum R = `ratio` and a channel within the first `taps`."""
    from scipy.linalg import cho_factor, cho_solve

    size, gate = band.taps, _gate(taps)
    spectrum = band.spread(ratio / np.abs(ratio).max())
    image = np.fft.ifft(spectrum)
    lags = gate[:, None] - gate
    # A PRBS sends almost nothing at 0 Hz. The lost bin leaves a constant on all taps, at -66 dB
    # for 4095 chips, which is one more unknown.
    inside = np.column_stack([image[lags], np.full(len(gate), size**-0.5)])
    everywhere = np.ones((len(gate) + 1, len(gate) + 1), complex)
    everywhere[:-1, :-1] = np.fft.ifft(np.abs(spectrum) ** 2)[lags]
    everywhere[-1, :-1] = spectrum[0] / np.sqrt(size)
    everywhere[:-1, -1] = everywhere[-1, :-1].conj()
    normal = everywhere - inside.conj().T @ inside + _RIDGE * np.eye(len(everywhere))
    solver = cho_solve(cho_factor(normal), np.eye(len(normal))).T
    leak = solver @ inside[_GUARD:-_GUARD].T
    return ImageCanceller(
        taps, image, solver.astype(np.complex64), leak.astype(np.complex64), engine
    )
