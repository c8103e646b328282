"""The stationarity time of every frame in an unbroken run."""

import numpy as np

from analysis.stationarity.collinearity import banded, frames_alike, reliability
from analysis.stationarity.options import StationarityOptions
from analysis.stationarity.regions import Regions
from analysis.stationarity.scattering import signed


def stationary_spans(
    folded: np.ndarray, norms: np.ndarray, length: float, reach: int, options: StationarityOptions
) -> tuple[np.ndarray, np.ndarray]:
    """The stationary span around each frame, and the corrected collinearity.

    A frame's span is its region, and beyond it the frames that in a row stay collinear with the
    region's mean. For a region of one frame that is the customary definition.

    Parameters
    ----------
    folded, norms
        The folded LSFs (frame, bin) of consecutive frames, and the norms they were divided by.
    length
        The run's length in frames, with the part of one that is left at its end.
    reach
        The largest lag of the collinearity, in frames.

    Returns
    -------
    spans : (frame,), in frames
    collinearity : (frame, 2 * reach + 1)
    """
    vectors = signed(folded)
    single = reliability(vectors, options.time_tapers)
    regions = Regions(folded, norms, single, options.threshold)
    spans, overall = np.empty(len(folded)), single.copy()
    for start, stop in regions.find():
        count, mean = stop - start, regions.mean(start, stop)
        squared = float(mean @ mean)
        if count > 1 and (pairs := (count * squared - 1) / (count - 1)) < options.threshold:
            # Neighbours share their fades, so only the whole region shows how few the looks are.
            overall[start:stop] = max(pairs, 1 / count)
        noise = (1 - single[start:stop].mean()) / count
        mean /= np.sqrt(max(squared - noise, squared / 2))
        before = frames_alike(mean, vectors[:start][::-1], single[:start][::-1], options.threshold)
        after = frames_alike(mean, vectors[stop:], single[stop:], options.threshold)
        # The end of the record is no change in the channel: take that side to match the other.
        if before == start:
            before = max(before, after)
        beyond = max(after + length % 1, before) if stop + after == len(folded) else after
        spans[start:stop] = min(before + count + beyond, length)
    return spans, banded(vectors, overall, reach)
