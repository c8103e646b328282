"""Ways to correlate a record of the papers' sounder, and the floor beneath them all.

``python -m benchmarks.contenders NAME SHORT CAPTURE OUTPUT`` warms up on the SHORT capture, which
pays for imports, plans and compilation, and prints the seconds that CAPTURE then takes.
"""

import gc
import os
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from benchmarks.careful import PAPERS, THREADS, careful, in_blocks, m_sequence

PERIOD, CHIPS, BLOCK = PAPERS.period, PAPERS.chips, PAPERS.block
TEXTBOOK_PERIODS = 512
"""The textbook chain holds everything in memory, so it is timed on a part and scaled."""

_periods = PAPERS.periods


def _code_spectrum() -> np.ndarray:
    return np.fft.fft(m_sequence())


def ours(capture: str, output: str, **options: Any) -> None:
    import sounder

    with sounder.computing(workers=THREADS):
        sounder.correlate(capture, output, options=sounder.CorrelationOptions(**options))


def textbook(capture: str, output: str) -> None:
    """A float64 mixer, a polyphase resampler and an FFT correlation."""
    from scipy.signal import resample_poly

    x = np.fromfile(capture, np.int16, min(_periods(capture), TEXTBOOK_PERIODS) * PERIOD)
    baseband = resample_poly(x * np.exp(-2j * np.pi * 0.1 * np.arange(len(x))), 9, 50)
    h = np.fft.ifft(np.fft.fft(baseband.reshape(-1, CHIPS)) * _code_spectrum().conj())
    h.astype(np.complex64).tofile(output)


def careful_keeping_memory(capture: str, output: str) -> None:
    """The same, once glibc has been talked out of returning each block's memory to the system."""
    from sounder.allocator import keep_freed_blocks

    keep_freed_blocks()
    careful(capture, output)


def bytes_only(capture: str, output: str) -> None:
    """Read the samples and write as many bytes as the taps take."""
    taps = np.ones((BLOCK, CHIPS), np.complex64)
    in_blocks(capture, output, lambda block: taps[: len(block)])


def _chunks_only(capture: str, output: str, direct: bool) -> None:
    """Store as many taps as the record gives, in a run's chunks, and compute nothing."""
    import zarr

    from sounder.snapshots import Snapshots
    from sounder.store.chunks import CHUNK_TAPS, StoredSnapshots
    from sounder.store.folders import folder_at

    block = np.ones((Snapshots.fitting_block(CHIPS), CHIPS), np.complex64)
    rows = -(-_periods(capture) // len(block))
    array = zarr.create_array(
        f"{output}/cir/h",
        shape=(rows * len(block), CHIPS),
        chunks=(len(block), CHUNK_TAPS),
        dtype="complex64",
        compressors=None,
        dimension_names=("time", "delay"),
        config={"write_empty_chunks": True},
    )
    stored = StoredSnapshots.open(folder_at(output))

    def write(row: int) -> None:
        if direct:
            stored.write_row(row, block)
        else:
            array[row * len(block) : (row + 1) * len(block)] = block

    with ThreadPoolExecutor(THREADS) as pool:
        list(pool.map(write, range(rows)))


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
    "correlate, IF of 501 MHz": ours,
    "correlate, free-running clocks": ours,
    "correlate, train at 43 kHz": ours,
    "correlate --average 16": partial(ours, average=16),
    "correlate --max-delay 1e-6": partial(ours, max_delay=1e-6),
    "correlate --max-delay 1e-6 --cancel-image": partial(ours, max_delay=1e-6, cancel_image=True),
    "correlate --engine fftw": partial(ours, engine="fftw"),
    "careful script, keeping freed memory": careful_keeping_memory,
    "textbook chain": textbook,
    "GNU Radio": gnu_radio,
    "floor: reading and writing": bytes_only,
    "chunks alone, written directly": partial(_chunks_only, direct=True),
    "chunks alone, through Zarr": partial(_chunks_only, direct=False),
}
OTHER_RECORDS = {
    "correlate, IF of 501 MHz": "odd-if",
    "correlate, free-running clocks": "free-running",
    "correlate, train at 43 kHz": "train",
}
"""The contenders that do not take the plain bus-stop record."""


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
