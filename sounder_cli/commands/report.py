"""``sounder report``."""

from collections.abc import Iterator
from typing import Annotated

import typer

from sounder.wording import counted, quantity
from sounder_cli import options
from sounder_cli.console import Summary, run_job


def command(
    run: options.RunArgument,
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="FILE.html", help="The page to write.")
    ],
    overwrite: options.Overwrite = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Write a run's findings and figures as one HTML file that opens offline."""

    def job() -> Summary:
        from analysis.reporting.workflow import report

        return report(run, output, overwrite=overwrite)

    run_job(job, _describe, as_json=as_json, workers=workers, scheduler=scheduler)


def _describe(summary: Summary) -> Iterator[str]:
    content = counted(len(summary["figures"]), "figure")
    if summary["warnings"]:
        content += f" and {counted(len(summary['warnings']), 'warning')} about the capture"
    yield f"Wrote {summary['output']} ({quantity(summary['bytes'], 'B', 3)}): {content}."
