"""The yardstick: what a skilled user writes with ``scipy.fft``.

    python -m benchmarks.careful CAPTURE OUTPUT

That correlates the papers' record of int16 samples. It works in float32 on two threads, collapses
mixing, resampling and correlation into a choice of bins, and writes the taps to a flat file.
"""

import os
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

THREADS = 2
_BLOCK_SAMPLES = 182_000
_FEWEST_PERIODS = 8


class Layout(NamedTuple):
    """A period's samples, its chips, and its cycles of the IF."""

    period: int = 22750
    chips: int = 4095
    if_bin: int = 2275
    dtype: str = "int16"

    @property
    def block(self) -> int:
        """Periods handled at a time; about as many as stay in the cache."""
        return max(_BLOCK_SAMPLES // self.period // _FEWEST_PERIODS, 1) * _FEWEST_PERIODS

    def periods(self, capture: str) -> int:
        return os.path.getsize(capture) // (np.dtype(self.dtype).itemsize * self.period)


PAPERS = Layout()


def m_sequence(degree: int = 12) -> np.ndarray:
    from scipy.signal import max_len_seq

    return 2.0 * max_len_seq(degree)[0] - 1


def in_blocks(
    capture: str, output: str, kernel: Callable[[np.ndarray], np.ndarray], layout: Layout = PAPERS
) -> None:
    """Each thread reads its share of the record a block at a time, and writes the taps."""

    def share(first: int, stop: int) -> None:
        samples = np.empty((layout.block, layout.period), layout.dtype)
        with open(capture, "rb") as source, open(output, "r+b") as target:
            source.seek(samples[0].nbytes * first)
            target.seek(8 * layout.chips * first)
            for start in range(first, stop, layout.block):
                block = samples[: stop - start]
                source.readinto(block.data)
                target.write(kernel(block))

    open(output, "wb").close()
    edges = np.linspace(0, layout.periods(capture), THREADS + 1).astype(int).tolist()
    with ThreadPoolExecutor(THREADS) as pool:
        list(pool.map(share, edges[:-1], edges[1:]))


def careful(
    capture: str, output: str, layout: Layout = PAPERS, code: np.ndarray | None = None
) -> None:
    from scipy import fft

    bins = layout.if_bin + np.rint(np.fft.fftfreq(layout.chips) * layout.chips).astype(int)
    weights = np.fft.fft(m_sequence() if code is None else code).conj().astype(np.complex64)

    def kernel(block: np.ndarray) -> np.ndarray:
        spectrum = fft.fft(block) if np.iscomplexobj(block) else fft.rfft(block.astype(np.float32))
        spectrum = spectrum.take(bins, axis=1)
        spectrum *= weights
        return fft.ifft(spectrum, overwrite_x=True)

    in_blocks(capture, output, kernel, layout)


if __name__ == "__main__":
    careful(*sys.argv[1:3])
