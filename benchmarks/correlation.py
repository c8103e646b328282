"""``sounder.correlate`` beside other ways to do the same, on a record of 529 M samples.

    python -m benchmarks.correlation [--rounds 3] [--folder DIR] [--only NAME ...]

The contenders take turns, each in a new process, and start-up is not counted. Everything is in the
page cache, so the disk's speed does not enter. Needs 6 GB of disk.
"""

import argparse
import shutil
import statistics
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

from benchmarks.commands import measure, record
from benchmarks.contenders import CONTENDERS, OTHER_RECORDS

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
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--folder", type=Path, help="keep the records here between runs")
    parser.add_argument("--only", nargs="+", choices=list(CONTENDERS), default=list(CONTENDERS))
    arguments = parser.parse_args()
    pythons = dict.fromkeys([YARDSTICK, *arguments.only], sys.executable)
    if "GNU Radio" in pythons and (python := gnu_radio_python()):
        pythons["GNU Radio"] = python
    elif pythons.pop("GNU Radio", None):
        print("GNU Radio is not installed, and is left out.\n")

    work: dict[str, list[float]] = defaultdict(list)
    with tempfile.TemporaryDirectory(dir=arguments.folder) as scratch:
        folder, output = arguments.folder or Path(scratch), Path(scratch, "output")
        captures = {}
        for name in pythons:
            kind = OTHER_RECORDS.get(name, "bus-stop")
            short = record(folder / f"{kind}-short.sigmf-data", SHORT_SECONDS, kind)
            captures[name] = short, record(folder / f"{kind}.sigmf-data", kind=kind)
        samples = captures[YARDSTICK][1].stat().st_size // 2
        for _ in range(arguments.rounds):
            for name, python in pythons.items():
                output.mkdir()
                cost = measure(python, "-m", "benchmarks.contenders", name, *captures[name], output)
                shutil.rmtree(output)
                work[name].append(float(cost.stdout.split()[-1]))

    seconds = {name: statistics.median(times) for name, times in work.items()}
    print(f"| Without start-up | s | least to most | MS/s | Speed against the {YARDSTICK} |")
    print("|---|--:|--:|--:|--:|")
    for name, median in seconds.items():
        span = f"{min(work[name]):.2f} to {max(work[name]):.2f}"
        speed = f"{samples / median / 1e6:.0f} | {seconds[YARDSTICK] / median:.2f}"
        print(f"| {name} | {median:.2f} | {span} | {speed} |")


if __name__ == "__main__":
    main()
