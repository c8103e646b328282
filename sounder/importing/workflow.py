"""From files of measured responses to h(t, tau), and to a run."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from sounder.errors import warn
from sounder.files import PathLike, digest, refuse_full_disk
from sounder.formats.containers.stored_array import CARRIER_NAMES
from sounder.importing.coordinates import Note, snapshot_times, stated
from sounder.importing.doubts import unit_doubts
from sounder.importing.inputs import Paths, input_files, joint_identity
from sounder.importing.measured import MeasuredSnapshots
from sounder.importing.options import ImportOptions
from sounder.importing.record import Record
from sounder.importing.responses import impulse_responses, transfer_functions
from sounder.setup import Setup, choose_setup
from sounder.snapshots import impulse_response
from sounder.store.cir import write_cir
from sounder.store.editing import EditableRun
from sounder.store.writing import new_run
from sounder.timing import usual_step
from sounder.units import to_db
from sounder.wording import counted

_SLACK = 1 + 1e-9
"""Keeps a point that lies on a limit, whatever the rounding."""


def open_channel(path: Paths, options: ImportOptions | None = None) -> xr.DataArray:
    """A measured h(t, tau) or H(t, f) as a lazy impulse response.

    A transfer function of N points, df apart, is tapered with w and transformed:
    h[k] = sum_n w[n] H[n] exp(j 2 pi (n - N // 2) k / N) / sum_n w[n], at the delay k / (N df).
    The values are passed over once, block by block, to find missing snapshots and tones.

    Parameters
    ----------
    path
        A ``.npz``, ``.npy``, ``.mat``, HDF5, netCDF, WAV, Touchstone or CSV file, or its fsspec
        URL. Several files, or a folder, are the snapshots of one record, in natural order.
    options
        What the file leaves unsaid: the variable, its axes and their steps.

    Returns
    -------
    xarray.DataArray
        complex64 ``h`` (time, delay), both in seconds. Without a time step, ``time`` counts the
        snapshots and ``attrs["time_known"]`` is False.
    """
    return open_measured(path, None, options or ImportOptions()).h


def import_channel(
    path: Paths,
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
        A setup, or the name of a built-in one, for its carrier frequency, propagation speed and
        geometry.
    overwrite, resume
        Replace an earlier run, or finish an interrupted one.

    Returns
    -------
    dict
        What was read and the strongest tap, as ``sounder import --json`` prints it.
    """
    measured = open_measured(path, choose_setup(setup, preset), options or ImportOptions(), output)
    with new_run(output, overwrite=overwrite, resume=resume) as run:
        import_into(run, measured)
        power = run.read("cir")["mean_power"].values
    h, record = measured.h, measured.record
    time, delay, peak = h["time"].values, h["delay"].values, int(power.argmax())
    timed = h.attrs["time_known"] and time.size > 1
    return {
        "run": str(output),
        "files": [source.file.name for source in record.sources],
        "variable": record.first.layout.name,
        "axes": list(record.first.layout.roles),
        "snapshots": time.size,
        "snapshots_missing": record.rows.shape[0] - time.size,
        "taps": delay.size,
        "time_step": usual_step(time) if timed else None,
        "delay_step": float(delay[1] - delay[0]),
        "bandwidth": h.attrs["bandwidth"],
        "taper": h.attrs["taper"],
        "carrier_frequency": h.attrs.get("carrier_frequency"),
        "propagation_speed": h.attrs.get("propagation_speed"),
        "tones_empty": int(np.sum(~record.survey.columns)),
        "tones_measured": None if measured.tones is None else measured.tones.size,
        "spur_level_db": h.attrs.get("spur_level_db"),
        "delay_offset_rms": float(h["delay_offset"].std()) if "delay_offset" in h.coords else None,
        "peak": {"tap": peak, "delay": float(delay[peak]), "power_db": float(to_db(power[peak]))},
        "warnings": h.attrs["warnings"],
    }


@dataclass(frozen=True, eq=False)
class Measured:
    """A measured channel that is ready to be stored."""

    h: xr.DataArray
    setup: Setup
    options: ImportOptions
    record: Record
    tones: np.ndarray | None

    @property
    def files(self) -> list[str]:
        return [source.file.path for source in self.record.sources]


def import_into(run: EditableRun, measured: Measured) -> None:
    """Write, or finish, the ``cir`` group of a run whose lock is held."""
    layout, options = measured.record.first.layout, measured.options
    source = joint_identity(measured.files)
    if options.calibration is not None:
        through = joint_identity(input_files(options.calibration))
        source["calibration_fingerprint"] = digest(through)
    write_cir(
        run,
        measured.h,
        setup=measured.setup,
        source=source,
        parameters={**options.as_dict(), "variable": layout.name, "axes": ",".join(layout.roles)},
        variables={} if measured.tones is None else {"tone_frequency": measured.tones},
    )


def open_measured(
    path: Paths, setup: Setup | None, options: ImportOptions, output: PathLike | None = None
) -> Measured:
    """Read and check everything but store nothing; stop early if it will not fit at `output`."""
    notes: list[str] = []

    def note(message: str) -> None:
        notes.append(message)
        warn(message)

    record = Record.open(input_files(path, options.calibration), options, note)
    first, (count, points) = record.first, record.rows.shape
    if output is not None and options.max_delay is None and options.bandwidth is None:
        refuse_full_disk(output, 8 * count * points, "keep fewer taps with --max-delay")
    describe = impulse_responses if first.layout.domain == "delay" else transfer_functions
    response = describe(record, options, note)
    taps = int(np.sum(response.delay <= (options.max_delay or np.inf) * _SLACK))
    if taps < 2:
        raise first.file.error(
            f"--max-delay {options.max_delay:g} keeps fewer than two taps. Give it in seconds."
        )
    kept = record.survey.snapshots
    if kept.size < count:
        note(
            f"{record.rows.parts[0].origin} has only NaN or zeros in "
            f"{counted(count - kept.size, 'snapshot')} of {count:,}. They are left out as missing, "
            "and the others keep their times."
        )
    counts = np.diff(record.rows.starts).tolist()
    times = snapshot_times(record.sources, counts, kept, options.time_step, note)
    setup = _completed(setup or Setup(), record, response.attrs, options, note)
    attrs = response.attrs | {
        "carrier_frequency": setup.receiver.carrier_frequency,
        "propagation_speed": setup.receiver.propagation_speed,
        "time_known": times.known,
    }
    for doubt in unit_doubts(record, options, attrs, response.delay):
        note(doubt)
    # Until it is aligned, a path may lie anywhere on the axis.
    delay = response.delay if options.align else response.delay[:taps]
    h = impulse_response(
        MeasuredSnapshots(record.rows, kept, response.columns, delay.size, response.transform),
        times.time,
        delay,
        attrs | {"warnings": notes},
        units="1" if options.calibration else str(first.array.attrs.get("units", "1")),
        segment=times.segment,
    )
    if options.align:
        from sounder.alignment import align

        h = align(h, taps)
    return Measured(h, setup, options, record, response.tones)


def _completed(
    setup: Setup, record: Record, found: dict[str, Any], options: ImportOptions, note: Note
) -> Setup:
    """The setup with the carrier and the speed that an option, the setup or else the file gives."""
    first = record.first
    in_file = {
        "carrier_frequency": found.get("carrier_frequency") or stated(first, *CARRIER_NAMES),
        "propagation_speed": stated(first, "propagation_speed"),
    }
    for name, unit in (("carrier_frequency", "Hz"), ("propagation_speed", "m/s")):
        others = {"the setup": getattr(setup.receiver, name), first.file.name: in_file[name]}
        value = getattr(options, name) or others["the setup"] or in_file[name]
        for where, other in others.items():
            if value and other and not np.isclose(value, other, rtol=1e-3):
                note(
                    f"The {name.replace('_', ' ')} is taken as {value:g} {unit}, but {where} gives "
                    f"{other:g} {unit}."
                )
        if value:
            setup = setup.with_receiver(**{name: value})
    return setup
