"""The reflections of whole 580 m passes, and the paper's laws from the tracks that were found.

python -m benchmarks.whole_passes [--passes 10] [--first-seed 0] [--list]

Each pass is the paper's: 720 747 snapshots at 2 GHz, with reflections drawn from its laws. The
direct path has 20 dB of SNR in a tap at the start. No file is written.
"""

import argparse
import time

import numpy as np
import xarray as xr

import analysis
from analysis.fits.result import estimate_of
from analysis.models.train import Train, path_delay
from analysis.paths.stage import track_record
from benchmarks.fit_cases import train_truth
from benchmarks.tracking import BANDWIDTH, SNAPSHOT_INTERVAL, SNR_DB, briefly_described
from sounder.units import to_db
from synthetic.impairments import Impairments
from synthetic.scoring import score_tracks
from synthetic.simulation import Simulation, simulate

SHORTEST = 10
"""Windows that a reflection must live to be counted."""

TOLERANCE = 0.1
WIDEST_FACTOR = 30.0


def tracked(model: Train, seed: int) -> tuple[Simulation, xr.Dataset, xr.Dataset]:
    """A pass up to the radio head, with its ``paths`` and ``tracks``."""
    direct_db = 2 * to_db(model.amplitude(model.start_distance, model.los_offset, False))
    noise = Impairments(tap_noise_db=direct_db - SNR_DB)
    duration = model.start_distance / model.speed
    simulation = simulate(model, duration=duration, seed=seed, impairments=noise)
    h = simulation.impulse_response(
        bandwidth=BANDWIDTH,
        snapshot_interval=SNAPSHOT_INTERVAL,
        max_delay=float(path_delay(model.start_distance + 10, WIDEST_FACTOR)),
    )
    options = analysis.PathOptions(max_geometry_factor=WIDEST_FACTOR)
    return simulation, *track_record(briefly_described(h), None, model.geometry, options)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--passes", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--list", action="store_true", help="print every reflection")
    arguments, model = parser.parse_args(), Train()
    passes, errors, doubts, ends, false, reported = [], [], [], [], 0, 0
    start = time.process_time()
    for seed in range(arguments.first_seed, arguments.first_seed + arguments.passes):
        simulation, paths, tracks = tracked(model, seed)
        passes.append((paths, tracks))
        score = score_tracks(tracks, simulation.truth, factor_tolerance=TOLERANCE)
        false, reported = false + score.false, reported + int((~tracks["direct"]).sum())
        for number, (index, track) in enumerate(zip(score.truth, score.track, strict=True)):
            true = simulation.truth["tracks"][index]
            life = (true["death"] - true["birth"]) / model.window
            if index and life >= SHORTEST - 1e-6:
                errors.append(score.errors["geometry_factor"][number])
                doubts.append(tracks["geometry_factor_error"].values[track])
                ends += [score.errors[end][number] / model.window for end in ("birth", "death")]
                if arguments.list:
                    print(
                        f"seed {seed}: dy {true['geometry_factor']:.3f} m from window "
                        f"{true['birth'] / model.window:.0f} for {life:.0f}: "
                        f"off by {errors[-1]:+.4f} m"
                    )
        if arguments.list and score.false:
            print(tracks.isel(track=score.false_tracks).to_dataframe().to_string(), flush=True)
    miss = np.abs(errors)
    found = np.isfinite(miss)
    print(
        f"{found.sum()} of {found.size} reflections found within {TOLERANCE} m "
        f"({found.mean():.1%}); {false} of {reported} tracks false ({false / reported:.1%}).\n"
        f"Median error {1e3 * np.nanmedian(miss):.2f} mm, largest {1e3 * np.nanmax(miss):.1f} mm; "
        f"{np.mean((miss <= 2 * np.array(doubts))[found]):.0%} within two standard errors.\n"
        f"Worst birth or death: {np.nanmax(np.abs(ends)):.2f} windows off. "
        f"{(time.process_time() - start) / len(passes):.0f} s of CPU time a pass.\n"
    )
    result = analysis.fit("train", passes)
    print("| Parameter | Truth | Estimate | 95 % interval |\n|---|---|---|---|")
    for name, truth in train_truth(model).items():
        if name in result["parameter"].values:
            one = estimate_of(result, name)
            print(f"| `{name}` | {truth:g} | {one.value:.4g} | {one.low:.4g} to {one.high:.4g} |")


if __name__ == "__main__":
    main()
