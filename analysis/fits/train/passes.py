"""What the ``train`` fit takes from each pass: its reflections, births and reflection losses."""

from dataclasses import dataclass, field, fields

import numpy as np
import xarray as xr

from analysis.fits.options import TrainOptions
from analysis.fits.train.sight import Limits, Sight
from analysis.models.decay import free_space_amplitude
from analysis.models.doppler import max_doppler
from sounder.errors import InsufficientDataError
from sounder.setup import Geometry
from sounder.units import from_db, to_db

_THRESHOLD_MARGIN_DB = 1.0


@dataclass(frozen=True)
class Pass:
    """One pass by a radio head. Times are in s."""

    lifetime: np.ndarray
    """Of each reflection whose birth was seen."""
    censored: np.ndarray
    """Whether it was still alive when last seen."""
    limit: np.ndarray
    """The longest lifetime that could have been seen for it."""
    geometry_factor: np.ndarray
    """Of each resolved reflection, in m."""
    lowest_factor: np.ndarray | None = None
    """The least geometry factor that could have been seen for it, if that is known."""
    sight: Sight | None = None
    """What the birth table is made from; a table of lifetimes has none."""
    losses: np.ndarray = field(default_factory=lambda: np.empty((0, 4)))
    """A row for each detection: Doppler shift, geometry factor, gain over free space, track."""
    merged: int = 0
    """Tracks left out because they cannot be told from another path."""


def read_pass(tracks: xr.Dataset, paths: xr.Dataset | None, options: TrainOptions) -> Pass:
    """Gather a pass from its ``tracks`` and ``paths`` groups."""
    geometry = tracks.attrs.get("geometry")
    if not geometry:
        raise InsufficientDataError(
            "the tracks were made without a [geometry], so they have no geometry factors. Run "
            "'sounder analyze --setup' with one."
        )
    start, end = tracks.attrs["record_start"], tracks.attrs["record_end"]
    if options.max_distance is not None:
        abreast = geometry["start_distance"] / geometry["speed"]
        reach = options.max_distance / geometry["speed"]
        start, end = max(start, abreast - reach), min(end, abreast + reach)
    limits = Limits(**{one.name: tracks.attrs.get(one.name) or 0.0 for one in fields(Limits)})
    birth, death, factor = (tracks[n].values for n in ("birth", "death", "geometry_factor"))
    direct, merged, cut_start, cut_end = (
        tracks[name].values.astype(bool) for name in ("direct", "merged", "cut_start", "cut_end")
    )
    if paths is not None:
        rises, sinks = _at_threshold(paths, len(birth), limits.least_power)
        cut_start, cut_end = cut_start | rises, cut_end | sinks
    reflected = ~direct & (birth < end) & (death > start)
    resolved = reflected & ~merged & np.isfinite(factor)
    born = reflected & ~cut_start & (birth >= start)
    timed = born & resolved
    censored = (cut_end | (death > end))[timed]
    lifetime = (np.minimum(death, end) - birth)[timed]
    # The direct path is there whenever the recording is, so its track marks any breaks.
    watched = np.c_[birth, death][direct] if direct.any() else np.array([[start, end]])
    losses, direct_gain = np.empty((0, 4)), np.nan
    if paths is not None:
        losses, direct_gain = _losses(tracks, paths, resolved, start, end)
    sight = Sight(
        Geometry(**geometry),
        limits,
        np.clip(watched, start, max(start, end)),
        birth[reflected],
        death[reflected],
        factor[reflected],
        born[reflected],
        float(max_doppler(geometry["speed"], tracks.attrs.get("carrier_frequency") or np.nan)),
        direct_gain,
    )
    lowest = sight.lowest_factor(np.maximum(birth, start))
    apart = resolved & (factor >= lowest)
    return Pass(
        lifetime=lifetime,
        censored=censored,
        limit=np.where(censored, lifetime, end - birth[timed]),
        geometry_factor=factor[apart],
        lowest_factor=lowest[apart] if limits.least_separation else None,
        sight=sight,
        losses=losses,
        merged=int(np.sum(reflected & merged)),
    )


def _at_threshold(paths: xr.Dataset, count: int, least: float) -> tuple[np.ndarray, np.ndarray]:
    """Which tracks begin, and which end, at the detection threshold: not a birth or a death."""
    track, power = paths["track"].values, paths["power"].values
    window = np.unique(paths["time"].values, return_inverse=True)[1]
    strongest = np.zeros(len(power))
    np.fmax.at(strongest, window, power)
    depth = paths.attrs.get("parameters", {}).get("threshold_db", np.inf)
    faint = power < np.maximum(strongest[window] * from_db(_THRESHOLD_MARGIN_DB - depth), least)
    rows = [np.flatnonzero(track == number) for number in range(count)]
    # A track's first and last rows cover only part of a window, and read low.
    ends = np.array([faint[own[[1, -2]]] if len(own) > 2 else (False, False) for own in rows], bool)
    return ends.reshape(-1, 2)[:, 0], ends.reshape(-1, 2)[:, 1]


def _losses(
    tracks: xr.Dataset, paths: xr.Dataset, resolved: np.ndarray, start: float, end: float
) -> tuple[np.ndarray, float]:
    """The rows of `Pass.losses`, and the direct path's linear gain over free space.

    Gains are taken relative to that one, so the sounder needs no calibration.
    """
    track, time, doppler = (paths[name].values for name in ("track", "time", "doppler"))
    half = paths.attrs["window"] / 2
    birth, death = (tracks[name].values[track] for name in ("birth", "death"))
    whole = (time - 2 * half > np.maximum(birth, start)) & (
        time + 2 * half < np.minimum(death, end)
    )
    usable = whole & ~paths["filled"].values.astype(bool) & ~paths["merged"].values.astype(bool)
    usable &= np.isfinite(doppler) & (paths["power"].values > 0)
    # Any carrier serves, since it cancels against the direct path.
    free_space = free_space_amplitude(paths["propagation_delay"].values, 1.0) ** 2
    gain = to_db(paths["power"].values / free_space)
    direct = usable & tracks["direct"].values.astype(bool)[track]
    if not direct.any():
        return np.empty((0, 4)), np.nan
    factor = tracks["geometry_factor"].values[track]
    rows = np.column_stack([doppler, factor, gain - np.median(gain[direct]), track])
    return rows[usable & resolved[track]], float(from_db(np.median(gain[direct])))
