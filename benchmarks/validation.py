"""How often ``validate`` accepts and rejects: ``python -m benchmarks.validation [SEEDS]``.

Every trial has its own recording, with a random start delay, and its own simulated records. With
``--speed`` in place of SEEDS, it times the papers' full records instead. With
``--command CHECKOUT``, it times the whole command here and in another checkout of the project.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import analysis
import sounder
import synthetic
from analysis.models.bus_stop import BusStop
from analysis.models.train import Train
from analysis.record.reader import Reader
from analysis.record.surveying import survey_record
from sounder.errors import SounderWarning
from sounder.execution import computing
from synthetic.scenario import Source
from synthetic.validation.stage import compare_with_model

DURATION = 0.005

# Rays whose mean power is pinned to the model's would be easier to accept than a street is.
VAN = BusStop(exact_power=False)
FLAT = BusStop(slope_db_per_ns=VAN.slope / 2)
# Eq. 7's knee goes as the root of the speed, so this is the same spectrum, twice as wide.
WIDE = BusStop(speed_kmh=4 * VAN.speed_kmh, band_limit=2 * VAN.band_limit)

OTHERS: dict[str, Source] = {
    "train, from 40 m": Train(start_distance=40),
    "paths": "paths",
    "beam": "beam",
    "two-ray": "two-ray",
}


class Case(NamedTuple):
    """Recordings drawn from `truth`, and the models to validate; None stands for a fitted one."""

    name: str
    truth: Source
    raw: bool
    models: Mapping[str, Source | None]


CASES = [
    Case(
        "bus-stop-van",
        VAN,
        True,
        {"true": VAN, "half the decay slope": FLAT, "twice the RMS Doppler spread": WIDE},
    ),
    *(
        Case(name, model, raw, {"true": model})
        for raw in (True, False)
        for name, model in OTHERS.items()
    ),
    Case("bus-stop-van", VAN, True, {"fitted to the same run": None}),
    Case("bus-stop-van", VAN, False, {"true": VAN}),
]


def record(model: Source, seed: int, raw: bool, run: Path) -> None:
    impairments = synthetic.Impairments(start_delay="random")
    simulation = synthetic.simulate(model, duration=DURATION, seed=seed, impairments=impairments)
    if raw:
        sounder.correlate(simulation.capture(), run, simulation.setup)
    else:
        simulation.write(run)


def fitted(run: Path) -> Path:
    file = run.with_suffix(".toml")
    analysis.analyze(run)
    with warnings.catch_warnings():
        # So short a record leaves v_m open, and the fit says so each time.
        warnings.simplefilter("ignore", SounderWarning)
        analysis.fit("decay", run, output=file)
    return file


def study(case: Case, seeds: int) -> None:
    name, truth, raw, models = case
    accepted: Counter[str] = Counter()
    blamed: dict[str, Counter[str]] = {label: Counter() for label in models}
    for seed in range(seeds):
        with tempfile.TemporaryDirectory() as folder:
            record(truth, seed, raw, run := Path(folder, "run.zarr"))
            options = synthetic.ValidationOptions(seed=seed)
            for label, model in models.items():
                result = synthetic.validate(
                    run, model or fitted(run), options=options, overwrite=True
                )
                accepted[label] += result["accepted"]
                rows = result["quantities"].items()
                blamed[label].update(key for key, row in rows if row["verdict"] == "rejected")
    for label in models:
        causes = ", ".join(f"`{key}` {count}" for key, count in blamed[label].most_common())
        cells = (
            name,
            "raw IF" if raw else "direct",
            label,
            f"{accepted[label]} of {seeds}",
            causes,
        )
        print("| " + " | ".join(cells) + " |", flush=True)


def speed() -> None:
    print("| Record | Snapshots | Taps | CPU time |\n|---|---|---|---|")
    options = synthetic.ValidationOptions()
    for name, duration in (("bus-stop-van", 0.1058), ("train", 4.176)):
        simulation = synthetic.simulate(name, duration=duration)
        h = simulation.impulse_response()
        # A stored run holds its mean power; here a sample of the snapshots stands in for it.
        reader = Reader.plain(h)
        power = sum(map(reader.mean_power, spans := reader.probes(64, 256))) / len(spans)
        start = time.process_time()
        described = survey_record(reader, h.attrs, power)
        result = compare_with_model(described, simulation.model, options, simulation.setup)
        spent = time.process_time() - start
        verdict = "accepted" if result.attrs["accepted"] else "rejected"
        print(f"| {name}, {verdict} | {h.shape[0]} | {h.shape[1]} | {spent:.0f} s |", flush=True)


def command(other: Path) -> None:
    """Each checkout first validates once with one seed, so that its compiled code is cached."""
    program, here = shutil.which("sounder") or "sounder", Path(__file__).parents[1]

    def cpu_time(checkout: Path, *arguments: str) -> float:
        before = os.times()
        environment = {**os.environ, "PYTHONPATH": str(checkout)}
        subprocess.run([program, *arguments], env=environment, capture_output=True, check=True)
        after = os.times()
        return sum(after[2:4]) - sum(before[2:4])

    with tempfile.TemporaryDirectory() as folder:
        run = str(Path(folder, "run.zarr"))
        cpu_time(other, "synth", "bus-stop-van", "-o", run, "--duration", "0.02")
        spent = []
        for checkout in (other, here):
            arguments = ("validate", run, "bus-stop-van", "--overwrite")
            cpu_time(checkout, *arguments, "--significance", "0.5", "--quantity", "pdp")
            spent.append(cpu_time(checkout, *arguments))
    print(f"{spent[1]:.1f} s of CPU, against {spent[0]:.1f} s: {spent[0] / spent[1]:.1f} times")


def main() -> None:
    if "--command" in sys.argv:
        command(Path(sys.argv[-1]))
        return
    with computing(workers=1):
        if "--speed" in sys.argv:
            speed()
            return
        seeds = int(sys.argv[1]) if len(sys.argv) > 1 else 20
        print("| Recording | Route | Model | Accepted | Rejected by |\n|---|---|---|---|---|")
        for case in CASES:
            study(case, seeds)


if __name__ == "__main__":
    main()
