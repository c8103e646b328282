"""``sounder correlate`` beside other ways to do the same, on one 529 M-sample record.

    python -m benchmarks.correlation [--rounds 5] [--folder DIR] [--only NAME ...]

The contenders take turns, each in a new process, and a first round is not counted. Everything is
in the page cache, so the disk's speed does not enter. Needs 3 GB of disk.
"""

import argparse
import shutil
import statistics
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

from benchmarks.commands import SOUNDER, Cost, bus_stop_record, measure
from benchmarks.contenders import CONTENDERS

YARDSTICK = "careful script"
SHORT_SECONDS = 0.001


def gnu_radio_python() -> str | None:
    """An interpreter that can import GNU Radio, which is not on the package index."""
    for python in filter(shutil.which, (sys.executable, "python3", "/usr/bin/python3")):
        check = [python, "-c", "import gnuradio.gr, scipy"]
        if subprocess.run(check, capture_output=True).returncode == 0:
            return python
    return None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--folder", type=Path, help="keep the record here between runs")
    parser.add_argument("--only", nargs="+", choices=list(CONTENDERS), default=list(CONTENDERS))
    arguments = parser.parse_args()
    pythons = dict.fromkeys([YARDSTICK, *arguments.only], sys.executable)
    if "GNU Radio" in pythons and (python := gnu_radio_python()):
        pythons["GNU Radio"] = python
    elif pythons.pop("GNU Radio", None):
        print("GNU Radio is not installed, and is left out.\n")

    work: dict[str, list[float]] = defaultdict(list)
    whole: dict[str, list[Cost]] = defaultdict(list)
    with tempfile.TemporaryDirectory(dir=arguments.folder) as scratch:
        folder, output = arguments.folder or Path(scratch), Path(scratch, "output")
        record = bus_stop_record(folder / "record.sigmf-data")
        short = bus_stop_record(folder / "short.sigmf-data", SHORT_SECONDS)
        samples = record.stat().st_size // 2

        def run(*command: object) -> Cost:
            output.mkdir()
            cost = measure(*command)
            shutil.rmtree(output)
            return cost

        for _ in range(1 + arguments.rounds):
            for name, python in pythons.items():
                cost = run(python, "-m", "benchmarks.contenders", name, short, record, output)
                work[name].append(float(cost.stdout.split()[-1]))
            whole["--help"].append(run(SOUNDER, "--help"))
            for name in filter(pythons.get, ("correlate", "process")):
                whole[name].append(run(SOUNDER, name, record, "-o", output / "run.zarr"))

    seconds = {name: statistics.median(times[1:]) for name, times in work.items()}
    print(f"| Without start-up | s | least to most | MS/s | Speed against the {YARDSTICK} |")
    print("|---|--:|--:|--:|--:|")
    for name, median in seconds.items():
        span = f"{min(work[name][1:]):.2f} to {max(work[name][1:]):.2f}"
        speed = f"{samples / median / 1e6:.0f} | {seconds[YARDSTICK] / median:.2f}"
        print(f"| {name} | {median:.2f} | {span} | {speed} |")
    print("\n| Whole command | s | Peak memory, MB |\n|---|--:|--:|")
    for name, costs in whole.items():
        median = statistics.median(cost.seconds for cost in costs[1:])
        print(f"| `sounder {name}` | {median:.2f} | {max(c.megabytes for c in costs):.0f} |")


if __name__ == "__main__":
    main()
