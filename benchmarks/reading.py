"""Speed and memory of the capture readers: ``python -m benchmarks.reading``.

Each file is read once in the pieces that correlation asks for. Times are CPU times, relative to
plain reads of as many bytes of samples into one buffer.
"""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import h5py
import numpy as np
import scipy.io

from sounder.formats.opening import load_capture

SAMPLES = 1 << 25
PIECE = 150_000
REPEATS = 3


def infiniium(path: Path, codes: np.ndarray, chunk: int | None = None) -> None:
    storage = {"chunks": (chunk,), "compression": "gzip", "compression_opts": 1} if chunk else {}
    with h5py.File(path, "w") as file:
        data = file.create_dataset("Waveforms/Channel 1/Channel 1Data", data=codes, **storage)
        data.parent.attrs.update(XInc=2e-10, YInc=1e-5, YOrg=0.0)


FILES: dict[str, Callable[[Path, np.ndarray], None]] = {
    "headerless": lambda path, codes: codes.tofile(path),
    "`.h5`, contiguous": infiniium,
    "classic `.mat`": lambda path, codes: scipy.io.savemat(path, {"x": codes}),
    "`.h5`, one gzip chunk": lambda path, codes: infiniium(path, codes, codes.size),
    "`.h5`, many gzip chunks": lambda path, codes: infiniium(path, codes, 1 << 16),
}


def read_plainly(path: Path) -> None:
    buffer = bytearray(2 * PIECE)
    with path.open("rb", buffering=0) as file:
        while file.readinto(buffer):
            pass


def read_capture(path: Path) -> None:
    capture = load_capture(path, dtype="int16")
    step = max(PIECE, capture.read_size)
    for offset in range(0, capture.size, step):
        capture.reader.read(offset, min(step, capture.size - offset))


def cpu_time(read: Callable[[Path], None], path: Path) -> float:
    times = []
    for _ in range(REPEATS):
        start = time.process_time()
        read(path)
        times.append(time.process_time() - start)
    return min(times)


def main() -> None:
    codes = np.random.default_rng(0).normal(0, 20, SAMPLES).astype("<i2") * np.int16(256)
    print("| File | MS/s | Time over plain reads | Peak allocation, MB |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        plain, path = Path(folder, "plain"), Path(folder, "capture.mat")
        codes.tofile(plain)
        for name, write in FILES.items():
            write(path, codes)
            seconds = cpu_time(read_capture, path)
            ratio = seconds / cpu_time(read_plainly, plain)
            tracemalloc.start()
            read_capture(path)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            print(f"| {name} | {SAMPLES / seconds / 1e6:.0f} | {ratio:.1f} | {peak / 1e6:.1f} |")


if __name__ == "__main__":
    main()
