"""Options that several commands share."""

from typing import Annotated, Any

import typer

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object on stdout.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an earlier result.")]
Resume = Annotated[bool, typer.Option("--resume", help="Finish an interrupted run.")]
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Local threads; one a core by default.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this dask.distributed scheduler.")
]
SetupFile = Annotated[str | None, typer.Option("--setup", metavar="FILE", help="Setup file.")]
Preset = Annotated[
    str | None, typer.Option(metavar="NAME", help="A built-in setup: bus-stop or train.")
]
RunArgument = Annotated[str, typer.Argument(metavar="RUN.zarr", help="A run.")]
RunOutput = Annotated[
    str, typer.Option("--output", "-o", metavar="RUN.zarr", help="The run to write.")
]
Channel = Annotated[
    str | None, typer.Option(metavar="NAME", help="The channel's name or 0-based index.")
]
Dtype = Annotated[
    str | None,
    typer.Option(metavar="TYPE", help="Sample type of a headerless file, such as int16."),
]
Iq = Annotated[
    bool | None,
    typer.Option(
        "--iq/--no-iq", help="Two real channels are I and Q. A file that says so needs no flag."
    ),
]
AllowTruncated = Annotated[
    bool, typer.Option("--allow-truncated", help="Use what is there of a file that ends early.")
]


def given(**options: Any) -> dict[str, Any]:
    """The options that were passed; the rest keep the defaults of the Python API."""
    return {name: value for name, value in options.items() if value is not None}
