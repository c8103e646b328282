"""The whole 580 m pass of Yang et al., from the generator to tracks: time and peak memory.

python -m benchmarks.full_pass               720 747 snapshots at 2 GHz, made lazily; no files
python -m benchmarks.full_pass --raw FOLDER  21 G samples at 5 GS/s through the correlator

The raw pass writes no capture. Its run takes 13 GB in FOLDER, and is removed afterwards.
"""

import argparse
import resource
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import xarray as xr

import analysis
import sounder
from analysis.models.train import Train, path_delay
from analysis.paths.stage import track_paths
from analysis.stationarity.stage import stationarity_windows
from benchmarks.tracking import BANDWIDTH, SNAPSHOT_INTERVAL
from synthetic.scoring import score_tracks
from synthetic.simulation import Simulation, simulate

SNAPSHOTS = 720_747
WIDEST_FACTOR = 150.0


@contextmanager
def step(name: str) -> Iterator[None]:
    """Print a row of the table for what runs inside."""
    wall, cpu = time.perf_counter(), time.process_time()
    yield
    # Linux counts in KiB and macOS in bytes.
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    print(f"| {name} | {wall:.0f} | {cpu:.0f} | {peak:.2f} |", flush=True)


def lazy_pass(simulation: Simulation, max_delay: float) -> xr.Dataset:
    """Every analysis stage, each generating the snapshots that it reads."""
    h = simulation.impulse_response(
        bandwidth=BANDWIDTH, snapshot_interval=SNAPSHOT_INTERVAL, max_delay=max_delay
    )
    with step(f"Delay profile of {h.sizes['time']:,} x {h.sizes['delay']}"):
        pdp = analysis.delay_profile(h)
    with step("Doppler spectra"):
        analysis.doppler_spectra(h, pdp)
    with step("Stationarity"):
        stationarity = stationarity_windows(h, pdp)
    with step("Paths and tracks"):
        return track_paths(h, pdp, stationarity, simulation.setup.geometry)[1]


def raw_pass(simulation: Simulation, max_delay: float, folder: str) -> xr.Dataset:
    """Samples, correlation into a run, and that run's analysis."""
    samples, options = simulation.capture(), sounder.CorrelationOptions(max_delay=max_delay)
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        run = Path(scratch) / "pass.zarr"
        with step(f"Generate and correlate {samples.size / 1e9:.1f} G samples"):
            sounder.correlate(samples, run, simulation.setup, options=options)
        with step("Analyze"):
            analysis.analyze(run)
        return sounder.read_group(run, "tracks").load()


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--raw", metavar="FOLDER", help="go through raw samples and a run")
    parser.add_argument("--share", type=float, default=1.0, help="run only the end of the pass")
    parser.add_argument("--seed", type=int, default=5, help="5 has eight reflections")
    arguments = parser.parse_args()
    model = Train(start_distance=Train().start_distance * arguments.share)
    duration = SNAPSHOTS * SNAPSHOT_INTERVAL * arguments.share
    simulation = simulate(model, duration=duration, seed=arguments.seed)
    max_delay = float(path_delay(model.start_distance, WIDEST_FACTOR))
    print("| Step | Wall time, s | CPU time, s | Peak memory so far, GB |\n|---|---|---|---|")
    if arguments.raw:
        tracks = raw_pass(simulation, max_delay, arguments.raw)
    else:
        tracks = lazy_pass(simulation, max_delay)

    score, window = score_tracks(tracks, simulation.truth), tracks.attrs["window"]
    unflagged = int((~tracks["merged"].values[score.false_tracks]).sum())
    print(
        f"\n{tracks.attrs['windows']} windows: {score.found} paths found, {score.missed} missed, "
        f"{score.false} false tracks ({unflagged} not flagged merged).\n"
    )
    print("| True dy, m | Born at dx, m | Lifetime, windows | dy error, m |\n|---|---|---|---|")
    for index, error in zip(score.truth, score.errors["geometry_factor"], strict=True):
        true = simulation.truth["tracks"][index]
        dx, life = model.start_distance - model.speed * true["birth"], true["death"] - true["birth"]
        result = "not found" if np.isnan(error) else f"{error:+.3f}"
        print(f"| {true['geometry_factor']:.2f} | {dx:.0f} | {life / window:.0f} | {result} |")


if __name__ == "__main__":
    main()
