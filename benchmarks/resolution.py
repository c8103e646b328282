"""How well the path estimator resolves paths in a single sweep, beside ESPRIT.

python -m benchmarks.resolution [--trials 200] [--no-esprit] [--scenes NAME ...]

A sweep has 256 tones, and 30 dB of SNR in each on the strongest path. Phases are random, and
neither method is told the number of paths or the noise.
"""

import argparse
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import linalg, optimize

from analysis.paths.estimator.apertures import Axis, Sweeps
from analysis.paths.estimator.search import estimate_paths

TONES = 256
NOISE = 1e-3
FIRST = 40.0
"""Delay of the earliest path, in cells."""

DEPTH = 1e-3
"""Paths count down to this share of the strongest, as with threshold_db = 30, for both methods."""

FREQUENCY = (np.arange(TONES) - TONES // 2) / TONES

HEADER = (
    "| Scene | Method | Exactly right | Found | False paths a sweep | Error over the bound "
    "| Within 2 standard errors | CPU time, ms |\n" + "|---" * 8 + "|"
)


@dataclass(frozen=True)
class Sweep:
    """Tones, and the delays in cells and the amplitudes of the paths in them."""

    tones: np.ndarray
    delay: np.ndarray
    amplitude: np.ndarray
    white: bool = True

    def bound(self) -> np.ndarray:
        """The Cramer-Rao bound of each delay in white noise, with the amplitudes unknown."""
        signals = steering(self.delay)
        slopes = -2j * np.pi * FREQUENCY[:, None] * signals * self.amplitude
        slopes -= signals @ np.linalg.lstsq(signals, slopes)[0]
        return np.sqrt(np.linalg.inv(2 / NOISE * (slopes.conj().T @ slopes).real).diagonal())


def steering(delay: np.ndarray) -> np.ndarray:
    return np.exp(-2j * np.pi * np.outer(FREQUENCY, delay))


def gaussian(rng: np.random.Generator, count: int) -> np.ndarray:
    return (rng.standard_normal(count) + 1j * rng.standard_normal(count)) / np.sqrt(2)


def plain(rng: np.random.Generator, delay: np.ndarray, step_db: float = 0.0) -> Sweep:
    count = len(delay)
    amplitude = 10 ** (-step_db * np.arange(count) / 20) * np.exp(2j * np.pi * rng.random(count))
    tones = steering(delay) @ amplitude + np.sqrt(NOISE) * gaussian(rng, TONES)
    return Sweep(tones, delay, amplitude)


def scattered(rng: np.random.Generator, count: int) -> np.ndarray:
    """Delays within 50 cells and at least half a cell apart, in no order."""
    while np.diff(np.sort(delay := FIRST + rng.uniform(0, 50, count))).min() < 0.5:
        pass
    return delay


def pair(rng: np.random.Generator, apart: float) -> Sweep:
    return plain(rng, FIRST + rng.random() + np.array([0, apart]))


def ten(rng: np.random.Generator) -> Sweep:
    return plain(rng, scattered(rng, 10), 3.0)


def diffuse(rng: np.random.Generator, shape: Callable[[np.ndarray], np.ndarray]) -> Sweep:
    """Five paths that fall by 3 dB each, and a fifth of all power in a tail behind the first."""
    sweep = plain(rng, np.sort(scattered(rng, 5)), 3.0)
    excess = np.arange(0, 150, 0.25)
    power = shape(excess) / shape(excess).sum() * np.sum(np.abs(sweep.amplitude) ** 2) / 4
    tail = steering(sweep.delay[0] + excess) @ (np.sqrt(power) * gaussian(rng, excess.size))
    return Sweep(sweep.tones + tail, sweep.delay, sweep.amplitude, white=False)


def miscalibrated(rng: np.random.Generator, error_db: float) -> Sweep:
    """One path, through a response with a smooth random error of this power."""
    sweep = plain(rng, FIRST + rng.random(1))
    error = steering(rng.uniform(-3, 3, 6)) @ gaussian(rng, 6)
    error *= 10 ** (error_db / 20) / np.sqrt(np.mean(np.abs(error) ** 2))
    distortion = error * (steering(sweep.delay) @ sweep.amplitude)
    return Sweep(sweep.tones + distortion, sweep.delay, sweep.amplitude, white=False)


SCENES: dict[str, Callable[[np.random.Generator], Sweep]] = {
    "Two paths, 1 cell": partial(pair, apart=1.0),
    "Two paths, 0.5 cell": partial(pair, apart=0.5),
    "Two paths, 0.25 cell": partial(pair, apart=0.25),
    "Ten paths": ten,
    "Exponential tail": partial(diffuse, shape=lambda x: np.exp(-x / 15)),
    "Power-law tail": partial(diffuse, shape=lambda x: (1 + x / 15) ** -2.5),
    "Tail with a soft onset": partial(diffuse, shape=lambda x: np.exp(-x / 12) - np.exp(-x / 4)),
    "Tail in two clusters": partial(diffuse, shape=lambda x: np.exp(-(x % 30) / 8) * (x < 60)),
    "Calibration error, -40 dB": partial(miscalibrated, error_db=-40),
    "Calibration error, -30 dB": partial(miscalibrated, error_db=-30),
}


def ours(tones: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Delays in cells, and their standard errors."""
    found = estimate_paths(Sweeps(Axis.of_tones(np.ones(TONES))), tones[None])
    counts = found.power >= DEPTH * found.power.max(initial=0)
    return found.place[0, counts], found.error[0, counts]


def esprit(tones: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """ESPRIT on forward and backward subbands, with the order of least description length."""
    size = TONES // 3
    shifts = linalg.hankel(tones[:size], tones[size - 1 :])
    shifts = np.hstack([shifts, shifts[::-1].conj()])
    values, vectors = (part[..., ::-1] for part in np.linalg.eigh(shifts @ shifts.conj().T))
    order, looks = np.arange(size), TONES - size + 1
    tail = [np.cumsum(x[::-1])[::-1] / (size - order) for x in (values, np.log(values))]
    length = looks * (size - order) * (np.log(tail[0]) - tail[1])
    basis = vectors[:, : np.argmin(length + order * (2 * size - order + 1) / 4 * np.log(looks))]
    turns = np.linalg.eigvals(np.linalg.lstsq(basis[:-1], basis[1:])[0])
    delay = -np.angle(turns) / (2 * np.pi) % 1 * TONES
    power = np.abs(np.linalg.lstsq(steering(delay), tones)[0]) ** 2
    delay = delay[power >= DEPTH * power.max(initial=0)]
    return delay, np.full(delay.size, np.nan)


def study(scene: str, method: Callable, trials: int) -> dict[str, float]:
    """A path is found if an estimate lies within half a cell, and half-way to the next at most."""
    exact, found, false, ratios, covered, seconds = [], [], [], [], [], 0.0
    for seed in range(trials):
        sweep = SCENES[scene](np.random.default_rng(seed))
        start = time.thread_time()
        delay, error = method(sweep.tones)
        seconds += time.thread_time() - start
        gaps = np.abs(sweep.delay - sweep.delay[:, None]) + np.eye(sweep.delay.size)
        miss = np.abs(delay - sweep.delay[:, None])
        near = miss < gaps.min(axis=1, keepdims=True).clip(max=1) / 2
        true, own = optimize.linear_sum_assignment(np.where(near, miss, 10))
        true, own = true[near[true, own]], own[near[true, own]]
        found.append(true.size / sweep.delay.size)
        false.append(delay.size - true.size)
        exact.append(true.size == sweep.delay.size == delay.size)
        covered += list(np.where(np.isnan(error[own]), np.nan, miss[true, own] <= 2 * error[own]))
        if exact[-1] and sweep.white:
            ratios += list(miss[true, own] / sweep.bound()[true])
    return {
        "exact": np.mean(exact),
        "found": np.mean(found),
        "false": np.mean(false),
        "ratio": np.sqrt(np.mean(np.square(ratios))) if ratios else np.nan,
        "covered": np.mean(covered),
        "ms": 1e3 * seconds / trials,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--no-esprit", action="store_true")
    parser.add_argument("--scenes", nargs="+", choices=list(SCENES), default=list(SCENES))
    arguments = parser.parse_args()
    methods = {"ours": ours} | ({} if arguments.no_esprit else {"ESPRIT": esprit})
    row = "{exact:.1%} | {found:.1%} | {false:.2f} | {ratio:.2f} | {covered:.1%} | {ms:.1f}"
    print(HEADER)
    for scene in arguments.scenes:
        for name, method in methods.items():
            cells = row.format(**study(scene, method, arguments.trials))
            print(f"| {scene} | {name} | {cells} |".replace("nan%", "-").replace("nan", "-"))


if __name__ == "__main__":
    main()
