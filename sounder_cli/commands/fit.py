"""``sounder fit``."""

from typing import Annotated

import typer

from sounder_cli import fit_options as fit
from sounder_cli import options as shared
from sounder_cli.fit_options import number

command = typer.Typer(
    help="Fit a model to runs or a table, with 95 % intervals and goodness of fit.",
    no_args_is_help=True,
    rich_markup_mode=None,
    subcommand_metavar="MODEL INPUT...",
)


@command.command("decay")
def decay(
    inputs: fit.Inputs,
    through: Annotated[
        str | None, number("POINTS", "Fit through peaks (of clusters) or taps.")
    ] = None,
    min_delay: Annotated[float | None, number("S", "First delay to use.")] = None,
    max_delay: Annotated[float | None, number("S", "Last delay to use.")] = None,
    distance: Annotated[
        float | None, number("M", "Length of the first path, for free space.")
    ] = None,
    x: fit.X = None,
    y: fit.Y = None,
    x_unit: fit.XUnit = None,
    y_unit: fit.YUnit = None,
    plot: fit.Plot = None,
    output: fit.Output = None,
    store: fit.Store = None,
    no_store: fit.NoStore = False,
    overwrite: shared.Overwrite = False,
    workers: shared.Workers = None,
    scheduler: shared.Scheduler = None,
    as_json: shared.Json = False,
) -> None:
    """Exponential decay of the delay profile, between and within clusters.

    In a table, x is the delay and y the level in dB.
    """
    fit.run_fit("decay", locals())


@command.command("doppler")
def doppler(
    inputs: fit.Inputs,
    shape: Annotated[
        str | None, number("LAW", "Report this law: eq2 to eq7, eq3-printed or jakes.")
    ] = None,
    static_line: Annotated[
        str | None, number("TAPS", "Taps with a static path: auto, all or none.")
    ] = None,
    carrier_frequency: fit.Carrier = None,
    x: fit.X = None,
    y: fit.Y = None,
    x_unit: fit.XUnit = None,
    y_unit: fit.YUnit = None,
    plot: fit.Plot = None,
    output: fit.Output = None,
    store: fit.Store = None,
    no_store: fit.NoStore = False,
    overwrite: shared.Overwrite = False,
    workers: shared.Workers = None,
    scheduler: shared.Scheduler = None,
    as_json: shared.Json = False,
) -> None:
    """Doppler laws of a fixed link, ranked by likelihood; v_m over time.

    In a table, x is the Doppler shift and y the level in dB.
    """
    fit.run_fit("doppler", locals())


@command.command("train")
def train(
    inputs: fit.Inputs,
    window: Annotated[
        float | None, number("S", "The unit of lifetimes and births; 3.6e-3.")
    ] = None,
    shortest: Annotated[
        float | None, number("WINDOWS", "Lower bound of the law of lifetimes.")
    ] = None,
    longest: Annotated[
        float | None, number("WINDOWS", "Upper bound of the law of lifetimes.")
    ] = None,
    max_distance: Annotated[
        float | None, number("M", "Use only the track this near the radio head.")
    ] = None,
    p1: Annotated[float | None, number("DB", "Hold p1 of eq. 16 at this; 1.2.")] = None,
    breakpoint: Annotated[
        float | None, number("M", "Geometry factor where the second order starts; 65.")
    ] = None,
    capped: Annotated[
        bool | None,
        typer.Option(
            "--capped/--uncapped", help="Hold eq. 16 at or below 0 dB, or fit it as printed."
        ),
    ] = None,
    x: fit.X = None,
    y: fit.Y = None,
    x_unit: fit.XUnit = None,
    plot: fit.Plot = None,
    output: fit.Output = None,
    store: fit.Store = None,
    no_store: fit.NoStore = False,
    overwrite: shared.Overwrite = False,
    workers: shared.Workers = None,
    scheduler: shared.Scheduler = None,
    as_json: shared.Json = False,
) -> None:
    """Lifetimes, births, geometry factors and reflection loss of train passes.

    In a table, x holds lifetimes in s and y geometry factors in m; either may be left out.
    """
    fit.run_fit("train", locals())


@command.command("fading")
def fading(
    inputs: fit.Inputs,
    law: Annotated[str | None, number("NAME", "Report this law: rayleigh, rice or twdp.")] = None,
    trend_window: Annotated[
        float | None, number("LENGTH", "Remove a sliding mean this long in x; 0 for none.")
    ] = None,
    window: Annotated[
        float | None, number("LENGTH", "Fit also in sliding windows this long in x.")
    ] = None,
    delay: Annotated[
        float | None, number("S", "Fit the tap at this delay, not the strongest.")
    ] = None,
    narrowband: Annotated[
        bool | None,
        typer.Option("--narrowband/--one-tap", help="Fit the sum of the taps, or one of them."),
    ] = None,
    x: fit.X = None,
    y: fit.Y = None,
    x_unit: fit.XUnit = None,
    y_unit: fit.YUnit = None,
    plot: fit.Plot = None,
    output: fit.Output = None,
    store: fit.Store = None,
    no_store: fit.NoStore = False,
    overwrite: shared.Overwrite = False,
    workers: shared.Workers = None,
    scheduler: shared.Scheduler = None,
    as_json: shared.Json = False,
) -> None:
    """Rayleigh, Rice or TWDP fading, chosen by AICc.

    In a table, y is the linear amplitude, and x, which may be left out, the time or place.
    """
    fit.run_fit("fading", locals())


@command.command("path-loss")
def path_loss(
    inputs: fit.Inputs,
    floating_intercept: Annotated[
        bool | None,
        typer.Option("--floating-intercept", help="Fit the loss at the reference distance too."),
    ] = None,
    received_power: Annotated[
        bool | None, typer.Option("--received-power", help="y is a level that falls with distance.")
    ] = None,
    carrier_frequency: fit.Carrier = None,
    reference_distance: Annotated[float | None, number("M", "d0; 1.")] = None,
    lossless_level_db: Annotated[
        float | None, number("DB", "Received level without path loss: power plus gains.")
    ] = None,
    wavelengths: Annotated[
        float | None, number("N", "Mean that parts large from small scale; 20, 0 for none.")
    ] = None,
    x: fit.X = None,
    y: fit.Y = None,
    x_unit: fit.XUnit = None,
    y_unit: fit.YUnit = None,
    plot: fit.Plot = None,
    output: fit.Output = None,
    store: fit.Store = None,
    no_store: fit.NoStore = False,
    overwrite: shared.Overwrite = False,
    workers: shared.Workers = None,
    scheduler: shared.Scheduler = None,
    as_json: shared.Json = False,
) -> None:
    """Path-loss exponent and shadowing: close-in, or with a floating intercept.

    In a table, x is the distance and y the loss in dB. A run needs a [geometry].
    """
    fit.run_fit("path-loss", locals())


@command.command("two-ray")
def two_ray(
    inputs: fit.Inputs,
    model: Annotated[
        str | None, number("MODEL.toml", "Geometry and antennas; else the paper's.")
    ] = None,
    carrier_frequency: fit.Carrier = None,
    bandwidth: Annotated[
        float | None, number("HZ", "Band over which the power is averaged.")
    ] = None,
    transmitter_height: Annotated[float | None, number("M", "Taken as known.")] = None,
    receiver_height: Annotated[
        float | None, number("M", "Refined by the fit, within 25 %.")
    ] = None,
    speed_kmh: Annotated[
        float | None, number("KMH", "Speed, for a run without a [geometry].")
    ] = None,
    start_distance: Annotated[float | None, number("M", "Distance at time 0, likewise.")] = None,
    regions: Annotated[int | None, number("N", "Stretches in which delta is estimated; 6.")] = None,
    x: fit.X = None,
    y: fit.Y = None,
    x_unit: fit.XUnit = None,
    y_unit: fit.YUnit = None,
    plot: fit.Plot = None,
    output: fit.Output = None,
    store: fit.Store = None,
    no_store: fit.NoStore = False,
    overwrite: shared.Overwrite = False,
    workers: shared.Workers = None,
    scheduler: shared.Scheduler = None,
    as_json: shared.Json = False,
) -> None:
    """Measured power against the two-ray model's mean, envelopes and delta.

    In a table, x is the along-track distance and y the received level in dB.
    """
    fit.run_fit("two-ray", locals())


@command.command("beam")
def beam(
    inputs: fit.Inputs,
    speed_kmh: Annotated[float | None, number("KMH", "Speed of the receiver.")] = None,
    carrier_frequency: fit.Carrier = None,
    pattern: Annotated[
        str | None, number("NAME", "Gain across the beam: flat, cosine or gaussian.")
    ] = None,
    x: fit.X = None,
    y: fit.Y = None,
    x_unit: fit.XUnit = None,
    y_unit: fit.YUnit = None,
    plot: fit.Plot = None,
    output: fit.Output = None,
    store: fit.Store = None,
    no_store: fit.NoStore = False,
    overwrite: shared.Overwrite = False,
    workers: shared.Workers = None,
    scheduler: shared.Scheduler = None,
    as_json: shared.Json = False,
) -> None:
    """Beam width and direction of travel from a Doppler spectrum.

    In a table, x is the Doppler shift and y the level in dB.
    """
    fit.run_fit("beam", locals())
