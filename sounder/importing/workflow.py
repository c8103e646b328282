"""From a file of measured responses to h(t, tau), and to a run."""

from typing import Any, get_args

import numpy as np
import xarray as xr

from sounder.errors import warn
from sounder.files import PathLike, identity
from sounder.formats.access.capture_file import CaptureFile
from sounder.formats.containers.kinds import container_of
from sounder.formats.containers.stored_array import CARRIER_NAMES, Arrays, scalar, stated_number
from sounder.importing.coordinates import Coordinates
from sounder.importing.layout import Layout, find_layout
from sounder.importing.measured import MeasuredSnapshots, StoredRows
from sounder.importing.options import ImportOptions
from sounder.setup import Setup, choose_setup
from sounder.snapshots import impulse_response
from sounder.store.cir import write_cir
from sounder.store.writing import new_run
from sounder.tapers import DEFAULT_TAPER, Taper, band_taper
from sounder.units import to_db

_MIN_POINTS = 2
_SLACK = 1 + 1e-9
"""Keeps a point that lies on a limit, whatever the rounding."""


def open_channel(path: PathLike, options: ImportOptions | None = None) -> xr.DataArray:
    """A measured h(t, tau) or H(t, f) as a lazy impulse response.

    A transfer function of N points, df apart, is tapered with w and transformed:
    h[k] = sum_n w[n] H[n] exp(j 2 pi (n - N // 2) k / N) / sum_n w[n], at the delay k / (N df).

    Parameters
    ----------
    path
        A ``.npz``, ``.npy``, ``.mat``, HDF5 or netCDF file, or its fsspec URL.
    options
        What the file leaves unsaid: the variable, its axes and their steps.

    Returns
    -------
    xarray.DataArray
        complex64 ``h`` (time, delay), both in seconds. Without a time step, ``time`` counts the
        snapshots and ``attrs["time_known"]`` is False.
    """
    return _open(path, options or ImportOptions())[0]


def import_channel(
    path: PathLike,
    output: PathLike,
    options: ImportOptions | None = None,
    *,
    setup: Setup | PathLike | None = None,
    preset: str | None = None,
    overwrite: bool = False,
    resume: bool = False,
) -> dict[str, Any]:
    """Store a measured h(t, tau) or H(t, f) as the ``cir`` group of a new run.

    Parameters
    ----------
    path, options
        As for `open_channel`.
    output
        The run to write.
    setup, preset
        A setup, or the name of a built-in one, for its carrier frequency and geometry.
    overwrite, resume
        Replace an earlier run, or finish an interrupted one.

    Returns
    -------
    dict
        What was read and the strongest tap, as ``sounder import --json`` prints it.
    """
    options = options or ImportOptions()
    chosen = choose_setup(setup, preset) or Setup()
    h, layout = _open(path, options)
    carrier = _carrier(path, h.attrs.get("carrier_frequency"), chosen, options)
    if carrier is not None:
        h.attrs["carrier_frequency"] = carrier
        chosen = chosen.with_receiver(carrier_frequency=carrier)
    parameters = {**options.as_dict(), "variable": layout.name, "axes": ",".join(layout.roles)}
    with new_run(output, overwrite=overwrite, resume=resume) as run:
        write_cir(run, h, setup=chosen, source=identity(path), parameters=parameters)
        power = run.read("cir")["mean_power"].values
    time, delay, peak = h["time"].values, h["delay"].values, int(power.argmax())
    timed = h.attrs["time_known"] and time.size > 1
    return {
        "run": str(output),
        "variable": layout.name,
        "axes": list(layout.roles),
        "snapshots": time.size,
        "taps": delay.size,
        "time_step": float(np.median(np.diff(time))) if timed else None,
        "delay_step": float(delay[1] - delay[0]),
        "bandwidth": h.attrs["bandwidth"],
        "taper": h.attrs["taper"],
        "carrier_frequency": carrier,
        "peak": {"tap": peak, "delay": float(delay[peak]), "power_db": float(to_db(power[peak]))},
    }


def _carrier(
    path: PathLike, found: float | None, setup: Setup, options: ImportOptions
) -> float | None:
    given = options.carrier_frequency or setup.receiver.carrier_frequency
    for other, where in ((found, path), (setup.receiver.carrier_frequency, "the setup")):
        if given and other and not np.isclose(given, other, rtol=1e-3):
            warn(f"The carrier frequency is taken as {given:g} Hz, but {where} gives {other:g} Hz.")
    return given or found


def _open(path: PathLike, options: ImportOptions) -> tuple[xr.DataArray, Layout]:
    file = CaptureFile.open(path)
    container = container_of(file)
    if container is None:
        raise file.error(
            "this is not a .npz, .npy, .mat (version 5 or later), HDF5 or netCDF file. Save it as "
            "one; for a raw capture use 'sounder correlate'."
        )
    arrays = container.find_arrays(file)
    layout = find_layout(file, arrays, options)
    parts = tuple(arrays[name] for name in layout.paths)
    for part in parts:
        part.usable(file)
    rows = StoredRows(f"{file.name}: '{layout.name or 'the array'}'", parts, layout.roles)
    if len(parts) == 1 and not parts[0].type.is_complex and "iq" not in layout.roles:
        warn(f"{rows.origin} is real. It is read as amplitudes, not as powers or decibels.")
    if rows.shape[1] < _MIN_POINTS:
        raise file.error(f"the {layout.domain} axis has one point. Correct --axes.")
    coordinates = Coordinates(file, arrays, layout)
    time, segment, time_known = coordinates.time(rows.shape[0], options.time_step)
    describe = _impulse_responses if layout.domain == "delay" else _transfer_functions
    delay, order, weights, attrs = describe(coordinates, rows.shape[1], options)
    delay = delay[delay <= (options.max_delay or np.inf) * _SLACK]
    if delay.size < _MIN_POINTS:
        raise file.error(
            f"--max-delay {options.max_delay:g} keeps fewer than two taps. Give it in seconds."
        )
    stated = stated_number(arrays, layout.paths[0], CARRIER_NAMES)
    attrs["carrier_frequency"] = options.carrier_frequency or attrs.get("carrier_frequency", stated)
    attrs["time_known"] = bool(options.time_step) or (time_known and _timed(arrays, parts[0].attrs))
    snapshots = MeasuredSnapshots(rows, order, delay.size, weights)
    units = str(parts[0].attrs.get("units", "1"))
    return impulse_response(snapshots, time, delay, attrs, units=units, segment=segment), layout


def _timed(arrays: Arrays, attrs: Any) -> bool:
    """False for an exported run whose times only order its snapshots."""
    return attrs.get("time_known", scalar(arrays, "time_known")) not in (0, "false", "False")


_Description = tuple[np.ndarray, np.ndarray, np.ndarray | None, dict[str, Any]]
"""The delays, the columns to read, their weights if they are transformed, and attributes."""


def _impulse_responses(axes: Coordinates, count: int, options: ImportOptions) -> _Description:
    delay, order = axes.grid("delay", count, options.delay_step)
    path, widest = axes.layout.paths[0], 1 / (delay[1] - delay[0])
    if options.bandwidth is not None and options.bandwidth > widest * (1 + 1e-6):
        raise axes.file.error(
            f"--bandwidth {options.bandwidth:g} is more than its taps can hold, {widest:g} Hz. "
            "Correct it or the delay step."
        )
    bandwidth = options.bandwidth or stated_number(axes.arrays, path, ("bandwidth",))
    taper = options.taper or axes.arrays[path].attrs.get("taper")
    period = stated_number(axes.arrays, path, ("delay_period",))
    attrs = {
        # A stated bandwidth far below the tap rate is in some other unit than Hz.
        "bandwidth": min(bandwidth, widest) if bandwidth and bandwidth > widest / 500 else widest,
        "taper": taper if taper in get_args(Taper) else "unknown",
        "delay_period": period,
    }
    return delay, order, None, attrs


def _transfer_functions(axes: Coordinates, count: int, options: ImportOptions) -> _Description:
    frequency, order = axes.grid("frequency", count, options.frequency_step)
    step = (frequency[-1] - frequency[0]) / (count - 1)
    kept = count if options.bandwidth is None else round(options.bandwidth / step)
    if not _MIN_POINTS < kept <= count:
        raise axes.file.error(
            f"a band of {kept * step:g} Hz does not fit a sweep of {count} points, {step:g} Hz "
            "apart. Use at least three of them, and give --bandwidth in Hz."
        )
    first = count // 2 - kept // 2
    taper = options.taper or DEFAULT_TAPER
    attrs = {"bandwidth": kept * step, "taper": taper, "delay_period": 1 / step}
    # Frequencies that start at or next to zero are offsets from a carrier that is not given.
    if frequency[0] > 2 * step:
        attrs["carrier_frequency"] = float(frequency[count // 2])
    weights = band_taper(taper, (np.arange(kept) - kept // 2) / kept)
    return np.arange(kept) / (kept * step), order[first : first + kept], weights, attrs
