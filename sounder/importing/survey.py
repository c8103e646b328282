"""One pass over the stored values, to learn which snapshots and tones were measured at all."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from sounder.errors import SounderError
from sounder.execution import map_tasks
from sounder.importing.rows import Rows
from sounder.snapshots import Snapshots

_LARGEST, _SMALLEST = 1e15, 1e-15
"""Between these, sums of squares of the strongest value fit single precision."""
_SAMPLE_ROWS, _SAMPLE_CELLS = 64, 1 << 20


@dataclass(frozen=True, eq=False)
class Survey:
    snapshots: np.ndarray
    """The rows that hold a measurement."""
    columns: np.ndarray
    """For each column, whether any row has a value there that is neither NaN nor zero."""
    holes: np.ndarray
    """For each of the `snapshots`, how many of those columns are NaN in it."""

    def sample(self) -> np.ndarray:
        """Some rows from all over the record, few enough to hold in memory."""
        count = min(len(self.snapshots), _SAMPLE_ROWS, max(_SAMPLE_CELLS // len(self.columns), 1))
        return self.snapshots[np.linspace(0, len(self.snapshots) - 1, count).astype(int)]


def survey(rows: Rows, are_tones: bool) -> Survey:
    """Find the missing rows and columns. A missing tap, unlike a tone, cannot be filled in."""
    count, width = rows.shape
    step = Snapshots.fitting_block(width)
    blocks = map_tasks(partial(_block, rows, step), range(0, count, step), "Checking")
    gaps, peak = (np.concatenate([block[at] for block in blocks]) for at in (0, 1))
    finite, valued = (
        np.unpackbits(np.bitwise_or.reduce([block[at] for block in blocks]), count=width) > 0
        for at in (2, 3)
    )

    def refuse(row: int, fault: str) -> SounderError:
        part, number = rows.place(row)
        return SounderError(f"{part.origin} has {fault.format(f'in snapshot {number:,}')}")

    if np.isinf(peak).any():
        raise refuse(int(peak.argmax()), "an infinite value {}. Make it NaN, or correct it.")
    if peak.max() > _LARGEST or 0 < peak.max() < _SMALLEST:
        raise refuse(
            int(peak.argmax()),
            f"its largest value, {peak.max():.3g}, {{}}, and its square does not fit single "
            f"precision. Scale the values to between {_SMALLEST:g} and {_LARGEST:g}.",
        )
    if not finite.any():
        raise SounderError(f"{rows.parts[0].origin} holds nothing but NaN. Check the file.")
    if not are_tones and (partly := (gaps > 0) & (gaps < width)).any():
        raise refuse(
            int(partly.argmax()),
            "a NaN or missing tap {}. Fill it in, or make the whole snapshot NaN to leave it out.",
        )
    columns = valued if are_tones and valued.any() else finite
    holes = np.maximum(gaps - np.sum(~finite), 0)
    present = 2 * holes < finite.sum()
    # A logger leaves zeros for a lost packet; a channel that is mostly zeros is meant so.
    if 2 * np.sum(present & (peak == 0)) < present.sum():
        present &= peak > 0
    if not present.any():
        raise refuse(0, "NaN for most tones {}, and in every other. Check --axes and the file.")
    return Survey(np.flatnonzero(present), columns, holes[present])


def _block(rows: Rows, step: int, start: int) -> tuple[np.ndarray, ...]:
    """Each row's count of NaN and largest part; as bits, the columns with a number and a value."""
    block = rows.read(start, min(start + step, rows.shape[0]))
    parts = block.view(np.float32)
    peak = np.maximum(parts.max(axis=1), -parts.min(axis=1))
    gaps, finite = np.zeros(len(block), np.int32), np.ones(block.shape[1], bool)
    if np.isnan(peak).any():
        missing = np.isnan(block)
        gaps, finite = missing.sum(axis=1, dtype=np.int32), ~missing.all(axis=0)
        block = np.where(missing, 0, block)
        peak = np.abs(block.view(np.float32)).max(axis=1)
    valued = block[0] != 0
    valued[~valued] = block[:, ~valued].any(axis=0)
    return gaps, peak, np.packbits(finite), np.packbits(valued)
