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


def measure(*command: object) -> Cost:
    """Run `command`, which must succeed. The memory is the process's peak resident set."""
    with tempfile.TemporaryFile("w+") as stdout, tempfile.TemporaryFile("w+") as stderr:
        start = time.perf_counter()
        child = subprocess.Popen([str(word) for word in command], stdout=stdout, stderr=stderr)
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - start
        child.returncode = os.waitstatus_to_exitcode(status)
        stdout.seek(0)
        stderr.seek(0)
        if child.returncode:
            raise SystemExit(f"{command} failed:\n{stderr.read()}")
        unit = 1 if sys.platform == "darwin" else 1024
        cpu_seconds = usage.ru_utime + usage.ru_stime
        return Cost(seconds, cpu_seconds, usage.ru_maxrss * unit / 1e6, stdout.read())


def bus_stop_record(path: Path, seconds: float = RECORD_SECONDS) -> Path:
    """The data file of an int16 SigMF capture of the bus stop, made unless it is there."""
    if not path.exists():
        measure(SOUNDER, "synth", "bus-stop", "--duration", seconds, "-o", path)
    return path
