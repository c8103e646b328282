"""``sounder export``."""

from collections.abc import Iterator
from typing import Annotated

import typer

from sounder.wording import counted, quantity
from sounder_cli import options
from sounder_cli.console import Summary, run_job


def command(
    run: options.RunArgument,
    output: Annotated[
        str,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Ends in .mat, .nc, .csv, .json (tapped delay line) or .npz (Sionna).",
        ),
    ],
    format: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="mat, netcdf, csv, tdl or sionna; by default as FILE ends."
        ),
    ] = None,
    group: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="A group to write; repeat for more. By default .mat and .nc hold all, and a .csv "
            "holds the table in its name (metrics, paths, tracks, fits, pdp, stationarity) or "
            "else paths.",
        ),
    ] = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Write a run's results for MATLAB, netCDF, spreadsheets or link simulators."""

    def job() -> Summary:
        from analysis.exporting.workflow import export

        return export(run, output, format=format, groups=group, overwrite=overwrite)

    run_job(job, _describe, as_json=as_json)


def _describe(summary: Summary) -> Iterator[str]:
    content = ", ".join(summary["groups"])
    if "rows" in summary:
        content = f"the {content} table, {counted(summary['rows'], 'row')}"
    elif "taps" in summary:
        content = f"a tapped delay line of {counted(summary['taps'], 'tap')}"
    elif "shape" in summary:
        content = f"Sionna's tau and a {summary['shape']}"
    yield f"Wrote {summary['output']} ({quantity(summary['bytes'], 'B', 3)}): {content}."
