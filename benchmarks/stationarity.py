"""Stationarity times against known truth: ``python -m benchmarks.stationarity``.

The fading channels are drawn here from their spectra, apart from the package's own generator.
"""

import argparse
import time
import tracemalloc
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from analysis.delay.stage import delay_profile
from analysis.stationarity.stage import stationarity_windows
from sounder.execution import computing
from sounder.snapshots import impulse_response
from sounder.units import from_db
from synthetic.simulation import simulate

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
    rng = np.random.default_rng([2024, seed])
    taps = np.concatenate([profiles[i % len(profiles)].draw(n, rng) for i, n in enumerate(spans)])
    noise = float(from_db(-snr_db))
    taps += np.sqrt(noise) * gaussian(taps.shape, rng)
    h = impulse_response(taps, np.arange(len(taps)) * INTERVAL, np.arange(TAPS) * SPACING, {})
    return stationarity_windows(h, delay_profile(h))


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
    "decay over 4 and 100 taps, 0.05": ([Profile(decay=d, doppler=0.05) for d in (4, 100)], SPANS),
    "delays moved by 2 taps, 3 taps, 0.02": (pair(0.02, taps=3, shift=2), SPANS),
    "other delays, 0.1, 8 spans of 512": (pair(0.1), (512,) * 8),
    "other delays, 0.05, 700 between two of 6000": (pair(0.05), (6000, 700, 6000)),
    "other delays, 3 taps, 0.005, 4 spans of 2048": (pair(0.005, taps=3), (2048,) * 4),
    "other delays, 0.05, 16 spans of 1000": (pair(0.05), (1000,) * 16),
    "other delays, 0.05, spans of 500 to 900": (pair(0.05), (500, 900, 650)),
}


def accuracy(seeds: int) -> None:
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


def cost() -> None:
    """Time and memory on lazily generated records, the time against only generating them."""
    records = {
        "bus stop": simulate("bus-stop", duration=0.1058, seed=1).impulse_response(),
        "bus stop, ten times": simulate("bus-stop", duration=1.058, seed=1).impulse_response(),
        "train, whole pass": simulate("train", duration=4.176, seed=1).impulse_response(
            bandwidth=2e9, snapshot_interval=4.176 / 720_747, max_delay=2e-6
        ),
    }
    print("| Record | Snapshots x taps | Window | CPU / one reading of h | Peak allocation |")
    print("|---|---|---|---|---|")
    for name, h in records.items():
        with computing(workers=1):
            started = time.process_time()
            pdp = delay_profile(h)
            reading = time.process_time() - started
            tracemalloc.start()
            result = stationarity_windows(h, pdp)
            ratio = (time.process_time() - started) / reading - 1
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
        print(
            f"| {name} | {h.shape[0]} x {h.shape[1]} | {int(result['window_snapshots'])} "
            f"| {ratio:.1f} | {peak / 1e6:.0f} MB |",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--cost", action="store_true", help="measure time and memory instead")
    arguments = parser.parse_args()
    if arguments.cost:
        cost()
    else:
        accuracy(arguments.seeds)
