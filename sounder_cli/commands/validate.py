"""``sounder validate``."""

from collections.abc import Iterator
from typing import Annotated

import typer

from sounder.wording import counted, decibels, quantity
from sounder_cli import options as shared
from sounder_cli.console import Summary, run_job
from sounder_cli.formatting import table

REJECTED = 1

_AXIS_UNITS = {"pdp": "s", "doppler_spectrum": "Hz"}


def command(
    run: shared.RunArgument,
    model: Annotated[
        str,
        typer.Argument(
            metavar="MODEL",
            help="A MODEL.toml, or a name: bus-stop-van, bus-stop-car, train, beam, two-ray, "
            "fading, path-loss or paths.",
        ),
    ],
    plot: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Draw the overlays in a .png, .pdf or .svg file."),
    ] = None,
    quantities: Annotated[
        list[str] | None,
        typer.Option(
            "--quantity",
            metavar="NAME",
            help="Compare only this; repeat for more: rms_delay_spread, rms_doppler_spread, pdp, "
            "doppler_spectrum or fading.",
        ),
    ] = None,
    significance: Annotated[
        float | None,
        typer.Option(metavar="P", help="Chance of rejecting the true model; 0.02 by default."),
    ] = None,
    seeds: Annotated[
        int | None,
        typer.Option(metavar="N", help="Records to simulate; 1 / P - 1 by default."),
    ] = None,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="Chooses another set of those records.")
    ] = None,
    window: Annotated[
        float | None,
        typer.Option(metavar="S", help="Window of the spreads; up to 1024 snapshots by default."),
    ] = None,
    range_db: Annotated[
        float | None,
        typer.Option(metavar="DB", help="Compare down to this far below the peak; 25 by default."),
    ] = None,
    overwrite: shared.Overwrite = False,
    workers: shared.Workers = None,
    scheduler: shared.Scheduler = None,
    as_json: shared.Json = False,
) -> None:
    """Test whether a model describes a recording; exit 1 if it does not."""
    given = shared.given(
        quantities=quantities or None,
        significance=significance,
        seeds=seeds,
        seed=seed,
        window=window,
        range_db=range_db,
    )

    def job() -> Summary:
        from synthetic.validation.options import ValidationOptions
        from synthetic.validation.workflow import validate

        options = ValidationOptions.parse(given, "the options")
        return validate(run, model, options=options, plot=plot, overwrite=overwrite)

    summary = run_job(job, _describe, as_json=as_json, workers=workers, scheduler=scheduler)
    if not summary["accepted"]:
        raise typer.Exit(REJECTED)


def _describe(summary: Summary) -> Iterator[str]:
    verdict = "accepted" if summary["accepted"] else "rejected"
    yield f"{summary['model']} is {verdict} as a model of {summary['run']}."
    rows = summary["quantities"].items()
    compared = [_cells(name, row) for name, row in rows if row["verdict"] != "skipped"]
    yield from table([("", "Verdict", "Distance", "Limit", "Recording", "Model", "At"), *compared])
    for _, row in rows:
        if row["verdict"] == "skipped":
            yield f"{row['title']} is skipped: {row['reason']}."
    yield (
        f"Limits are from {counted(summary['seeds'], 'seed')} at a significance of "
        f"{summary['options']['significance']:g}, over {counted(summary['windows'], 'window')} of "
        f"{counted(summary['window_snapshots'], 'snapshot')}."
    )
    yield from summary["notes"]
    if summary["plot"]:
        yield f"Wrote {summary['plot']}."


def _cells(name: str, row: Summary) -> tuple[str, ...]:
    unit, position = row["unit"], row["position"]
    figures = (
        decibels(row[key]) if unit == "dB" else quantity(row[key], unit, 3)
        for key in ("distance", "limit", "measured", "modelled")
    )
    if name in _AXIS_UNITS:
        where = quantity(position, _AXIS_UNITS[name], 3)
    else:
        where = f"{100 * position:.3g} % point"
    return (row["title"], row["verdict"], *figures, where)
