"""From captures to findings in one call."""

import os
from collections.abc import Sequence
from typing import Any

import xarray as xr

from analysis.pipeline.job import Job
from analysis.pipeline.options import AnalysisOptions
from sounder.correlation.options import CorrelationOptions
from sounder.errors import SounderError
from sounder.files import PathLike
from sounder.setup import Setup, choose_setup


def process(
    capture: PathLike | xr.DataArray | Sequence[PathLike],
    output: PathLike,
    setup: Setup | PathLike | None = None,
    *,
    preset: str | None = None,
    correlation: CorrelationOptions | None = None,
    analysis: AnalysisOptions | None = None,
    channel: str | int | None = None,
    all_channels: bool = False,
    dtype: str | None = None,
    allow_truncated: bool = False,
    iq: bool | None = None,
    report: bool = True,
    overwrite: bool = False,
    resume: bool = False,
) -> dict[str, Any]:
    """Correlate, analyze, fit and report, as ``sounder process`` does.

    Parameters
    ----------
    capture
        A path, an fsspec URL or an array of samples; or a list of paths, which is a campaign.
        A measured channel that states its axes, or a folder of sweeps, is imported instead.
    output
        The run; its report is written beside it, as ``.html``. For a campaign, the folder that
        gets a run for each capture and ``summary.csv``.
    correlation, analysis
        The stages' options.
    all_channels
        Make a campaign of every channel in the files, or of those whose names fit `channel`.
    report
        Whether to write the report.
    setup, preset, channel, dtype, allow_truncated, iq, overwrite, resume
        As for `sounder.correlate`.

    Returns
    -------
    dict
        What ``--json`` prints. In a campaign a bad capture raises nothing: it is counted in
        ``failed``, and its entry in ``runs`` says why.
    """
    several = not isinstance(capture, str | os.PathLike | xr.DataArray)
    captures: list[Any] = list(capture) if several else [capture]  # type: ignore[arg-type]
    if not captures:
        raise SounderError("There is no capture to process. Name at least one.")
    if all_channels and isinstance(capture, xr.DataArray):
        raise SounderError("all_channels applies to files; an array is one channel already.")
    job = Job(
        capture=captures[0],
        output=output,
        setup=choose_setup(setup, preset),
        correlation=correlation or CorrelationOptions(),
        analysis=analysis or AnalysisOptions(),
        channel=channel,
        dtype=dtype,
        allow_truncated=allow_truncated,
        iq=iq,
        report=report,
        overwrite=overwrite,
        resume=resume,
    )
    if not (several or all_channels):
        return job.run()
    from analysis.pipeline.campaign import run_campaign

    return run_campaign(job, captures, all_channels)
