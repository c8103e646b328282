"""The flags of correlation and analysis, which ``process`` shares with the single commands."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from sounder_cli.options import given

if TYPE_CHECKING:
    from analysis import AnalysisOptions
    from sounder import CorrelationOptions


def _flag(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


Average = Annotated[int | None, _flag("N", "Average N periods coherently into each snapshot.")]
MaxDelay = Annotated[float | None, _flag("S", "Keep only the taps up to S seconds.")]
Estimator = Annotated[str | None, _flag("NAME", "inverse (regularised; the default) or matched.")]
Regularisation = Annotated[
    float | None, _flag("R", "Of the inverse, as a share of the code's mean power.")
]
Taper = Annotated[
    str | None,
    _flag("NAME", "Across the band: hann (the default), hamming, blackman-harris, none."),
]
CancelImage = Annotated[
    bool, typer.Option("--cancel-image", help="Remove the folded spectrum; needs --max-delay.")
]
AlignSegments = Annotated[
    bool, typer.Option("--align-segments", help="Shift each segment's delays onto the first's.")
]
Align = Annotated[
    bool, typer.Option("--align", help="Remove each snapshot's own delay and phase offset.")
]
Calibration = Annotated[str | None, _flag("CAPTURE", "A back-to-back capture to divide out.")]
CalibrationGain = Annotated[
    float | None, _flag("DB", "Gain of what joined the two ends in it, such as -40.")
]
CalibrationDelay = Annotated[float | None, _flag("S", "Delay of what joined the two ends in it.")]
Engine = Annotated[str | None, _flag("NAME", "auto, or fftw to do without the vector kernel.")]

OptionsFile = Annotated[
    str | None,
    typer.Option("--options", metavar="FILE", help="A TOML file with any analysis option."),
]
RangeDb = Annotated[
    float | None, _flag("DB", "Leave taps this far below the peak out of the delay statistics.")
]
AbsoluteDelay = Annotated[
    bool,
    typer.Option("--absolute-delay", help="Nothing arrives before delay 0: do not turn the axis."),
]
Section = Annotated[int | None, _flag("N", "Snapshots in a Doppler section.")]
Overlap = Annotated[float | None, _flag("SHARE", "Overlap of Doppler sections, such as 0.5.")]
Window = Annotated[
    str | None,
    _flag("NAME", "Over a section: hann (the default), hamming, blackmanharris, boxcar."),
]
WssWindow = Annotated[float | None, _flag("S", "A fixed length for the WSS windows.")]
WssPercentile = Annotated[
    float | None, _flag("P", "Use this percentile of the stationarity times, not the minimum.")
]
Tracking = Annotated[
    str | None,
    _flag("METHOD", "With a geometry: focused (the default), or printed as in the paper."),
]


def correlation_options(flags: dict[str, Any]) -> "CorrelationOptions":
    """From a command's arguments, whose names are those of the fields."""
    from sounder import CorrelationOptions

    values = given(**{name: flags[name] for name in CorrelationOptions.model_fields})
    return CorrelationOptions.parse(values, "the options")


def analysis_options(flags: dict[str, Any]) -> "AnalysisOptions":
    """From a command's arguments; a flag takes the place of the options file's value."""
    from analysis import AnalysisOptions
    from sounder.settings import read_toml

    path = flags["options"]
    tables = AnalysisOptions.parse(read_toml(path) if path else {}, str(path)).as_dict()
    tables["pdp"] |= given(
        range_db=flags["range_db"], absolute_delay=flags["absolute_delay"] or None
    )
    tables["doppler"] |= given(**{name: flags[name] for name in ("section", "overlap", "window")})
    tables["stationarity"] |= given(window=flags["wss_window"], percentile=flags["wss_percentile"])
    tables["paths"] |= given(method=flags["tracking"])
    return AnalysisOptions.parse(tables, "the options")
