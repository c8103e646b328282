"""Telling a path from the speckle of diffuse scattering, and summing the speckle up."""

import numpy as np

from sounder.units import to_db

_DISTINCT_SHARE = 0.7
"""Share of its windows in which a path stands out from its surroundings, or shows in a crowd."""

_CROWD = 4
"""Peaks in a patch from which speckle may form chains by chance."""

_JITTER_CELLS = 0.4
_JITTER_DB = 2.5

_CLUSTER_JITTER_CELLS = {True: 6.0, False: 2.0}
"""With and without Doppler. Without, fading is averaged, and a cluster's centroid is steadier."""


def crowded(rows: np.ndarray) -> np.ndarray:
    """Whether each row shares its window's patch with several peaks that do not stand out."""
    patch = _patch_index(rows)
    return np.bincount(patch, ~rows["distinct"] + _CROWD * rows["merged"])[patch] >= _CROWD


def is_specular(track: np.ndarray, in_crowd: bool, bandwidth: float, duration: float) -> bool:
    """Whether a chain of peaks stands out from its surroundings, or holds steady among them.

    Speckle changes by about 5 dB and half a cell from one window to the next. In a crowded
    delay-Doppler plane it also stands out, along the cluster's edges, so there only steadiness
    counts.
    """
    if in_crowd and np.isfinite(track["doppler"]).all():
        if len(track) < _DISTINCT_SHARE * (np.ptp(track["window"]) + 1):
            return False
    elif track["distinct"].mean() >= _DISTINCT_SHARE:
        return True
    if len(track) < 3:
        return False
    flicker = np.median(np.abs(np.diff(to_db(track["power"]))))
    jitter = np.fmax(_jitter(track, "delay") * bandwidth, _jitter(track, "doppler") * duration)
    return bool(jitter < _JITTER_CELLS and flicker < _JITTER_DB)


def is_cluster(track: np.ndarray, bandwidth: float) -> bool:
    """Whether a chain of merged rows stays on one cluster, and does not hop about in clutter."""
    limit = _CLUSTER_JITTER_CELLS[bool(np.isfinite(track["doppler"]).all())]
    return len(track) < 3 or bool(_jitter(track, "delay") * bandwidth < limit)


def _jitter(track: np.ndarray, name: str) -> float:
    """By how much a step usually differs from the one before it."""
    return float(np.median(np.abs(np.diff(np.diff(track[name]) / np.diff(track["window"])))))


def merge_patches(rows: np.ndarray, bandwidth: float, duration: float) -> np.ndarray:
    """One merged row for each patch of each window: the centroid, with the spread as its error."""
    patch = _patch_index(rows)
    merged = rows[np.unique(patch, return_index=True)[1]]
    merged["power"] = np.bincount(patch, rows["power"])
    merged["merged"], merged["distinct"] = True, False
    weight = rows["power"] / merged["power"][patch]
    for name, cell in (("delay", 1 / bandwidth), ("doppler", 1 / duration)):
        merged[name] = np.bincount(patch, weight * rows[name])
        width = np.where(rows["merged"], rows[f"{name}_error"], cell / 2)
        spread = (rows[name] - merged[name][patch]) ** 2 + width**2
        merged[f"{name}_error"] = np.sqrt(np.bincount(patch, weight * spread))
    return merged


def _patch_index(rows: np.ndarray) -> np.ndarray:
    key = rows["window"] * (rows["patch"].max(initial=0) + 1) + rows["patch"]
    return np.unique(key, return_inverse=True)[1]
