"""Finding lost chunks in a group of the first release, which has no checksums.

That release left out every chunk that held only the fill value (NaN, 0, False or empty text), so
an absent chunk is lost only if something shows that it cannot have been blank.
"""

import os
import posixpath
from collections.abc import Mapping

import numpy as np

from sounder import schema
from sounder.store.folders import Folder
from sounder.store.metadata import read_document
from sounder.store.variables import Variable

_ALWAYS_KNOWN = {
    "cir": "mean_power",
    "pdp": "power excess_delay noise_floor threshold peak_delay cluster_delay "
    "cluster_excess_delay cluster_power cluster_energy cluster_start cluster_end",
    "doppler": "spectrum noise_floor threshold",
    "stationarity": "window window_snapshots local_pdp local_doppler_spectrum",
    "paths": "time delay power",
    "tracks": "birth death detections delay power",
    "fits": "fit parameter statistic statistic_fit value profile_db point_delay point_db "
    "measured_db point_distance point_loss_db",
    "validation": "title verdict unit",
}
"""Variables that never had a blank chunk, like the coordinates. ``fits`` covers its subgroups."""

_FOUND_WITH_SIGNAL = (
    "significant first_arrival mean_delay mean_excess_delay rms_delay_spread dynamic_range_db"
)
"""Variables of ``pdp`` that are not blank if it has a cluster."""

_MAY_ALL_BE_ZERO = ("cluster", "run", "segment")
"""Coordinates that count something else than their own rows."""


def has_lost_chunks(
    root: Folder, group: str, name: str, loaded: Mapping[str, tuple[Variable, list[str]]]
) -> bool:
    """Whether a variable lacks a chunk that it had. `loaded` has each one's absent chunks."""
    variable, absent = loaded[name]
    if not absent:
        return False
    values, array = variable.values, f"{root.path}/{group}/{name}"
    folders = {posixpath.dirname(key) for key in absent} - {""}
    # A folder was made only to hold a chunk.
    if any(os.path.isdir(path := f"{array}/{one}") and not os.listdir(path) for one in folders):
        return True
    if name in _ALWAYS_KNOWN.get(group.partition("/")[0], "").split():
        return True
    if schema.layout(group)["variables"][name].get("coordinate") and name not in _MAY_ALL_BE_ZERO:
        return values.dtype.kind in "fT" or values.size > 1
    others = {key: other.values for key, (other, _) in loaded.items()}
    if group == "pdp" and "cluster_delay" in others:
        if name == "cluster_tap":
            return not np.array_equal(others["delay"][values], others["cluster_delay"])
        return name in _FOUND_WITH_SIGNAL.split() and others["cluster_delay"].size > 0
    if (group, name) == ("paths", "track"):
        tracks = read_document(root.below("tracks/track"))
        return tracks is not None and np.unique(values).size < tracks["shape"][0]
    if (group, name) == ("paths", "window") and "time" in others:
        return np.unique(values).size == 1 < np.unique(others["time"]).size
    if name in ("doppler", "delay_error") and "doppler_error" in others:
        return bool(np.isfinite(others["doppler_error"]).any() and np.isnan(values).all())
    return False
