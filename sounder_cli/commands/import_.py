"""``sounder import``."""

from collections.abc import Iterator
from typing import Annotated

import typer

from sounder.wording import quantity
from sounder_cli import options
from sounder_cli.console import Summary, run_job
from sounder_cli.formatting import table


def command(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A .npz, .npy, .mat, HDF5 or netCDF file.")
    ],
    output: options.RunOutput,
    variable: Annotated[
        str | None, typer.Option(metavar="NAME", help="The array, if the file has several.")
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
    setup: options.SetupFile = None,
    preset: options.Preset = None,
    overwrite: options.Overwrite = False,
    resume: options.Resume = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Make a run from a measured h(t, tau) or H(t, f)."""

    def job() -> Summary:
        from sounder.importing.options import ImportOptions
        from sounder.importing.workflow import import_channel

        chosen = ImportOptions(
            **options.given(
                variable=variable,
                axes=axes,
                time_step=time_step,
                delay_step=delay_step,
                frequency_step=frequency_step,
                carrier_frequency=carrier_frequency,
                bandwidth=bandwidth,
                taper=taper,
                max_delay=max_delay,
            )
        )
        return import_channel(
            file, output, chosen, setup=setup, preset=preset, overwrite=overwrite, resume=resume
        )

    run_job(job, _describe, as_json=as_json, workers=workers, scheduler=scheduler)


def _describe(summary: Summary) -> Iterator[str]:
    step, peak = summary["time_step"], summary["peak"]
    spacing = f"{quantity(step, 's')} apart" if step else "no time step (--time-step gives one)"
    level = "" if peak["power_db"] is None else f", {peak['power_db']:.1f} dB"
    yield f"Wrote {summary['run']}"
    yield from table(
        [
            ("Read", f"{summary['variable']} ({', '.join(summary['axes'])})".strip()),
            ("Snapshots", f"{summary['snapshots']:,}, {spacing}"),
            ("Taps", f"{summary['taps']:,}, {quantity(summary['delay_step'], 's')} apart"),
            ("Bandwidth", f"{quantity(summary['bandwidth'], 'Hz')}, taper {summary['taper']}"),
            ("Carrier", quantity(summary["carrier_frequency"], "Hz")),
            ("Strongest tap", f"{peak['tap']}, at {quantity(peak['delay'], 's')}{level}"),
        ]
    )
