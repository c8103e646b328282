"""``sounder synth``."""

from collections.abc import Iterator
from typing import Annotated

import typer

from sounder.wording import quantity
from sounder_cli import options
from sounder_cli.console import Summary, run_job
from sounder_cli.formatting import table

_LISTED = 12


def command(
    scenario: Annotated[
        str,
        typer.Argument(
            metavar="SCENARIO",
            help="paths, bus-stop (or bus-stop-van, bus-stop-car), train, beam, two-ray, fading, "
            "path-loss, or a MODEL.toml.",
        ),
    ],
    output: Annotated[
        str,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="A capture (.sigmf-meta, Keysight .bin, headerless .raw, .dat or .iq), or a .zarr "
            "run that holds the channel itself.",
        ),
    ],
    duration: Annotated[
        float | None, typer.Option(metavar="S", help="Length of the record; 0.02 s by default.")
    ] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="0 by default.")] = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="Any key of MODEL.toml, such as start_distance=40 or impairments.snr_db=10. May "
            "be repeated.",
        ),
    ] = None,
    setup: options.SetupFile = None,
    preset: options.Preset = None,
    iq: Annotated[bool, typer.Option("--iq", help="Sample at baseband, as I and Q.")] = False,
    bandwidth: Annotated[
        float | None, typer.Option(metavar="HZ", help="For .zarr; the chip rate by default.")
    ] = None,
    snapshot_interval: Annotated[
        float | None, typer.Option(metavar="S", help="For .zarr; one period by default.")
    ] = None,
    max_delay: Annotated[
        float | None, typer.Option(metavar="S", help="For .zarr: the last delay to keep.")
    ] = None,
    taper: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="For .zarr: hann, hamming, blackman-harris or none."),
    ] = None,
    as_json: options.Json = False,
    overwrite: options.Overwrite = False,
    resume: options.Resume = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Generate a capture or a channel from a model, with the truth beside it."""

    def job() -> Summary:
        from synthetic.scenario import load_scenario, parse_assignments
        from synthetic.simulation import simulate

        grid = options.given(
            bandwidth=bandwidth,
            snapshot_interval=snapshot_interval,
            max_delay=max_delay,
            taper=taper,
        )
        changes = parse_assignments(assignments or [])
        changes |= {f"grid.{key}": value for key, value in grid.items()}
        model = load_scenario(scenario).changed(changes)
        made = simulate(model, duration=duration, seed=seed, setup=setup, preset=preset, iq=iq)
        return made.write(output, overwrite=overwrite, resume=resume)

    run_job(job, _describe, as_json=as_json, workers=workers, scheduler=scheduler)


def _describe(summary: Summary) -> Iterator[str]:
    truth = summary["truth"]
    if "samples" in summary:
        kind = "IQ" if summary["is_complex"] else "real"
        rate = quantity(summary["sample_rate"], "S/s")
        content = f"{summary['samples']:,} {kind} samples at {rate}, {summary['format']}"
    else:
        step, band = (
            quantity(summary["snapshot_interval"], "s"),
            quantity(summary["bandwidth"], "Hz"),
        )
        content = (
            f"{summary['snapshots']:,} snapshots {step} apart, {summary['taps']:,} taps, {band}"
        )
    yield f"Wrote {summary['output']} ({quantity(summary['bytes'], 'B', 3)})"
    yield from table(
        [
            (
                "Scene",
                f"{truth['model']}, {quantity(truth['duration'], 's')}, seed {truth['seed']}",
            ),
            ("Record", content),
            ("Truth", summary["truth_file"]),
        ]
    )
    if len(rows := list(_truth_rows(truth))) > 1:
        yield ""
        yield from table(rows[: _LISTED + 1])
        if len(rows) > _LISTED + 1:
            yield f"  and {len(rows) - _LISTED - 1} more"


def _truth_rows(truth: Summary) -> Iterator[tuple[str, ...]]:
    """A heading, then the scene's tracks, paths or clusters."""
    if "tracks" in truth:
        yield "Track", "Geometry factor", "From", "To"
        for row in truth["tracks"]:
            kind = ("direct", "first order", "second order")[row["order"]]
            life = quantity(row["birth"], "s"), quantity(row["death"], "s")
            yield kind, f"{row['geometry_factor']:.2f} m", *life
    elif rows := truth.get("paths") or truth.get("clusters"):
        shifts = [key for key in ("doppler", "shift", "spread") if key in rows[0]]
        yield "Delay", "Power", *(key.capitalize() for key in shifts)
        for row in rows:
            level = f"{row['power_db']:.1f} dB"
            yield quantity(row["delay"], "s"), level, *(quantity(row[key], "Hz") for key in shifts)
