"""``sounder process``."""

from collections.abc import Iterator
from typing import Annotated

import typer

from sounder.wording import decibels
from sounder_cli import options as shared
from sounder_cli import stage_options as stage
from sounder_cli.console import BAD_INPUT, Summary, run_job
from sounder_cli.formatting import table
from sounder_cli.run_text import describe_run

_LISTED = ("path_gain_db", "rms_delay_spread", "rms_doppler_spread", "k_factor")


def command(
    captures: Annotated[
        list[str], typer.Argument(metavar="CAPTURE...", help="Captures or measured channels.")
    ],
    output: Annotated[
        str,
        typer.Option(
            "--output", "-o", metavar="RUN.zarr", help="The run; for several captures, a folder."
        ),
    ],
    setup: shared.SetupFile = None,
    preset: shared.Preset = None,
    channel: shared.Channel = None,
    all_channels: Annotated[
        bool, typer.Option("--all-channels", help="A run for each channel that fits --channel.")
    ] = False,
    dtype: shared.Dtype = None,
    allow_truncated: shared.AllowTruncated = False,
    iq: shared.Iq = None,
    average: stage.Average = None,
    max_delay: stage.MaxDelay = None,
    estimator: stage.Estimator = None,
    regularisation: stage.Regularisation = None,
    taper: stage.Taper = None,
    cancel_image: stage.CancelImage = False,
    align_segments: stage.AlignSegments = False,
    align: stage.Align = False,
    calibration: stage.Calibration = None,
    calibration_gain_db: stage.CalibrationGain = None,
    calibration_delay: stage.CalibrationDelay = None,
    engine: stage.Engine = None,
    options: stage.OptionsFile = None,
    range_db: stage.RangeDb = None,
    absolute_delay: stage.AbsoluteDelay = False,
    section: stage.Section = None,
    overlap: stage.Overlap = None,
    window: stage.Window = None,
    wss_window: stage.WssWindow = None,
    wss_percentile: stage.WssPercentile = None,
    tracking: stage.Tracking = None,
    no_report: Annotated[bool, typer.Option("--no-report", help="Write no HTML report.")] = False,
    overwrite: shared.Overwrite = False,
    resume: shared.Resume = False,
    workers: shared.Workers = None,
    scheduler: shared.Scheduler = None,
    as_json: shared.Json = False,
) -> None:
    """Correlate, analyze, fit and report one or many captures.

    A measured channel that states its axes, such as a network analyser's sweep, is imported
    instead; a folder of sweeps is one run.

    The report is written beside the run, as RUN.html. A campaign also gets summary.csv; a bad
    capture does not stop the others, and makes the exit status 2.
    """
    flags = dict(locals())

    def job() -> Summary:
        from analysis import process

        return process(
            captures if len(captures) > 1 else captures[0],
            output,
            setup,
            preset=preset,
            correlation=stage.correlation_options(flags),
            analysis=stage.analysis_options(flags),
            channel=channel,
            all_channels=all_channels,
            dtype=dtype,
            allow_truncated=allow_truncated,
            iq=iq,
            report=not no_report,
            overwrite=overwrite,
            resume=resume,
        )

    describe = _describe_campaign if len(captures) > 1 or all_channels else describe_run
    summary = run_job(job, describe, as_json=as_json, workers=workers, scheduler=scheduler)
    if summary.get("failed"):
        raise typer.Exit(BAD_INPUT)


def _describe_campaign(summary: Summary) -> Iterator[str]:
    from analysis.metrics.titles import TITLES
    from analysis.pipeline.columns import ENDS
    from analysis.reporting.estimates import measured

    def cell(row: Summary, name: str) -> str:
        one = {key: row[name + end] for key, end in ENDS.items()}
        return measured({**one, "unit": TITLES[name][1]})[0] if row["status"] == "ok" else ""

    header = ("run", "status", *(TITLES[name][0] for name in _LISTED), "threshold")
    rows = (
        (
            row["run"].rpartition("/")[2],
            row["status"],
            *(cell(row, name) for name in _LISTED),
            "" if row["threshold_db"] is None else decibels(row["threshold_db"]),
        )
        for row in summary["runs"]
    )
    yield from table([header, *rows], indent="")
    yield f"\n{summary['processed']} processed, {summary['failed']} failed: {summary['summary']}"
    yield "That table has every metric with its interval, and the reasons for what is missing."
