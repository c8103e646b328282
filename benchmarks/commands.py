"""Running a command as a user would, with its wall time and peak memory."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

SOUNDER = str(Path(sys.executable).with_name("sounder"))
RECORD_SECONDS = 0.1058
"""The papers' record: 529 M samples."""


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float
    stdout: str


def measure(*command: object, **environment: str) -> Cost:
    """Run `command`, which must succeed. The memory is the process's peak resident set."""
    with tempfile.TemporaryFile("w+") as stdout, tempfile.TemporaryFile("w+") as stderr:
        start = time.perf_counter()
        words, variables = [str(word) for word in command], {**os.environ, **environment}
        child = subprocess.Popen(words, stdout=stdout, stderr=stderr, env=variables)
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - start
        child.returncode = os.waitstatus_to_exitcode(status)
        stdout.seek(0)
        stderr.seek(0)
        complaints = stderr.read()
        # Status 1 without a traceback is the verdict of `validate`.
        if child.returncode not in (0, 1) or "Traceback" in complaints:
            raise SystemExit(f"{command} failed:\n{complaints}")
        unit = 1 if sys.platform == "darwin" else 1024
        cpu_seconds = usage.ru_utime + usage.ru_stime
        return Cost(seconds, cpu_seconds, usage.ru_maxrss * unit / 1e6, stdout.read())


def record(path: Path, seconds: float = RECORD_SECONDS, kind: str = "bus-stop") -> Path:
    """The data file of an int16 SigMF capture, made unless it is there.

    `kind` is "train", "bus-stop", or the bus stop with an "odd-if" or "free-running" clocks.
    """
    if not path.exists():
        # In a process of its own, since a child's peak memory starts from its parent's.
        measure(sys.executable, "-m", "benchmarks.commands", path, seconds, kind)
    return path


def _synthesise(path: str, seconds: str, kind: str) -> None:
    import sounder
    import synthetic

    scene = "train" if kind == "train" else "bus-stop"
    setup, offsets = sounder.load_preset(scene), {}
    if kind == "odd-if":
        setup = setup.with_receiver(intermediate_frequency=501e6)
    if kind == "free-running":
        offsets = {"carrier_offset": 30e3, "sample_clock_offset_ppm": 20}
    impairments = synthetic.Impairments(**offsets)
    synthetic.simulate(scene, duration=float(seconds), setup=setup, impairments=impairments).write(
        path
    )


if __name__ == "__main__":
    _synthesise(*sys.argv[1:])
