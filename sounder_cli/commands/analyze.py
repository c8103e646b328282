"""``sounder analyze``."""

from sounder_cli import options as shared
from sounder_cli import stage_options as stage
from sounder_cli.console import Summary, run_job
from sounder_cli.run_text import describe_run


def command(
    run: shared.RunArgument,
    setup: shared.SetupFile = None,
    preset: shared.Preset = None,
    options: stage.OptionsFile = None,
    range_db: stage.RangeDb = None,
    absolute_delay: stage.AbsoluteDelay = False,
    section: stage.Section = None,
    overlap: stage.Overlap = None,
    window: stage.Window = None,
    wss_window: stage.WssWindow = None,
    wss_percentile: stage.WssPercentile = None,
    tracking: stage.Tracking = None,
    overwrite: shared.Overwrite = False,
    resume: shared.Resume = False,
    workers: shared.Workers = None,
    scheduler: shared.Scheduler = None,
    as_json: shared.Json = False,
) -> None:
    """Add the channel's metrics, delay, Doppler, stationarity and tracks to a run.

    Groups that the run already has are kept, with or without --resume.
    """
    flags = dict(locals())

    def job() -> Summary:
        from analysis import analyze

        chosen = stage.analysis_options(flags)
        return analyze(run, setup, preset=preset, options=chosen, overwrite=overwrite)

    run_job(job, describe_run, as_json=as_json, workers=workers, scheduler=scheduler)
