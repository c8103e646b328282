"""How many of a train scene's reflections each method finds, and how well.

python -m benchmarks.tracking [--seeds 60] [--falloff-seeds 6] [--parts headline raw distance snr]
"""

import argparse
import warnings
from collections.abc import Iterable

import numpy as np
import xarray as xr

import sounder
from analysis.models.train import Lifetimes, Reflection, Track, Train, along_track
from analysis.paths.options import PathOptions
from analysis.paths.stage import track_record
from analysis.record.reader import Reader
from analysis.record.record import Record
from analysis.record.surveying import describe
from sounder.errors import SounderWarning
from sounder.units import to_db
from synthetic.impairments import Impairments
from synthetic.scoring import Score, score_tracks
from synthetic.simulation import Simulation, simulate

BANDWIDTH = 2e9
SNAPSHOT_INTERVAL = 5.79e-6
WEAKEST_DB = -20.0
SNR_DB = 20.0
"""Of the direct path where it is weakest, in one tap of one snapshot."""

SPACING = 3.0
STARTS = (60.0, 25.0, -10.0)
"""With 100 windows of 0.5 m: approaching, abreast and receding, all within 60 m."""

HEADER = (
    "| Scenes | Method | Reflections | Found | False | False, not flagged merged | Median dy error "
    "| dy within 2 standard errors | Ends within 2 windows | Worst end |\n" + "|---" * 10 + "|"
)


def scene(seed: int, start: float, windows: int = 100, snr_db: float = SNR_DB) -> Simulation:
    """One to five reflections, the weakest of which sinks to 20 dB below the direct path.

    Half of the neighbours are exactly 3 m apart. Births fall anywhere within a window, and the
    start delay is unknown. Odd seeds follow eq. 16's rise with Doppler; even ones stay weak.
    """
    rng, plain = np.random.default_rng(seed), Train(start_distance=start)
    count, duration = 1 + seed % 5, windows * plain.window
    extra = rng.exponential(3.0, count) * rng.integers(0, 2, count)
    dy = plain.los_offset + np.cumsum(SPACING + extra)
    life = Lifetimes().quantile(rng.random(count)) * plain.window
    margin = Lifetimes().shortest * plain.window
    birth = rng.uniform(margin - life, duration - margin)
    law = Reflection(p1=Reflection().p1 * (seed % 2), p4=0, capped=False)
    time = np.linspace(np.maximum(birth, 0), np.minimum(birth + life, duration), 200)
    dx, lossless = (
        along_track(time, start, plain.speed),
        plain.model_copy(update={"reflection": law}),
    )
    ratio = lossless.amplitude(dx, dy, True) / lossless.amplitude(dx, plain.los_offset, False)
    model = Train(
        start_distance=start,
        reflection=Reflection(p1=law.p1, p4=WEAKEST_DB - 2 * to_db(ratio.min())),
        tracks=tuple(
            Track(geometry_factor=y, birth=b, death=b + span)
            for y, b, span in zip(dy, birth, life, strict=True)
        ),
    )
    ends = along_track([0, duration], start, plain.speed)
    direct_db = 2 * to_db(plain.amplitude(ends, plain.los_offset, False).min())
    impairments = Impairments(tap_noise_db=direct_db - snr_db, start_delay=rng.uniform(0, 50e-9))
    return simulate(model, duration=duration, seed=seed, impairments=impairments)


def briefly_described(h: xr.DataArray) -> Record:
    """The record of h, surveyed from its start alone, which spares a study a pass over it all."""
    return Record.of(Reader.plain(h), h.attrs, describe(h[:256]).survey)


def measure(simulation: Simulation, raw: bool) -> dict[str, tuple[xr.Dataset, Score]]:
    """Each method's tracks and their score."""
    if raw:
        kept = sounder.CorrelationOptions(max_delay=1e-6)
        h = sounder.correlate_capture(simulation.capture(), simulation.setup, kept).load()
    else:
        h = simulation.impulse_response(bandwidth=BANDWIDTH, snapshot_interval=SNAPSHOT_INTERVAL)
    record, results = briefly_described(h), {}
    for method in ("focused", "printed"):
        options = PathOptions(method=method)
        tracks = track_record(record, None, simulation.setup.geometry, options)[1]
        if "geometry" not in tracks.attrs:
            tracks = tracks.isel(track=[])
        results[method] = tracks, score_tracks(tracks, simulation.truth)
    return results


def summary(results: list[tuple[xr.Dataset, Score]]) -> str:
    """The figures for the reflections; finding the direct path earns nothing."""
    factor, error, ends, false, unflagged = [], [], [], 0, 0
    for tracks, score in results:
        found = (score.truth > 0) & (score.track >= 0)
        factor += list(np.abs(score.errors["geometry_factor"][found]))
        error += list(tracks["geometry_factor_error"].values[score.track[found]])
        for end in ("birth", "death"):
            ends += list(np.abs(score.errors[end][found]) / tracks.attrs["window"])
        wrong = tracks.isel(track=score.false_tracks)
        false += score.false
        unflagged += int((~wrong["merged"]).sum())
    total = sum(int((score.truth > 0).sum()) for _, score in results)
    cells = [
        str(total),
        f"{len(factor) / total:.1%}",
        f"{false} ({false / max(false + len(factor), 1):.1%})",
        str(unflagged),
    ]
    if not factor:
        return " | ".join(cells + ["-"] * 4)
    cells += [
        f"{1e3 * np.median(factor):.2f} mm",
        f"{np.mean(np.array(factor) <= 2 * np.array(error)):.0%}",
        f"{np.mean(np.array(ends) <= 2):.1%}",
        f"{max(ends):.1f}",
    ]
    return " | ".join(cells)


def report(label: str, simulations: Iterable[Simulation], raw: bool = False) -> None:
    measured = [measure(simulation, raw) for simulation in simulations]
    for method in measured[0]:
        print(f"| {label} | {method} | {summary([m[method] for m in measured])} |", flush=True)


def main() -> None:
    parts = ["headline", "raw", "distance", "snr"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=60)
    parser.add_argument("--falloff-seeds", type=int, default=6)
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    arguments = parser.parse_args()
    # Seeds 2 to 4 have three to five reflections.
    few = [2 + n % 3 + 5 * (n // 3) for n in range(arguments.falloff_seeds)]
    warnings.simplefilter("ignore", SounderWarning)
    print(HEADER)
    if "headline" in arguments.parts:
        report("Within 60 m", (scene(s, STARTS[s % 3]) for s in range(arguments.seeds)))
    if "raw" in arguments.parts:
        starts = zip(few, (40.0, 7.0, -25.0), strict=False)
        report("Raw IF, 900 MHz", (scene(seed, start, 29) for seed, start in starts), raw=True)
    if "distance" in arguments.parts:
        for start in (90, 130, 200, 350, 580):
            report(f"{start} to {start - 30} m", (scene(seed, start, 60) for seed in few))
    if "snr" in arguments.parts:
        for snr_db in (50, 10, 5, 0, -10):
            scenes = (scene(s, STARTS[n % 3], snr_db=snr_db) for n, s in enumerate(few))
            report(f"Within 60 m, SNR {snr_db} dB", scenes)


if __name__ == "__main__":
    main()
