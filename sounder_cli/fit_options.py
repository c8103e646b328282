"""The options that every ``sounder fit`` shares, and running one."""

from typing import Annotated, Any

import typer

from sounder_cli.console import Summary, run_job
from sounder_cli.fit_text import describe_fit_fully
from sounder_cli.options import given


def number(metavar: str, text: str) -> Any:
    """A flag that takes a value."""
    return typer.Option(metavar=metavar, help=text)


Inputs = Annotated[
    list[str], typer.Argument(metavar="INPUT...", help="One or more runs, or one or more tables.")
]
X = Annotated[str | None, typer.Option("--x", metavar="COLUMN", help="A table's column for x.")]
Y = Annotated[str | None, typer.Option("--y", metavar="COLUMN", help="A table's column for y.")]
XUnit = Annotated[
    str | None, number("UNIT", "Unit of x, such as ns, kHz or km; else from its name, else SI.")
]
YUnit = Annotated[str | None, number("UNIT", "What y holds: db, power or amplitude.")]
Carrier = Annotated[float | None, number("HZ", "The radio frequency, if the input lacks it.")]
Plot = Annotated[str | None, number("FILE", "Draw the fit as .png, .pdf or .svg.")]
Output = Annotated[
    str | None,
    typer.Option("--output", "-o", metavar="MODEL.toml", help="Write the fitted model for synth."),
]
Store = Annotated[
    str | None, number("RUN.zarr", "Keep the fit in this run, and not in the first input.")
]
NoStore = Annotated[bool, typer.Option("--no-store", help="Leave the run as it is.")]

_SHARED = ("x", "y", "x_unit", "y_unit", "plot", "output", "overwrite")


def run_fit(model: str, arguments: dict[str, Any]) -> None:
    """Run a fit from its command's arguments; those that are not shared are its options."""
    flags = dict(arguments)
    shared = {name: flags.pop(name) for name in _SHARED if name in flags}
    inputs, store, no_store = (flags.pop(name) for name in ("inputs", "store", "no_store"))
    as_json, workers, scheduler = (flags.pop(name) for name in ("as_json", "workers", "scheduler"))

    def job() -> Summary:
        from analysis.fits.result import summarize_fit
        from analysis.pipeline.fitting import fit
        from sounder.errors import SounderError

        if store and no_store:
            raise SounderError("--store and --no-store conflict. Pass only one of them.")
        result = fit(model, inputs, given(**flags), store=store or not no_store, **shared)
        return {**summarize_fit(result), "plot": shared["plot"], "output": shared["output"]}

    run_job(job, describe_fit_fully, as_json=as_json, workers=workers, scheduler=scheduler)
