"""From a capture file to the ``cir`` group of a run."""

import os
from typing import TYPE_CHECKING, Any

import numpy as np

from sounder.capture import Capture, as_capture
from sounder.correlation import health
from sounder.correlation.options import CorrelationOptions
from sounder.correlation.stage import open_calibration, prepare
from sounder.errors import warn
from sounder.files import PathLike, digest, identity
from sounder.formats.opening import load_capture
from sounder.setup import Setup, choose_setup
from sounder.store.cir import write_cir, write_snapshots
from sounder.store.editing import EditableRun
from sounder.store.summary import summarize_cir
from sounder.store.writing import new_run

if TYPE_CHECKING:
    import xarray as xr


def correlate(
    capture: "PathLike | xr.DataArray",
    output: PathLike,
    setup: Setup | PathLike | None = None,
    *,
    preset: str | None = None,
    options: CorrelationOptions | None = None,
    channel: str | int | None = None,
    dtype: str | None = None,
    allow_truncated: bool = False,
    iq: bool | None = None,
    overwrite: bool = False,
    resume: bool = False,
) -> dict[str, Any]:
    """Correlate a capture into a new run, as ``sounder correlate`` does.

    Parameters
    ----------
    capture
        A path, an fsspec URL, or an array of samples.
    output
        The run to write.
    setup, preset
        One of them, unless the capture carries its setup.
    options
        Estimator, taper, averaging and the rest.
    channel, dtype, iq, allow_truncated
        As for `open_capture`; the first three take the place of the setup's.
    overwrite
        Replace a run at `output`, once the new one is whole.
    resume
        Finish an interrupted run with the same capture and settings.

    Returns
    -------
    dict
        What ``--json`` prints.
    """
    chosen = choose_setup(setup, preset)
    opened, chosen = open_input(capture, chosen, channel, dtype, allow_truncated, iq)
    with new_run(output, overwrite=overwrite, resume=resume) as run:
        correlate_into(run, opened, chosen, options or CorrelationOptions())
        return {"run": str(output), **summarize_cir(run)}


def open_input(
    capture: "PathLike | xr.DataArray",
    setup: Setup | None,
    channel: str | int | None,
    dtype: str | None,
    allow_truncated: bool,
    iq: bool | None,
) -> tuple[Capture, Setup | None]:
    """Open the channel that the arguments or else the setup name; the setup records the choice."""
    if not isinstance(capture, str | os.PathLike):
        return as_capture(capture), setup
    receiver = (setup or Setup()).receiver
    channel = receiver.channel if channel is None else channel
    dtype = dtype or receiver.dtype
    iq = receiver.iq if iq is None else iq
    opened = load_capture(capture, channel, dtype=dtype, allow_truncated=allow_truncated, iq=iq)
    setup = setup or opened.setup
    if setup and opened.caveat:
        warn(opened.caveat)
    choice = {"channel": channel, "dtype": dtype, "iq": iq}
    return opened, setup and setup.with_receiver(
        **{k: v for k, v in choice.items() if v is not None}
    )


def correlate_into(
    run: EditableRun, capture: Capture, setup: Setup | None, options: CorrelationOptions
) -> None:
    """Write, or finish, the ``cir`` group of a run whose lock is held."""
    prepared = prepare(capture, setup, options)
    correlator, setup = prepared.correlator, prepared.setup
    aligned = prepared.to_xarray() if options.align else None
    attrs = prepared.attrs if aligned is None else aligned.attrs
    schedule = correlator.schedule
    used = min(round(schedule.count * schedule.average * schedule.period), capture.size)

    def review(power: np.ndarray, counts: dict[str, float]) -> dict[str, Any]:
        clipped = int(counts["samples_clipped"])
        truncated = len(power) < correlator.band.taps
        notes = [n for n in (health.clipping(clipped, used), health.no_peak(power, truncated)) if n]
        for note in notes:
            warn(note)
        tally = {"used": used, "dropped": capture.size - used, "clipped": clipped}
        return {
            "health": {f"samples_{name}": count for name, count in tally.items()},
            "warnings": [*attrs["warnings"], *notes],
        }

    source = {
        **(capture.identity or _identity_in_memory(capture)),
        "format": capture.format,
        "channel": capture.channel,
        "samples": capture.size,
    }
    assert setup.waveform is not None
    if setup.waveform.path is not None:
        source["waveform_fingerprint"] = identity(setup.waveform.path)["fingerprint"]
    if options.calibration is not None:
        source["calibration_fingerprint"] = digest(open_calibration(setup, options).identity)
    job: dict[str, Any] = {"setup": setup, "source": source, "parameters": options.as_dict()}
    if aligned is None:
        write_snapshots(run, correlator, prepared.arrays, attrs, review=review, **job)
    else:
        write_cir(run, aligned, review=review, **job)


def _identity_in_memory(capture: Capture) -> dict[str, str]:
    from dask.base import tokenize

    return {"fingerprint": tokenize(capture.reader)}
