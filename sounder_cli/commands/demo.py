"""``sounder demo``."""

from collections.abc import Iterator
from typing import Annotated

import typer

from sounder_cli import options as shared
from sounder_cli.console import Summary, run_job
from sounder_cli.formatting import table
from sounder_cli.run_text import describe_run


def command(
    output: Annotated[
        str | None,
        typer.Option(
            "--output", "-o", metavar="DIR", help="Where to write; sounder-demo by default."
        ),
    ] = None,
    overwrite: shared.Overwrite = False,
    workers: shared.Workers = None,
    scheduler: shared.Scheduler = None,
    as_json: shared.Json = False,
) -> None:
    """Process a synthetic capture and compare with the truth."""

    def job() -> Summary:
        from synthetic import demo

        return demo(**shared.given(folder=output), overwrite=overwrite)

    run_job(job, _describe, as_json=as_json, workers=workers, scheduler=scheduler)


def _describe(summary: Summary) -> Iterator[str]:
    yield f"{summary['capture']}: a synthetic capture of {len(summary['paths'])} paths\n"
    yield from describe_run(summary)
    yield "\nFound beside the truth"
    columns = (("delay", 1e9, 2), ("power_db", 1, 2), ("doppler", 1, 1))
    rows = (
        [
            f"{round(path[side][name] * scale, digits) + 0.0:.{digits}f}"
            for name, scale, digits in columns
            for side in ("found", "truth")
        ]
        for path in summary["paths"]
    )
    yield from table([("delay/ns", "truth", "power/dB", "truth", "Doppler/Hz", "truth"), *rows])
