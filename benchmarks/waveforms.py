"""``sounder.correlate`` beside the careful script, for many codes and sampling rates.

    python -m benchmarks.waveforms [--samples 200e6] [--rounds 2] [--only 12 839]

The two take turns in one process, so they share its allocator, and start-up is not counted. Both
read the same file from the page cache and write all taps. Needs 3 GB of disk.
"""

import argparse
import shutil
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

import sounder
from benchmarks.careful import THREADS, Layout, careful, m_sequence

DEGREES = range(7, 16)
ZADOFF_CHU_LENGTHS = (839, 2003)
SAMPLINGS = [(dtype, ratio) for dtype in ("int16", "complex64") for ratio in (2, 4, 5)]
CHIP_RATE = 100e6
TAP = 20


def waveform(number: int) -> tuple[str, np.ndarray, dict[str, object]]:
    """The name, chips and setup of a PRBS of this degree, or a Zadoff-Chu of this length."""
    if number in DEGREES:
        return f"PRBS, {2**number - 1} chips", m_sequence(number), {"degree": number}
    n = np.arange(number)
    chips = np.exp(-1j * np.pi * n * (n + 1) / number)
    return f"Zadoff-Chu, {number} chips", chips, {"kind": "zadoff-chu", "length": number}


def write_capture(path: Path, chips: np.ndarray, layout: Layout, samples: int) -> None:
    """One static path in noise, which repeats after a few million samples."""
    held = np.fft.fft(np.repeat(np.roll(chips, TAP), layout.period // layout.chips))
    held[np.abs(np.fft.fftfreq(layout.period)) * layout.period > layout.chips / 2] = 0
    signal = np.fft.ifft(np.roll(held, layout.if_bin))
    noise = np.random.default_rng(0).standard_normal((2_000_000 // layout.period, layout.period))
    rows = 1000 * (signal if layout.dtype == "complex64" else signal.real) + 300 * noise
    block = rows.astype(layout.dtype)
    with open(path, "wb") as file:
        for _ in range(max(round(samples / block.size), 1)):
            file.write(block.data)


def speed_ratio(folder: Path, number: int, dtype: str, ratio: int, samples: int, rounds: int):
    """The script's best time over ours."""
    _, chips, keys = waveform(number)
    period = ratio * len(chips)
    layout = Layout(period, len(chips), 0 if dtype == "complex64" else period // 4, dtype)
    receiver = {
        "sample_rate": ratio * CHIP_RATE,
        "intermediate_frequency": layout.if_bin * CHIP_RATE / len(chips),
        "dtype": dtype,
    }
    setup = sounder.Setup(waveform={**keys, "chip_rate": CHIP_RATE}, receiver=receiver)
    capture, output = folder / "capture.raw", folder / "output"

    def ours() -> float:
        with sounder.computing(workers=THREADS):
            return sounder.correlate(capture, output / "run.zarr", setup)["peak_delay"] * CHIP_RATE

    def script() -> float:
        careful(str(capture), str(output / "taps"), layout, chips)
        return np.abs(np.fromfile(output / "taps", np.complex64, len(chips))).argmax()

    def seconds(contender: Callable[[], float]) -> float:
        output.mkdir()
        start = time.perf_counter()
        tap = contender()
        elapsed = time.perf_counter() - start
        shutil.rmtree(output)
        if round(tap) != TAP:
            raise SystemExit(f"{contender.__name__} put the path of {layout} at tap {tap}")
        return elapsed

    # The first round, on a short capture, pays for imports, plans and compilation.
    for size, times in ((1, 1), (samples, rounds)):
        write_capture(capture, chips, layout, size)
        best = np.min([[seconds(ours), seconds(script)] for _ in range(times)], axis=0)
    return best[1] / best[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=float, default=200e6)
    parser.add_argument("--rounds", type=int, default=2)
    parser.add_argument("--only", type=int, nargs="+", default=[*DEGREES, *ZADOFF_CHU_LENGTHS])
    arguments = parser.parse_args()
    heads = [f"{'real' if dtype == 'int16' else 'IQ'} x {ratio}" for dtype, ratio in SAMPLINGS]
    print(f"| Code | {' | '.join(heads)} |\n|---|{'--:|' * len(heads)}")
    size = int(arguments.samples), arguments.rounds
    with tempfile.TemporaryDirectory() as folder:
        for number in arguments.only:
            ratios = (speed_ratio(Path(folder), number, *each, *size) for each in SAMPLINGS)
            cells = " | ".join(f"{ratio:.1f}" for ratio in ratios)
            print(f"| {waveform(number)[0]} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
