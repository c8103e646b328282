"""One capture or measured channel, from its file to a report."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import xarray as xr

from analysis.fits.automatic import fit_run
from analysis.pipeline.options import AnalysisOptions
from analysis.pipeline.stages import analyze_into
from analysis.pipeline.summary import summarize_run
from sounder.cluster import stop_if_cancelled
from sounder.correlation.options import CorrelationOptions
from sounder.correlation.workflow import correlate_into, open_input
from sounder.errors import SounderError
from sounder.files import PathLike, refuse_existing
from sounder.importing.inputs import is_measured
from sounder.importing.options import ImportOptions
from sounder.setup import Setup
from sounder.store.companions import refuse_foreign_report, report_path
from sounder.store.editing import EditableRun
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
        """Correlate or import, analyze, fit and report; return the findings."""
        page, write_cir = report_path(self.output), self._open()
        replace_page = self.overwrite or (self.resume and is_run(self.output))
        with new_run(self.output, overwrite=self.overwrite, resume=self.resume) as run:
            if self.report:
                refuse_foreign_report(page, "pass --no-report")
                refuse_existing(page, replace_page)
            write_cir(run)
            analyze_into(run, None, self.analysis, overwrite=False)
            fits, unfitted = fit_run(run)
            skipped = {f"fit {name}": reason for name, reason in unfitted.items()}
            run.update_attrs(skipped=run.attrs["skipped"] | skipped)
            summary = {"run": str(self.output), **summarize_run(run), "fits": fits}
        if self.report:
            stop_if_cancelled()
            # Matplotlib takes half a second to import.
            from analysis.reporting.workflow import report

            report(self.output, page, overwrite=replace_page)
            summary["report"] = page
        return summary

    def _open(self) -> Callable[[EditableRun], None]:
        """Check the input before the output is touched; return what writes it to a run."""
        if isinstance(self.capture, xr.DataArray) or self.dtype or not is_measured(self.capture):
            capture, setup = open_input(
                self.capture, self.setup, self.channel, self.dtype, self.allow_truncated, self.iq
            )
            return partial(correlate_into, capture=capture, setup=setup, options=self.correlation)
        from sounder.importing.workflow import import_into, open_measured

        if self.iq is not None or self.allow_truncated:
            flag = "--allow-truncated" if self.allow_truncated else "--iq"
            raise SounderError(
                f"{flag} is for captures, and {self.capture} is a measured channel. Leave it out."
            )
        options = ImportOptions.for_process(self.correlation, self.channel)
        measured = open_measured(self.capture, self.setup, options, self.output)
        return partial(import_into, measured=measured)
