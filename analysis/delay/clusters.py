"""Groups of paths in a delay profile."""

from itertools import pairwise

import numpy as np
from scipy.ndimage import maximum_filter1d


def find_clusters(
    power: np.ndarray, significant: np.ndarray, gap: int, rise: float
) -> list[tuple[int, int, int]]:
    """Each cluster's first, strongest and last tap, in the order of an unwrapped profile.

    A cluster's peak is the strongest tap within `gap` taps, and stands `rise` times above the
    valley that parts it from any stronger one. Valleys are measured on the profile's upper
    envelope, so that the dips between the rays of one cluster do not split it.
    """
    envelope = maximum_filter1d(power, gap, mode="nearest")
    tops = significant & (power == maximum_filter1d(power, 2 * gap + 1, mode="nearest"))
    peaks: list[int] = []
    for tap in sorted(np.flatnonzero(tops).tolist(), key=lambda tap: -power[tap]):
        earlier = max((peak for peak in peaks if peak < tap), default=None)
        later = min((peak for peak in peaks if peak > tap), default=None)
        valleys = (
            envelope[min(tap, peak) : max(tap, peak) + 1].min()
            for peak in (earlier, later)
            if peak is not None
        )
        if all(power[tap] >= rise * valley for valley in valleys):
            peaks.append(tap)
    peaks.sort()
    cuts = [b - int(envelope[a : b + 1][::-1].argmin()) for a, b in pairwise(peaks)]
    clusters = []
    for peak, (low, high) in zip(peaks, pairwise([0, *cuts, len(power)]), strict=False):
        members = low + np.flatnonzero(significant[low:high])
        clusters.append((int(members[0]), peak, int(members[-1])))
    return clusters
