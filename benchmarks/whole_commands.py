"""Whole commands beside the whole careful script, timed from launch to exit.

    python -m benchmarks.whole_commands [--rounds 3] [--folder DIR] [--earlier CHECKOUT]

The commands take turns and none is prepared for in any way. A first round is not counted: it
leaves the bytecode and the compiled code that any second run finds. With ``--earlier``, the
commands of another checkout run as well. Needs 2 GB of disk.
"""

import argparse
import shutil
import statistics
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

from benchmarks.commands import SOUNDER, Cost, measure, record

YARDSTICK = "careful script"
VALIDATED_SECONDS = 0.02


def commands(folder: Path, ready: Path, output: Path, variables: dict[str, str]) -> dict[str, list]:
    """By name. What ``validate`` needs is made in `ready`, by the checkout that is timed."""
    full = record(folder / "bus-stop.sigmf-data")
    short = record(folder / "validated.sigmf-data", VALIDATED_SECONDS)
    run = ready / "run.zarr"
    ready.mkdir()
    measure(SOUNDER, "process", short, "-o", run, "--no-report", **variables)
    return {
        "info": ["info", full],
        "correlate": ["correlate", full, "-o", output / "run.zarr"],
        "process": ["process", full, "-o", output / "run.zarr"],
        "demo": ["demo", "-o", output / "demo"],
        "validate": ["validate", run, "bus-stop-van"],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--folder", type=Path, help="keep the records here between runs")
    parser.add_argument("--earlier", type=Path, help="a checkout to compare with; it is only read")
    arguments = parser.parse_args()
    costs: dict[str, list[Cost]] = defaultdict(list)
    with tempfile.TemporaryDirectory(dir=arguments.folder) as scratch:
        folder, output = arguments.folder or Path(scratch), Path(scratch, "output")
        caches = {
            "PYTHONDONTWRITEBYTECODE": "",
            "PYTHONPYCACHEPREFIX": str(folder / "bytecode"),
            "NUMBA_CACHE_DIR": str(folder / "numba"),
        }
        script = [sys.executable, "-m", "benchmarks.careful"]
        full = record(folder / "bus-stop.sigmf-data")
        runs = {YARDSTICK: ([*script, full, output / "taps"], caches)}
        checkouts = {"": caches}
        if arguments.earlier:
            checkouts[", earlier"] = {**caches, "PYTHONPATH": str(arguments.earlier)}
        for suffix, variables in checkouts.items():
            ready = Path(scratch, f"ready{len(runs)}")
            for name, words in commands(folder, ready, output, variables).items():
                runs[f"`sounder {name}`{suffix}"] = [SOUNDER, *words], variables
        for _ in range(1 + arguments.rounds):
            for name, (words, variables) in runs.items():
                output.mkdir()
                costs[name].append(measure(*words, **variables))
                shutil.rmtree(output)

    times = {name: [cost.seconds for cost in each[1:]] for name, each in costs.items()}
    print("| Whole command | s | least to most | Time over the script's | Peak memory, MB |")
    print("|---|--:|--:|--:|--:|")
    for name, each in times.items():
        median, peak = statistics.median(each), max(c.megabytes for c in costs[name][1:])
        share = median / statistics.median(times[YARDSTICK])
        span = f"{min(each):.2f} to {max(each):.2f}"
        print(f"| {name} | {median:.2f} | {span} | {share:.2f} | {peak:.0f} |")


if __name__ == "__main__":
    main()
