"""From h(t, tau) to the ``paths`` and ``tracks`` groups."""

import xarray as xr

from analysis.paths.free_tracks import track_freely
from analysis.paths.options import PathOptions
from analysis.paths.passes.tracking import track_pass
from analysis.paths.tables import tabulate
from analysis.record.record import Record
from analysis.record.surveying import describe
from sounder.errors import InsufficientDataError, SounderError, warn
from sounder.setup import Geometry

_FEWEST_CELLS = 4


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
        One snapshot is enough.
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
        their standard errors, complex ``amplitude``, linear ``power``, ``track``, and the flags
        ``filled`` and ``merged``. Beside the rows stand ``diffuse_power``, ``diffuse_decay`` in s
        and ``explained_share``.
    tracks : xarray.Dataset
        One row a track: ``birth`` and ``death`` in s, ``geometry_factor`` and its standard error
        in m. Both tables are empty if there is only noise.
    """
    return track_record(describe(h, pdp), stationarity, geometry, options or PathOptions())


def track_record(
    record: Record, stationarity: xr.Dataset | None, geometry: Geometry | None, options: PathOptions
) -> tuple[xr.Dataset, xr.Dataset]:
    """`track_paths` of a record that is described already."""
    if geometry is None and options.method == "printed":
        raise SounderError(
            "The printed method tracks by geometry factor, and there is no geometry. Add a "
            "[geometry] table to the setup, or use the default method."
        )
    # Only a tapered path is short enough to be cut out with a few taps.
    record = record.tapered
    if record.taps * record.spacing < _FEWEST_CELLS:
        raise InsufficientDataError("so few taps have no paths to tell apart")
    # Where the timing does not hold but the phase does, there are still Doppler shifts to follow.
    if record.why_not("gain") is None and (geometry is not None or record.why_not("doppler")):
        record.require("delay")
    found = None if geometry is None else track_pass(record, geometry, options)
    if found is None:
        stationary = None if stationarity is None else int(stationarity["window_snapshots"])
        found = track_freely(record, stationary, options)
        if geometry is not None and found.traces:
            warn(
                "No path moves as the direct path of the [geometry] must, so paths were tracked "
                "without it. Check speed, start_distance, los_offset, carrier_frequency and "
                "inverted_spectrum; if the direct path is blocked, give the delay offset."
            )
    return tabulate(found, options)
