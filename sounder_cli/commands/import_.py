"""``sounder import``."""

from collections.abc import Iterator
from typing import Annotated

import typer

from sounder.wording import decibels, quantity
from sounder_cli import options
from sounder_cli import stage_options as stage
from sounder_cli.console import Summary, run_job
from sounder_cli.formatting import table


def command(
    files: Annotated[
        list[str],
        typer.Argument(
            metavar="FILE...",
            help="A .npz, .npy, .mat, HDF5, netCDF, WAV, Touchstone or CSV file. Several, or a "
            "folder, are the snapshots of one run.",
        ),
    ],
    output: options.RunOutput,
    variable: Annotated[
        str | None,
        typer.Option(
            "--variable",
            "--parameter",
            metavar="NAME",
            help="The array, or the S-parameter of a sweep (S21 by default).",
        ),
    ] = None,
    axes: Annotated[
        str | None,
        typer.Option(
            metavar="A,B",
            help="Each axis in order: time, delay, frequency, iq, or an index to pick. "
            "For example delay,time or 0,time,frequency.",
        ),
    ] = None,
    time_step: Annotated[
        float | None, typer.Option(metavar="S", help="Seconds between snapshots.")
    ] = None,
    delay_step: Annotated[
        float | None, typer.Option(metavar="S", help="Seconds between taps.")
    ] = None,
    frequency_step: Annotated[
        float | None, typer.Option(metavar="HZ", help="Spacing of a transfer function's points.")
    ] = None,
    carrier_frequency: Annotated[
        float | None, typer.Option(metavar="HZ", help="The middle of the measured band.")
    ] = None,
    bandwidth: Annotated[
        float | None,
        typer.Option(
            metavar="HZ", help="The band that oversampled taps hold, or the part of a sweep to use."
        ),
    ] = None,
    taper: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="hann, hamming, blackman-harris or none: applied to a transfer function (hann by "
            "default), only recorded for impulse responses.",
        ),
    ] = None,
    max_delay: Annotated[
        float | None, typer.Option(metavar="S", help="Keep the taps up to this delay.")
    ] = None,
    tapered: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The taper that a transfer function has already."),
    ] = None,
    propagation_speed: Annotated[
        float | None, typer.Option(metavar="M/S", help="343 for sound in air; light by default.")
    ] = None,
    align: stage.Align = False,
    calibration: Annotated[
        str | None, typer.Option(metavar="FILE", help="A through sweep to divide by.")
    ] = None,
    calibration_gain_db: stage.CalibrationGain = None,
    calibration_delay: stage.CalibrationDelay = None,
    setup: options.SetupFile = None,
    preset: options.Preset = None,
    overwrite: options.Overwrite = False,
    resume: options.Resume = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Make a run from a measured h(t, tau) or H(t, f)."""
    flags = dict(locals())

    def job() -> Summary:
        from sounder.importing.options import ImportOptions
        from sounder.importing.workflow import import_channel

        chosen = ImportOptions(
            **options.given(**{name: flags[name] for name in ImportOptions.model_fields})
        )
        return import_channel(
            files, output, chosen, setup=setup, preset=preset, overwrite=overwrite, resume=resume
        )

    run_job(job, _describe, as_json=as_json, workers=workers, scheduler=scheduler)


def _describe(summary: Summary) -> Iterator[str]:
    step, peak = summary["time_step"], summary["peak"]
    spacing = f"{quantity(step, 's')} apart" if step else "no time step (--time-step gives one)"
    level = "" if peak["power_db"] is None else f", {peak['power_db']:.1f} dB"
    files, tones, late = summary["files"], summary["tones_measured"], summary["delay_offset_rms"]
    further = []
    if len(files) > 1:
        further.append(("Files", f"{len(files):,}, from {files[0]} to {files[-1]}"))
    if summary["tones_empty"]:
        further.append(("Empty tones", f"{summary['tones_empty']:,}, NaN or zero throughout"))
    if tones:
        spurs = f"false taps up to {decibels(summary['spur_level_db'])}"
        further.append(("Tones", f"{tones:,} measured, put on an even grid; {spurs}"))
    if late is not None:
        further.append(("Aligned", f"offsets of {quantity(late, 's')} RMS removed"))
    if summary["propagation_speed"]:
        further.append(("Propagation", f"{summary['propagation_speed']:g} m/s"))
    yield f"Wrote {summary['run']}"
    yield from table(
        [
            ("Read", f"{summary['variable']} ({', '.join(summary['axes'])})".strip()),
            ("Snapshots", f"{summary['snapshots']:,}, {spacing}"),
            ("Taps", f"{summary['taps']:,}, {quantity(summary['delay_step'], 's')} apart"),
            ("Bandwidth", f"{quantity(summary['bandwidth'], 'Hz')}, taper {summary['taper']}"),
            ("Carrier", quantity(summary["carrier_frequency"], "Hz")),
            ("Strongest tap", f"{peak['tap']}, at {quantity(peak['delay'], 's')}{level}"),
            *further,
        ]
    )
