"""Speed, memory and accuracy of the generator.

python -m benchmarks.generator [speed] [records] [routes] [slopes]
"""

import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

import analysis
import sounder
from analysis.models.train import Train
from benchmarks.commands import RECORD_SECONDS, SOUNDER, measure
from sounder.snapshots import as_snapshots
from sounder.units import to_db
from synthetic import Impairments, simulate

BLOCK = 1 << 22
SEEDS = 20


def cpu_seconds(job: Callable[[], object]) -> float:
    """The best of three runs, after one that compiles and fills caches."""
    job()
    times = []
    for _ in range(3):
        start = time.process_time()
        job()
        times.append(time.process_time() - start)
    return min(times)


def speed() -> Iterator[str]:
    """Rates on one core, against drawing as many Gaussian numbers with NumPy and nothing else."""
    rng = np.random.default_rng(0)
    plain = BLOCK / cpu_seconds(lambda: rng.standard_normal(BLOCK, np.float32))
    yield "| Scene | Capture, MS/s | Against NumPy's noise | Direct, M taps/s | Against it |"
    yield "|---|---|---|---|---|"
    for name in ("paths", "train", "bus-stop", "beam", "two-ray"):
        made = simulate(name)
        reader, snapshots = made.source.reader, as_snapshots(made.impulse_response())
        samples = BLOCK / cpu_seconds(lambda reader=reader: reader.read(0, BLOCK))
        taps = 256 * snapshots.shape[1] / cpu_seconds(lambda h=snapshots: h.read(0, 256))
        yield (
            f"| {name} | {samples / 1e6:.0f} | {samples / plain:.1f}x | {taps / 1e6:.0f} "
            f"| {2 * taps / plain:.1f}x |"
        )


def records() -> Iterator[str]:
    """The whole command in a process of its own, for a tenth of a record and for a full one."""
    yield "| Scene | File | Samples | Size, GB | Wall, s | CPU, s | Peak memory, MB |"
    yield "|---|---|---|---|---|---|---|"
    for name, ending, duration in (
        ("bus-stop", ".sigmf-meta", RECORD_SECONDS / 10),
        ("bus-stop", ".sigmf-meta", RECORD_SECONDS),
        ("bus-stop", ".bin", RECORD_SECONDS),
        ("train", ".sigmf-meta", RECORD_SECONDS / 10),
        ("train", ".sigmf-meta", RECORD_SECONDS),
        ("train", ".bin", RECORD_SECONDS),
    ):
        with tempfile.TemporaryDirectory() as folder:
            path = f"{folder}/record{ending}"
            cost = measure(SOUNDER, "synth", name, "-o", path, "--duration", duration)
            size = sum(file.stat().st_size for file in Path(folder).iterdir())
        yield (
            f"| {name} | `{ending}` | {duration * 5e3:.0f} M | {size / 1e9:.2f} "
            f"| {cost.seconds:.1f} | {cost.cpu_seconds:.1f} | {cost.megabytes:.0f} |"
        )


def routes() -> Iterator[str]:
    """The correlated capture less the direct h, without noise, relative to the strongest tap."""
    yield "| Scene | Folding | Largest difference, dB | Mean, dB |"
    yield "|---|---|---|---|"
    for label, model in (
        ("paths", "paths"),
        ("bus-stop", "bus-stop"),
        ("train, abreast of the radio head", Train(start_distance=0.07)),
        ("train, direct path at 43 kHz", Train(tracks=())),
    ):
        for folding in (True, False):
            impairments = Impairments(noise=False, folding=folding)
            made = simulate(model, duration=1e-3, impairments=impairments)
            direct = made.impulse_response().values
            error = np.abs(sounder.correlate_capture(made.capture()).values - direct) ** 2
            error /= np.abs(direct).max() ** 2
            state = "on" if folding else "off"
            yield f"| {label} | {state} | {to_db(error.max()):.1f} | {to_db(error.mean()):.1f} |"


def slopes() -> Iterator[str]:
    """The line through the cluster peaks of a default raw capture of 2 ms, over many seeds."""
    yield "| Vehicle | Seeds with 5 clusters | Mean slope, dB/ns | Worst error |"
    yield "|---|---|---|---|"
    for vehicle in ("van", "car"):
        found, whole = [], 0
        for seed in range(SEEDS):
            made = simulate(f"bus-stop-{vehicle}", duration=2e-3, seed=seed)
            pdp = analysis.delay_profile(sounder.correlate_capture(made.capture()))
            delay, power = pdp["cluster_excess_delay"].values, pdp["cluster_power"].values
            found.append(np.polyfit(delay * 1e9, to_db(power), 1)[0])
            whole += len(delay) == 5
        worst = np.abs(np.array(found) / made.truth["slope_db_per_ns"] - 1).max()
        yield f"| {vehicle} | {whole} of {SEEDS} | {np.mean(found):.4f} | {worst:.1%} |"


STUDIES = {study.__name__: study for study in (records, speed, routes, slopes)}

if __name__ == "__main__":
    for chosen in sys.argv[1:] or STUDIES:
        print("\n".join(STUDIES[chosen]()), end="\n\n", flush=True)
