"""The fading of one path: its Rice K-factor and its fades, without noise or slow trend."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import fft

from analysis.measures.estimate import Measured

FADE_LEVEL = 0.1
"""Fades are counted 10 dB under the RMS level."""

PARTS = 16
"""Consecutive parts of a record that are left out in turn to find an error."""

FEWEST_SAMPLES = 16

_FEW_CYCLES = 32
"""Half cycles of fading in the series, below which it cannot be told from a trend."""

_NOISE_DOUBT = 0.03
"""The share by which the noise power of one tap may differ from that of the floor."""

_PRECISION = 1e-7
"""That of single-precision h, as a variance of the relative power."""

_TREND_LEFT, _TREND_DOUBT = 0.01, 0.03
"""The share of the fading's variance that a trend may leave behind, and its doubt."""

_UPSAMPLING = 8


def rice_k(steady_squared: float) -> float:
    """K = s / (1 - s), where s is the steady share of the power.

    For a Rice envelope s^2 = 2 - <P^2> / <P>^2. Fading as deep as Rayleigh's or deeper gives 0.
    """
    steady = np.sqrt(np.clip(steady_squared, 0, 1))
    return np.inf if steady == 1 else float(steady / (1 - steady))


@dataclass(frozen=True, eq=False)
class Envelope:
    """The power of one path in consecutive snapshots, relative to its slow trend."""

    power: np.ndarray
    noise: np.ndarray
    """The noise's part of each value."""
    trend: np.ndarray
    """The local mean of the path's power."""
    taken: float = 0.0
    """The variance of the fading that went out with the trend."""
    stayed: float = 0.0
    """The variance that rough shadowing, which reaches up into the fading's band, has left."""
    slow: bool = False
    """Whether the level changes so slowly that fading and trend cannot be told apart."""

    @classmethod
    def of(cls, series: np.ndarray, noise: np.ndarray | float) -> Self:
        """From complex values, or from amplitudes, with the power of the noise in them.

        The series must hold more power than that noise.
        """
        power = np.abs(series).astype(float) ** 2
        noise = np.broadcast_to(noise, power.shape)
        mean = float(np.mean(power - noise))
        plain = cls(power / mean, noise / mean, np.full(power.size, mean))
        spectrum = plain._spectrum()
        edge = _fading_edge(spectrum + plain._white(), plain._white())
        if edge < _FEW_CYCLES:
            return cls(plain.power, plain.noise, plain.trend, slow=edge > 0)
        corner = _trend_corner(spectrum, edge, series)
        if not corner:
            return plain
        kept = 0.5 ** ((np.arange(power.size) / corner) ** 2)
        smooth = fft.idct(fft.dct(power - noise) * kept)
        trend = np.maximum(smooth, np.maximum(0.1 * noise, 1e-6 * mean))
        relative = cls(power / trend, noise / trend, trend)
        left = (1 - kept[1:]) ** 2
        fitted = slice(max(round(corner / 2), 2), edge // 4 + 2)
        plateau, rough = _plateau_and_slope(
            relative._spectrum()[1:][fitted] / left[fitted], fitted.start + 1
        )
        stayed = rough * np.sum(left / np.arange(1, power.size) ** 2)
        return cls(
            relative.power, relative.noise, trend, float(plateau * np.sum(1 - left)), float(stayed)
        )

    def steady_squared(self, parts: int = PARTS) -> np.ndarray:
        """s^2 for `rice_k`: of the whole series, then with each of its `parts` left out."""
        power, noise = self.power, self.noise
        # Where the path sinks into the noise, its values say little.
        weight = 1 / (1 + noise) ** 2
        terms = weight * np.array(
            [np.ones(power.size), power - noise, power**2 - 4 * noise * power + 2 * noise**2]
        )
        sums = np.add.reduceat(terms, np.arange(parts) * power.size // parts, axis=1)
        total = sums.sum(axis=1, keepdims=True)
        count, first, second = np.hstack([total, total - sums])
        variance = second * count / first**2 - 1
        # Deep fading peaks at zero frequency by itself, and loses more to a local mean.
        depth = np.clip(variance[0], 0, 1)
        return 1 - variance - self.taken * (1 + depth + 3 * depth**4) + self.stayed * (1 - depth)

    def k_factor(self) -> Measured:
        """The linear Rice K-factor, by the method of moments."""
        squared = self.steady_squared()
        doubt = (
            2 * _NOISE_DOUBT * float(np.median(self.noise))
            + (self.taken + self.stayed) / 2
            + _PRECISION
        )
        depth = float(np.clip(1 - squared[0], 0, 1))
        doubt += _TREND_DOUBT * (depth + depth**4) * bool(np.ptp(self.trend))
        found = Measured.jackknife(min(squared[0], 1), squared[1:], allowance=doubt, scale=rice_k)
        if self.slow:
            return found.bounded(
                "lower", "the level changes too slowly to tell fading from a trend"
            )
        if np.isnan(found.interval()[0]):
            faint = found.value > 1 - 3 * doubt or 1 - found.value < 2 * np.median(self.noise)
            reason = "no fading shows above the noise" if faint else "there are too few fades"
            return found.bounded("lower", reason)
        return found

    def _white(self) -> float:
        """What the noise adds to each term of the spectrum."""
        return float(np.mean(2 * self.noise + self.noise**2) + _PRECISION) / self.power.size

    def _spectrum(self) -> np.ndarray:
        """The variance of the power by half cycles in the series, less the noise's."""
        return _variances(self.power) - self._white()


def _variances(values: np.ndarray) -> np.ndarray:
    return fft.dct(values - values.mean(), norm="ortho") ** 2 / values.size


def _fading_edge(spectrum: np.ndarray, white: float) -> int:
    """The top of the octave in which the power changes fastest; 0 if only the noise changes it.

    Weighting by the squared frequency makes the fading win against a far larger slow trend.
    """
    edges = 2 ** np.arange(spectrum.size.bit_length())
    counts = np.diff(edges, append=spectrum.size)
    edges, counts = edges[counts > 0], counts[counts > 0]
    means = np.add.reduceat(spectrum, edges) / counts
    real = means > white * (1.3 + 5 * np.sqrt(2 / counts) + 8 / counts)
    if not real.any():
        return 0
    best = int(np.argmax(np.where(real, (means - white) * edges**2 * np.sqrt(edges), -np.inf)))
    return int(edges[best] + counts[best])


def _trend_corner(spectrum: np.ndarray, edge: int, series: np.ndarray) -> float:
    """The half cycles up to which the level's changes are a trend; 0 if there is none."""
    low, middle = max(edge // 16, 3), edge // 4 + 1
    plateau = max(spectrum[low:middle].mean(), 0)
    excess = spectrum[1:middle] - plateau
    fading = max(spectrum[low:].sum() + plateau * low, _PRECISION)
    if excess[: low - 1].sum() < plateau * (low + 5 * np.sqrt(2 * low)):
        return 0.0
    # Fading whose own spectrum peaks at zero has no plateau, and turns the phase as much.
    flat = plateau < 1.7 * spectrum[middle : edge // 2 + 1].mean()
    if not (flat or _phase_is_steadier(series, low, excess[: low - 1].sum())):
        return 0.0
    corners = np.geomspace(2, max(edge / 8, 2), 24)
    missed = (1 - 0.5 ** ((np.arange(1, middle) / corners[:, None]) ** 2)) ** 2
    left = missed @ excess
    # A narrower trend takes less of the fading along, so it is widened only for a clear gain.
    enough = left < max(left[-1], 0) + _TREND_LEFT * fading + plateau * np.sqrt(middle / 2)
    return float(corners[enough.argmax()])


def _plateau_and_slope(spectrum: np.ndarray, first: int) -> tuple[float, float]:
    """a and b of a + b / k^2, for terms from k = `first` on: flat fading under a random walk."""
    design = np.array([np.ones(spectrum.size), 1 / np.arange(first, first + spectrum.size) ** 2]).T
    if (flat := float(spectrum.mean())) <= 0:
        return 0.0, 0.0
    found = np.array([flat, 0.0])
    for _ in range(4):
        weight = 1 / np.maximum(design @ found, flat / 10)
        found = np.linalg.lstsq(design * weight[:, None], spectrum * weight)[0]
        # Each term scatters by its own size times the root of 2.
        error = np.sqrt(2 * np.linalg.pinv((design.T * weight**2) @ design)[1, 1])
    return (max(found[0], 0), found[1]) if found[1] > 2 * error else (flat, 0.0)


def _phase_is_steadier(series: np.ndarray, low: int, variance: float) -> bool:
    """Whether the slow changes of the phase are far smaller than those of the level."""
    if not np.iscomplexobj(series):
        return False
    phase, place = np.unwrap(np.angle(series)), np.linspace(-1, 1, series.size)
    phase -= np.polyval(np.polyfit(place, phase, 2), place)
    # A small change of phase is half of the change that the same echo makes in the power.
    return bool(4 * _variances(phase)[1:low].sum() < variance / 3)


def fades(series: np.ndarray, band: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The fades below `FADE_LEVEL` that start in each of the `PARTS`, and the snapshots in them.

    `series` is complex, evenly sampled and of unit power. It is kept to its `band`, the lowest and
    highest frequency in cycles per snapshot, and interpolated, since most fades are brief.
    """
    count = series.size
    first, last = np.round(band * count).astype(int)
    bins = np.arange(first, min(last + 1, first + count))
    size = fft.next_fast_len(max(2 * _UPSAMPLING * bins.size, 4 * PARTS))
    fine = fft.ifft(fft.fft(series, norm="forward")[bins % count], size, norm="forward")
    below = np.abs(fine) ** 2 < FADE_LEVEL
    starts = np.arange(PARTS) * size // PARTS
    begun = np.add.reduceat(np.append(False, below[1:] & ~below[:-1]), starts, dtype=int)
    return begun, np.add.reduceat(below, starts, dtype=int) * count / size
