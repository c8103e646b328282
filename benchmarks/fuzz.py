"""Feed our parsers spoilt files for a while: ``python -m benchmarks.fuzz [CPU_SECONDS [FIRST]]``.

A fault is any exception but a `SounderError`, any warning but ours, an inconsistent result, or
more than two seconds of CPU time for one small file. Each is printed once, with the name and the
number that give the same file again.
"""

import itertools
import signal
import sys
import tempfile
import time
import traceback
from collections import Counter
from pathlib import Path

_LONGEST_SECONDS = 2


class _Hang(BaseException):
    """Not an `Exception`, so that no parser takes it for damage."""


def _interrupt(*_: object) -> None:
    raise _Hang


def main(seconds: float = 240, first: float = 0) -> int:
    sys.path.insert(0, str(Path(__file__).parents[1] / "tests/support"))
    from fuzzing import attempt, seeds

    signal.signal(signal.SIGVTALRM, _interrupt)
    kinds, outcomes, places = seeds(), Counter[str](), set()
    with tempfile.TemporaryDirectory() as folder:
        for number in itertools.takewhile(
            lambda _: time.process_time() < seconds, itertools.count(int(first))
        ):
            for name, seed in kinds.items():
                # The first round also pays for the imports.
                signal.setitimer(signal.ITIMER_VIRTUAL, _LONGEST_SECONDS * (number > first))
                try:
                    outcome = "read" if attempt(name, seed, number, Path(folder)) else "refused"
                except (Exception, _Hang) as error:
                    outcome, frames = "faults", traceback.extract_tb(error.__traceback__)
                    ours = [f for f in frames if "sounder" in Path(f.filename).parts] or frames
                    if (place := f"{ours[-1].filename}:{ours[-1].lineno}") not in places:
                        places.add(place)
                        print(f"{name} {number}: {error!r:.100} at {place}", flush=True)
                signal.setitimer(signal.ITIMER_VIRTUAL, 0)
                outcomes[outcome] += 1
    counts = ", ".join(f"{outcomes[key]:,} {key}" for key in ("read", "refused", "faults"))
    print(f"{outcomes.total():,} files of {len(kinds)} kinds: {counts}")
    return bool(places)


if __name__ == "__main__":
    sys.exit(main(*map(float, sys.argv[1:])))
