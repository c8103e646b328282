"""Accuracy of the metrics and coverage of their intervals, on textbook channels.

    python -m benchmarks.metrics accuracy
    python -m benchmarks.metrics range
    python -m benchmarks.metrics coverage

The channels come from ``tests/support/textbook.py``, which shares no code with the product.
"""

import argparse
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import i0e, j0

import analysis
import sounder
from tests.support import textbook as book

Truth = dict[str, float]
Scene = Callable[[np.random.Generator], tuple[xr.DataArray, Truth]]

_DOPPLER = 100.0


def metrics_of(h: xr.DataArray) -> dict[str, Any]:
    pdp = analysis.delay_profile(h)
    return analysis.channel_metrics(h, pdp, analysis.stationarity_windows(h, pdp)).attrs["typical"]


def delay_truth(power: np.ndarray, delays: np.ndarray) -> Truth:
    mean, spread = book.moments(power, delays / book.BAND)
    return {
        "path_gain_db": 0.0,
        "first_arrival": delays[0] / book.BAND,
        "mean_excess_delay": mean - delays[0] / book.BAND,
        "rms_delay_spread": spread,
        "coherence_bandwidth_50": book.coherence_bandwidth(power, delays, 0.5) * book.BAND,
        "coherence_bandwidth_90": book.coherence_bandwidth(power, delays, 0.9) * book.BAND,
    }


def tdl_scene(name: str, spread: float) -> Scene:
    def scene(rng: np.random.Generator) -> tuple[xr.DataArray, Truth]:
        transfer, power, delays = book.tdl(rng, name, spread, 2048, 40)
        truth, order = delay_truth(power, delays), np.argsort(delays)
        for share in (50, 75, 90):
            ends = np.searchsorted(np.cumsum(power[order]), [0.5 - share / 200, 0.5 + share / 200])
            truth[f"delay_window_{share}"] = np.ptp(delays[order][ends]) / book.BAND
        direct = power[0] if name in "DE" else 0.0
        mean = 0.7 * _DOPPLER * direct
        square = _DOPPLER**2 * (0.49 * direct + (1 - direct) / 2)
        truth |= {"mean_doppler": mean, "rms_doppler_spread": np.sqrt(square - mean**2)}
        if direct:
            truth["k_ratio_db"] = 10 * np.log10(direct / (1 - direct))
        else:
            lag = np.linspace(0, 0.3, 3001)
            truth["coherence_time_50"] = lag[np.argmax(j0(2 * np.pi * lag) <= 0.5)] / _DOPPLER
        return book.taps(transfer), truth

    return scene


def rice_scene(k: float, shadowing_db: float = 0.0) -> Scene:
    def scene(rng: np.random.Generator) -> tuple[xr.DataArray, Truth]:
        gains = book.rice(rng, 4096, k) * book.shadowing(rng, 4096, shadowing_db)
        truth = {"k_factor": k, "mean_doppler": 0.0}
        truth["rms_doppler_spread"] = _DOPPLER / np.sqrt(2 * (k + 1))
        if k <= 3 and not shadowing_db:
            level, argument = 0.1 * (k + 1), 2 * np.sqrt(0.1 * k * (k + 1))
            density = np.exp(argument - k - level) * i0e(argument)
            truth["level_crossing_rate"] = np.sqrt(2 * np.pi * level) * _DOPPLER * density
        if k == 0:
            truth["average_fade_duration"] = 0.1327 / _DOPPLER
        return book.taps(book.sweep(rng, gains, [20.3], 32, 25 if k < 10 else 20)), truth

    return scene


SCENES = {
    "TDL-A, 3 taps": tdl_scene("A", 3),
    "TDL-C, 10 taps": tdl_scene("C", 10),
    "TDL-D, 3 taps": tdl_scene("D", 3),
    "Rayleigh": rice_scene(0),
    "Rice 3": rice_scene(3),
    "Rice 100": rice_scene(100),
    "Rice 20, shadowed": rice_scene(20, 4),
}


def coverage(seeds: int) -> Iterator[str]:
    """How often the interval holds the truth, and its width over what the scatter needs."""
    for title, scene in SCENES.items():
        runs = [scene(np.random.default_rng(seed)) for seed in range(seeds)]
        found = [metrics_of(h) for h, _ in runs]
        for name, truth in runs[0][1].items():
            value, low, high = (
                np.array([each[name][key] for each in found], float)
                for key in ("value", "low", "high")
            )
            covered = np.mean(~(low > truth) & ~(high < truth))
            given = np.isfinite(value)
            line = f"{title:18} {name:23} covers {covered:4.0%}, bound in {1 - given.mean():4.0%}"
            if given.sum() > seeds / 2:
                needed = 2 * 1.96 * np.sqrt(np.mean((value[given] - truth) ** 2))
                line += f", width {np.mean((high - low)[given]) / needed:.2f}"
            yield line


def accuracy() -> Iterator[str]:
    """The worst error over the five TDL profiles, with and without a taper."""
    for spread in (0.3, 1, 3, 10, 30):
        errors: dict[str, list[float]] = {}
        for name in book.TDL:
            transfer, power, delays = book.tdl(np.random.default_rng(0), name, spread, 16384)
            for taper in ("hann", None):
                h = book.taps(transfer, taper=taper)
                found = analysis.channel_metrics(h, analysis.delay_profile(h)).attrs["typical"]
                for key, truth in delay_truth(power, delays).items():
                    if (value := found[key]["value"]) is not None:
                        scale = 1 / book.BAND if key == "first_arrival" else truth or 1
                        errors.setdefault(key, []).append(abs(value - truth) / scale)
        worst = (f"{key} {max(each):.3f} ({len(each)})" for key, each in errors.items())
        yield f"{spread:4} taps: " + ", ".join(worst)


def little_range() -> Iterator[str]:
    """The spread over the truth with 15 dB from the peak to the floor, and its lower bound."""
    for name in book.TDL:
        clean, power, delays = book.tdl(np.random.default_rng(0), name, 10, 4096, 200)
        peak = float((abs(book.taps(clean)) ** 2).mean("time").max())
        noisy = book.tdl(np.random.default_rng(0), name, 10, 4096, 14.86 - 10 * np.log10(peak))[0]
        h, truth = book.taps(noisy), book.moments(power, delays / book.BAND)[1]
        pdp = analysis.delay_profile(h)
        bound = analysis.channel_metrics(h, pdp).attrs["typical"]["rms_delay_spread"]["low"]
        yield f"TDL-{name}: {float(pdp['rms_delay_spread']) / truth:.2f}, bound {bound / truth:.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["accuracy", "range", "coverage"])
    parser.add_argument("--seeds", type=int, default=50)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", sounder.SounderWarning)
    studies = {
        "accuracy": accuracy(),
        "range": little_range(),
        "coverage": coverage(arguments.seeds),
    }
    for line in studies[arguments.study]:
        print(line, flush=True)


if __name__ == "__main__":
    main()
