"""Time and memory at ten times the length of the papers' record.

    python -m benchmarks.scaling [--rounds 3] [--folder DIR]

Needs 21 GB of disk. Unless as much fits the page cache, the long record's time is the disk's.
"""

import argparse
import shutil
import statistics
import tempfile
from collections import defaultdict
from pathlib import Path

from benchmarks.commands import RECORD_SECONDS, SOUNDER, Cost, measure, record

LONGER = 10


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--folder", type=Path, help="keep the records here between runs")
    arguments = parser.parse_args()
    costs: dict[tuple[str, Path], list[Cost]] = defaultdict(list)
    with tempfile.TemporaryDirectory(dir=arguments.folder) as scratch:
        folder, output = arguments.folder or Path(scratch), Path(scratch, "output")
        records = (
            record(folder / "bus-stop.sigmf-data"),
            record(folder / "long.sigmf-data", LONGER * RECORD_SECONDS),
        )
        for _ in range(arguments.rounds):
            for command in ("correlate", "process"):
                for capture in records:
                    cost = measure(SOUNDER, command, capture, "-o", output / "run.zarr")
                    costs[command, capture].append(cost)
                    shutil.rmtree(output)
    print(
        f"| Whole command | s | s at {LONGER} times | Ratio | MB | MB at {LONGER} times | Ratio |"
    )
    print("|---|--:|--:|--:|--:|--:|--:|")
    for command in ("correlate", "process"):
        s, long_s = (statistics.median(c.seconds for c in costs[command, r]) for r in records)
        mb, long_mb = (statistics.median(c.megabytes for c in costs[command, r]) for r in records)
        times = f"{s:.1f} | {long_s:.1f} | {long_s / s:.1f}"
        print(f"| `{command}` | {times} | {mb:.0f} | {long_mb:.0f} | {long_mb / mb:.2f} |")


if __name__ == "__main__":
    main()
