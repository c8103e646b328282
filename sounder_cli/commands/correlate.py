"""``sounder correlate``."""

from typing import Annotated

import typer

from sounder_cli import options as shared
from sounder_cli import stage_options as stage
from sounder_cli.console import Summary, run_job
from sounder_cli.run_text import describe_run


def command(
    capture: Annotated[str, typer.Argument(metavar="CAPTURE", help="A capture file or URL.")],
    output: shared.RunOutput,
    setup: shared.SetupFile = None,
    preset: shared.Preset = None,
    channel: shared.Channel = None,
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
    overwrite: shared.Overwrite = False,
    resume: shared.Resume = False,
    workers: shared.Workers = None,
    scheduler: shared.Scheduler = None,
    as_json: shared.Json = False,
) -> None:
    """Turn a capture into impulse responses h(t, tau)."""
    flags = dict(locals())

    def job() -> Summary:
        from sounder import correlate

        return correlate(
            capture,
            output,
            setup,
            preset=preset,
            options=stage.correlation_options(flags),
            channel=channel,
            dtype=dtype,
            allow_truncated=allow_truncated,
            iq=iq,
            overwrite=overwrite,
            resume=resume,
        )

    run_job(job, describe_run, as_json=as_json, workers=workers, scheduler=scheduler)
