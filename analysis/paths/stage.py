"""From h(t, tau) to the ``paths`` and ``tracks`` groups."""

import xarray as xr

from analysis.blocks import unbroken_spans
from analysis.paths.anchor import find_offset, place_error
from analysis.paths.free_tracks import track_freely
from analysis.paths.motion import Motion
from analysis.paths.options import WINDOW_TRAVEL, PathOptions
from analysis.paths.pass_tracks import track_pass
from analysis.paths.printed import track_as_printed
from analysis.paths.record import Record, Windows, window_length
from analysis.paths.tables import Tracking, tabulate
from sounder.errors import InsufficientDataError, SounderError, warn
from sounder.setup import Geometry

_FOCUS_SNAPSHOTS = 8
"""The shortest window that can be focused."""

_LONGEST_WINDOW = 2048


def track_paths(
    h: xr.DataArray,
    pdp: xr.Dataset,
    stationarity: xr.Dataset | None = None,
    geometry: Geometry | None = None,
    options: PathOptions | None = None,
) -> tuple[xr.Dataset, xr.Dataset]:
    """Extract the multipath components of each window, and follow them from birth to death.

    With a geometry, a path is followed by its geometry factor dy, which is fixed while its delay
    sqrt(dx^2 + dy^2) / c and its Doppler shift change (Yang et al., section 3.2). Without one it
    is followed in delay and Doppler, or in delay alone if the snapshots are too far apart.

    Parameters
    ----------
    h
        Impulse response (time, delay), in memory or lazy. It is read one window at a time.
    pdp
        Its delay profile, from `analysis.delay_profile`.
    stationarity
        Its stationarity windows. Without a geometry they bound the extraction window.
    geometry
        A straight pass by a radio head. It needs ``h.attrs["carrier_frequency"]``.
    options
        The method, the window and the thresholds.

    Returns
    -------
    paths : xarray.Dataset
        One row for each window of each track: ``time`` and ``delay`` in s, ``doppler`` in Hz,
        linear ``power``, ``track``, and the flags ``filled`` and ``merged``.
    tracks : xarray.Dataset
        One row a track: ``birth`` and ``death`` in s, ``geometry_factor`` and its standard error
        in m. Both tables are empty if there is only noise.
    """
    options = options or PathOptions()
    if geometry is None and options.method == "printed":
        raise SounderError(
            "The printed method tracks by geometry factor, and there is no geometry. Add a "
            "[geometry] table to the setup, or use the default method."
        )
    record = Record.of(h)
    found = None if geometry is None else _on_pass(h, record, pdp, geometry, options)
    if found is None:
        stationary = None if stationarity is None else int(stationarity["window_snapshots"])
        found = track_freely(h, record, pdp, stationary, options)
        if geometry is not None and found.traces:
            warn(
                "No path moves as the direct path of the [geometry] must, so paths were tracked "
                "without it. Check speed, start_distance, los_offset, carrier_frequency and "
                "inverted_spectrum; if the direct path is blocked, give the delay offset."
            )
    return tabulate(found, record, options, h.attrs.get("units", "1"))


def _on_pass(
    h: xr.DataArray, record: Record, pdp: xr.Dataset, geometry: Geometry, options: PathOptions
) -> Tracking | None:
    """The tracks by geometry factor; None if the direct path is not where the geometry has it."""
    if record.carrier_frequency is None:
        raise InsufficientDataError(
            "tracking by geometry needs the carrier frequency; add carrier_frequency to [receiver]"
        )
    if not h.attrs.get("time_known", True):
        raise InsufficientDataError(
            "tracking by geometry needs the time between snapshots; import the file with it"
        )
    if options.window is None:
        longest = max(stop - start for start, stop in unbroken_spans(h))
        # The margin keeps a rounded speed from costing a snapshot.
        travel = int(WINDOW_TRAVEL / geometry.speed / record.interval + 0.01)
        length = max(min(travel, longest, _LONGEST_WINDOW), 1)
    else:
        length = window_length(h, options.window)
    doppler = length >= _FOCUS_SNAPSHOTS and options.doppler is not False
    if not doppler and (options.method == "printed" or options.doppler):
        raise InsufficientDataError(
            f"a Doppler shift needs windows of {_FOCUS_SNAPSHOTS} snapshots, not of {length}"
        )
    if not doppler and options.window is None:
        # Nothing undoes the movement in delay, so averaging would smear the paths.
        length = 1
    grid = Windows.of(h, length, options.max_gap)
    motion = Motion(geometry, record.carrier_frequency)
    offset = options.delay_offset
    if offset is None and doppler and (error := place_error(record, grid, motion, options)):
        start = geometry.start_distance + error
        warn(
            f"The direct path passes the radio head as if start_distance were {start:.2f} m, not "
            f"{geometry.start_distance:g} m. That value was used; correct the [geometry]."
        )
        motion = Motion(
            geometry.model_copy(update={"start_distance": start}), motion.carrier_frequency
        )
    if offset is None:
        offset = find_offset(record, grid, motion, options, doppler)
    if offset is None:
        return None
    if options.method == "printed":
        return track_as_printed(record, grid, motion, offset, options)
    noise_floor = None if doppler else float(pdp["noise_floor"])
    found = track_pass(record, grid, motion, offset, noise_floor, options)
    seen = sum(len(trace.rows) for trace in found.traces if trace.direct)
    if options.delay_offset is None and seen < len(grid) / 2:
        warn(
            f"The direct path is where the [geometry] has it in only {seen} of {len(grid)} "
            "windows, so the geometry factors are in doubt. Check speed, start_distance and "
            "los_offset, and that the stored delays cover the pass."
        )
    return found
