"""Stationarity times against known truth: ``python -m benchmarks.stationarity [SEEDS]``.

The channels are drawn here from their spectra, apart from the package's own generator.
"""

import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from analysis.stationarity.stage import stationarity_windows
from sounder.snapshots import impulse_response
from sounder.units import from_db

INTERVAL = 4.55e-6
SPACING = 1 / 900e6
TAPS = 160
SPANS = (4000, 6500, 3100, 5200)


@dataclass(frozen=True)
class Profile:
    """Rayleigh taps with a flat Doppler spectrum, and perhaps a steady first tap."""

    first: int = 10
    taps: int = 24
    decay: float = 8.0
    """Taps over which the power falls by e."""
    doppler: float = 0.2
    """Half-width of the spectrum, in cycles per snapshot."""
    shift: float = 0.0
    steady: float = 0.0
    """Power of the steady part, relative to the first tap's fading part."""
    gain_db: float = 0.0

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        size = 4 * count
        inside = np.abs(np.fft.fftfreq(size) - self.shift) <= self.doppler
        spectra = np.zeros((self.taps, size), complex)
        spectra[:, inside] = gaussian((self.taps, inside.sum()), rng) / np.sqrt(inside.sum())
        fading = np.fft.ifft(spectra, norm="forward")[:, :count].T
        h = np.zeros((count, TAPS), complex)
        h[:, self.first : self.first + self.taps] = fading * np.exp(
            -np.arange(self.taps) / (2 * self.decay)
        )
        h[:, self.first] += np.sqrt(self.steady)
        return h * np.sqrt(from_db(self.gain_db))


def gaussian(shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def analyse(
    profiles: Sequence[Profile], spans: Sequence[int], seed: int, snr_db: float = 30.0
) -> xr.Dataset:
    """Analyse a record that takes the `profiles` in turn, one for each span of snapshots."""
    rng = np.random.default_rng(seed)
    taps = np.concatenate([profiles[i % len(profiles)].draw(n, rng) for i, n in enumerate(spans)])
    noise = float(from_db(-snr_db))
    taps += np.sqrt(noise) * gaussian(taps.shape, rng)
    h = impulse_response(taps, np.arange(len(taps)) * INTERVAL, np.arange(TAPS) * SPACING, {})
    return stationarity_windows(h, xr.Dataset({"noise_floor": noise}))


def span_errors(result: xr.Dataset, spans: Sequence[int]) -> np.ndarray:
    """For each true span, the relative error of its frames' median stationarity time."""
    index = np.searchsorted(np.cumsum(spans) * INTERVAL, result["frame_time"].values)
    found = result["stationarity_time"].values / INTERVAL
    return np.array([np.median(found[index == i]) / n - 1 for i, n in enumerate(spans)])


def pair(doppler: float, taps: int = 24, shift: int = 40) -> list[Profile]:
    return [Profile(first, taps, doppler=doppler) for first in (10, 10 + shift)]


STATIONARY = {
    "24 taps, fast (0.2)": (Profile(), 16384, 30),
    "24 taps, 0.01": (Profile(doppler=0.01), 16384, 30),
    "24 taps, slow (0.002)": (Profile(doppler=0.002), 16384, 30),
    "24 taps, very slow (0.0005)": (Profile(doppler=0.0005), 16384, 30),
    "3 taps, fast (0.2)": (Profile(taps=3), 16384, 30),
    "3 taps, 0.01": (Profile(taps=3, doppler=0.01), 16384, 30),
    "3 taps, slow (0.002)": (Profile(taps=3, doppler=0.002), 16384, 30),
    "1 tap, 0.02": (Profile(taps=1, doppler=0.02), 16384, 30),
    "1 tap, slow (0.002)": (Profile(taps=1, doppler=0.002), 16384, 30),
    "24 taps, 0.01, SNR 3 dB": (Profile(doppler=0.01), 16384, 3),
    "3 taps, 0.01, SNR 0 dB": (Profile(taps=3, doppler=0.01), 16384, 0),
    "3 taps, slow (0.002), SNR 3 dB": (Profile(taps=3, doppler=0.002), 16384, 3),
    "1 tap, slow (0.002), SNR 10 dB": (Profile(taps=1, doppler=0.002), 16384, 10),
    "24 taps, fast, SNR 0 dB": (Profile(), 16384, 0),
    "Rice, K = 3, slow (0.002)": (Profile(doppler=0.002, steady=3), 16384, 30),
    "24 taps, 0.05, 2048 snapshots": (Profile(doppler=0.05), 2048, 30),
    "24 taps, 0.01, 2048 snapshots": (Profile(doppler=0.01), 2048, 30),
    "24 taps, fast, 200 snapshots": (Profile(), 200, 30),
    "noise alone": (Profile(gain_db=-300), 16384, 30),
}

SWITCHING = {
    "other delays, fast (0.2)": (pair(0.2), SPANS),
    "other delays, 0.01": (pair(0.01), SPANS),
    "other delays, slow (0.002)": (pair(0.002), SPANS),
    "other delays, 3 taps, 0.01": (pair(0.01, taps=3), SPANS),
    "other delays, 3 taps, slow (0.002)": (pair(0.002, taps=3), SPANS),
    "delays moved by 5 taps, fast": (pair(0.2, shift=5), SPANS),
    "delays moved by 5 taps, 0.01": (pair(0.01, shift=5), SPANS),
    "Doppler width 0.2 and 0.05": ([Profile(), Profile(doppler=0.05)], SPANS),
    "Doppler width 0.2 and 0.002": ([Profile(), Profile(doppler=0.002)], SPANS),
    "Doppler shift 0 and 0.05": ([Profile(doppler=0.01, shift=s) for s in (0, 0.05)], SPANS),
    "other delays, 20 dB weaker": ([Profile(), Profile(first=50, gain_db=-20)], SPANS),
    "other delays, fast, SNR 6 dB": ([Profile(n, gain_db=-24) for n in (10, 50)], SPANS),
    "signal and noise alone": ([Profile(), Profile(gain_db=-300)], SPANS),
    "other delays, 0.05, 16 spans of 1000": (pair(0.05), (1000,) * 16),
    "other delays, 0.05, spans of 500 to 900": (pair(0.05), (500, 900, 650)),
}


def main(seeds: int) -> None:
    started = time.process_time()
    print("| Stationary channel | One window | Least window / record |\n|---|---|---|")
    for name, (profile, count, snr_db) in STATIONARY.items():
        results = (analyse([profile], [count], seed, snr_db) for seed in range(seeds))
        shares = np.array([int(result["window_snapshots"]) / count for result in results])
        print(f"| {name} | {np.sum(shares == 1)} of {seeds} | {shares.min():.2f} |", flush=True)
    print("\n| Switch | All spans within 20 % | Worst error | Window within 20 % |")
    print("|---|---|---|---|")
    for name, (profiles, spans) in SWITCHING.items():
        results = [analyse(profiles, spans, seed) for seed in range(seeds)]
        worst = np.array([np.abs(span_errors(result, spans)).max() for result in results])
        window = np.array([int(result["window_snapshots"]) / min(spans) - 1 for result in results])
        print(
            f"| {name} | {np.sum(worst <= 0.2)} of {seeds} | {100 * worst.max():.1f} % "
            f"| {np.sum(np.abs(window) <= 0.2)} of {seeds} |",
            flush=True,
        )
    print(f"\n{time.process_time() - started:.0f} s of CPU")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 20)
