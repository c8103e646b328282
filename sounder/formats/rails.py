"""Finding where a converter clips when the file does not say."""

from dataclasses import replace

import numpy as np

from sounder.capture import Capture

_PIECES = 8
_PIECE_SAMPLES = 1 << 13
_MIN_LEVELS = 32
_MIN_PILE = 10
_NEIGHBOURS = 8
_PILE_RATIO = 6


def with_rails(capture: Capture) -> Capture:
    """The capture with `limits` at the levels where its samples pile up, if they do.

    Volts in floating point, and 12-bit codes in 16-bit words, clip short of their type's range.
    A rail is an extreme value that is six times as common as any of the next few; the crest of an
    unclipped sine is two to four times as common.
    """
    count = min(capture.size // _PIECES, _PIECE_SAMPLES)
    if count == 0:
        return capture
    starts = [capture.size * piece // _PIECES for piece in range(_PIECES)]
    values = np.concatenate([capture.reader.read(start, count) for start in starts])
    parts = values.view(values.real.dtype)
    levels, counts = np.unique(parts[np.isfinite(parts)], return_counts=True)
    if levels.size < _MIN_LEVELS:
        return capture
    low, high = capture.limits or (-np.inf, np.inf)
    # Noise-free rectangular chips also dwell on their extremes, but most of the time.
    if counts[0] + counts[-1] < parts.size / 2:
        low = levels[0].item() if _is_pile(counts) else low
        high = levels[-1].item() if _is_pile(counts[::-1]) else high
    return replace(capture, limits=(low, high)) if np.isfinite([low, high]).any() else capture


def _is_pile(counts: np.ndarray) -> bool:
    return bool(counts[0] >= max(_MIN_PILE, _PILE_RATIO * counts[1 : 1 + _NEIGHBOURS].max()))
