"""Ways to correlate a bus-stop record of int16 samples, and the floors beneath them all.

``python -m benchmarks.contenders NAME SHORT CAPTURE OUTPUT`` warms up on the SHORT capture, which
pays for imports, plans and compilation, and prints the seconds that CAPTURE then takes.
"""

import gc
import os
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np

PERIOD, CHIPS, IF_BIN = 22750, 4095, 2275
THREADS = 2
BLOCK = 8
TEXTBOOK_PERIODS = 1024
"""The textbook chain holds everything in memory, so it is timed on a part and scaled."""


def _code_spectrum() -> np.ndarray:
    from scipy.signal import max_len_seq

    return np.fft.fft(2.0 * max_len_seq(12)[0] - 1)


def _periods(capture: str) -> int:
    return os.path.getsize(capture) // (2 * PERIOD)


def ours(capture: str, output: str, **options: Any) -> None:
    import sounder

    with sounder.computing(workers=THREADS):
        chosen = sounder.CorrelationOptions(**options)
        sounder.correlate(capture, output, preset="bus-stop", dtype="int16", options=chosen)


def our_process(capture: str, output: str) -> None:
    import analysis
    import sounder

    with sounder.computing(workers=THREADS):
        analysis.process(capture, output, preset="bus-stop", dtype="int16")


def textbook(capture: str, output: str) -> None:
    """A float64 mixer, a polyphase resampler and an FFT correlation."""
    from scipy.signal import resample_poly

    x = np.fromfile(capture, np.int16, min(_periods(capture), TEXTBOOK_PERIODS) * PERIOD)
    baseband = resample_poly(x * np.exp(-2j * np.pi * 0.1 * np.arange(len(x))), 9, 50)
    h = np.fft.ifft(np.fft.fft(baseband.reshape(-1, CHIPS)) * _code_spectrum().conj())
    h.astype(np.complex64).tofile(output)


def _in_blocks(capture: str, output: str | None, kernel: Callable[[np.ndarray], Any]) -> None:
    """Each thread reads its share of the record eight periods at a time and writes the taps."""
    count = _periods(capture)

    def share(first: int, stop: int) -> None:
        with open(capture, "rb") as source, open(output or os.devnull, "r+b") as target:
            source.seek(2 * PERIOD * first)
            target.seek(8 * CHIPS * first)
            samples = np.empty((BLOCK, PERIOD), np.int16)
            for start in range(first, stop, BLOCK):
                block = samples[: min(BLOCK, stop - start)]
                source.readinto(block.data)
                target.write(kernel(block))

    if output:
        open(output, "wb").close()
    edges = np.linspace(0, count, THREADS + 1).astype(int).tolist()
    with ThreadPoolExecutor(THREADS) as pool:
        list(pool.map(share, edges[:-1], edges[1:]))


def careful(capture: str, output: str, write: bool = True) -> None:
    """What a skilled user writes: scipy.fft in float32, with the chain collapsed into bins."""
    from scipy import fft

    bins = IF_BIN + np.rint(np.fft.fftfreq(CHIPS) * CHIPS).astype(int)
    weights = _code_spectrum().conj().astype(np.complex64)

    def kernel(block: np.ndarray) -> np.ndarray:
        spectrum = fft.rfft(block.astype(np.float32)).take(bins, axis=1)
        spectrum *= weights
        return fft.ifft(spectrum, overwrite_x=True)

    _in_blocks(capture, output if write else None, kernel)


def careful_keeping_memory(capture: str, output: str) -> None:
    """The same, once glibc has been talked out of returning each block's memory to the system."""
    from sounder.allocator import keep_freed_blocks

    keep_freed_blocks()
    careful(capture, output)


def bytes_only(capture: str, output: str) -> None:
    """Read the samples and write as many bytes as the taps take."""
    taps = np.ones((BLOCK, CHIPS), np.complex64)
    _in_blocks(capture, output, lambda block: taps[: len(block)])


def bare_fftw(capture: str, output: str) -> None:
    """The two transforms alone, with patient plans, on data that is already in the cache."""
    import pyfftw

    planning = threading.Lock()

    def share(_: int) -> None:
        with planning:
            shapes = (
                ((BLOCK, PERIOD), "float32", PERIOD // 2 + 1),
                ((BLOCK, CHIPS), "complex64", CHIPS),
            )
            plans = [
                pyfftw.FFTW(
                    pyfftw.zeros_aligned(shape, dtype),
                    pyfftw.zeros_aligned((BLOCK, bins), "complex64"),
                    flags=("FFTW_PATIENT",),
                )
                for shape, dtype, bins in shapes
            ]
        for plan in plans * (_periods(capture) // (BLOCK * THREADS)):
            plan.execute()

    with ThreadPoolExecutor(THREADS) as pool:
        list(pool.map(share, range(THREADS)))


def gnu_radio(capture: str, output: str) -> None:
    """A rotator, a rational resampler and an FFT correlation; needs GNU Radio's own Python."""
    from gnuradio import blocks, fft, filter, gr

    graph = gr.top_block()
    graph.connect(
        blocks.file_source(gr.sizeof_short, capture),
        blocks.short_to_float(),
        blocks.float_to_complex(),
        blocks.rotator_cc(-2 * np.pi * 0.1),
        filter.rational_resampler_ccf(9, 50),
        blocks.stream_to_vector(gr.sizeof_gr_complex, CHIPS),
        fft.fft_vcc(CHIPS, True, []),
        blocks.multiply_const_vcc(_code_spectrum().conj().tolist()),
        fft.fft_vcc(CHIPS, False, []),
        blocks.file_sink(gr.sizeof_gr_complex * CHIPS, output),
    )
    graph.run()


CONTENDERS: dict[str, Callable[[str, str], None]] = {
    "careful script": careful,
    "correlate": ours,
    "correlate --average 16": partial(ours, average=16),
    "correlate --max-delay 1e-6": partial(ours, max_delay=1e-6),
    "correlate --max-delay 1e-6 --cancel-image": partial(ours, max_delay=1e-6, cancel_image=True),
    "correlate --engine fftw": partial(ours, engine="fftw"),
    "process": our_process,
    "careful script, keeping freed memory": careful_keeping_memory,
    "careful script, writing nothing": partial(careful, write=False),
    "textbook chain": textbook,
    "GNU Radio": gnu_radio,
    "floor: bare FFTW": bare_fftw,
    "floor: reading and writing": bytes_only,
}


def _settle(capture: str, scratch: str) -> None:
    """Start every contender from the same state, however long its start-up took.

    A virtual machine may hand idle memory back to its host within seconds, and the first write to
    such a page is several times slower. Writing and deleting an output's worth fetches it back.
    """
    gc.collect()
    bytes_only(capture, scratch)
    os.remove(scratch)


def main(name: str, short: str, capture: str, output: str) -> None:
    contender = CONTENDERS[name]
    contender(short, f"{output}/short")
    _settle(capture, f"{output}/scratch")
    start = time.perf_counter()
    contender(capture, f"{output}/full")
    seconds = time.perf_counter() - start
    if contender is textbook:
        seconds *= max(_periods(capture) / TEXTBOOK_PERIODS, 1)
    print(seconds)


if __name__ == "__main__":
    main(*sys.argv[1:])
