"""One capture, from its file to a report."""

import os
from dataclasses import dataclass
from typing import Any

import xarray as xr

from analysis.fits.automatic import fit_run
from analysis.pipeline.options import AnalysisOptions
from analysis.pipeline.stages import analyze_into
from analysis.pipeline.summary import summarize_run
from sounder.correlation.options import CorrelationOptions
from sounder.correlation.workflow import correlate_into, open_input
from sounder.files import PathLike, refuse_existing
from sounder.setup import Setup
from sounder.store.run import is_run
from sounder.store.writing import new_run


@dataclass(frozen=True, kw_only=True)
class Job:
    """The arguments of `process` for one capture."""

    capture: PathLike | xr.DataArray
    output: PathLike
    setup: Setup | None
    correlation: CorrelationOptions
    analysis: AnalysisOptions
    channel: str | int | None
    dtype: str | None
    allow_truncated: bool
    iq: bool | None = None
    report: bool
    overwrite: bool
    resume: bool

    def run(self) -> dict[str, Any]:
        """Correlate, analyze, fit and report; return the findings."""
        page = f"{os.fspath(self.output).rstrip('/').removesuffix('.zarr')}.html"
        replace_page = self.overwrite or (self.resume and is_run(self.output))
        capture, setup = open_input(
            self.capture, self.setup, self.channel, self.dtype, self.allow_truncated, self.iq
        )
        with new_run(self.output, overwrite=self.overwrite, resume=self.resume) as run:
            if self.report:
                refuse_existing(page, replace_page)
            correlate_into(run, capture, setup, self.correlation)
            analyze_into(run, None, self.analysis, overwrite=False)
            fits, unfitted = fit_run(run)
            skipped = {f"fit {name}": reason for name, reason in unfitted.items()}
            run.update_attrs(skipped=run.attrs["skipped"] | skipped)
            summary = {"run": str(self.output), **summarize_run(run), "fits": fits}
        if self.report:
            # Matplotlib takes half a second to import.
            from analysis.reporting.workflow import report

            report(self.output, page, overwrite=replace_page)
            summary["report"] = page
        return summary
