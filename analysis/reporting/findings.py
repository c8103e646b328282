"""A run's summary as titled tables of text, for the terminal and for the page."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from analysis.reporting.estimates import estimate
from sounder.wording import counted, decibels, quantity

Summary = Mapping[str, Any]
Row = tuple[str, ...]

_LISTED = 10


class Finding(NamedTuple):
    """What one stage found."""

    title: str
    facts: Sequence[Row] = ()
    """Each a name and its value."""
    listing: Sequence[Row] = ()
    """A header and its rows, or nothing."""
    notes: Sequence[str] = ()


def findings(summary: Summary) -> Iterator[Finding]:
    """One for each stage and each fit that the summary covers, then the stages left out."""
    yield _impulse_response(summary)
    parts = {"pdp": _delay, "doppler": _doppler, "stationarity": _stationarity}
    yield from (part(summary[group]) for group, part in parts.items() if group in summary)
    if "tracks" in summary:
        yield _tracks(summary["tracks"], timed=summary["snapshot_interval"] is not None)
    yield from map(fit_finding, summary.get("fits", {}).values())
    if summary.get("skipped"):
        yield Finding("Skipped", list(summary["skipped"].items()))


def fit_finding(fit: Summary) -> Finding:
    """The chosen model, each parameter with its interval, and the notes."""
    name, model = fit["fit"], fit["model"]
    return Finding(
        f"Fit: {name}" if model == name else f"Fit: {name} ({model})",
        [(parameter, *estimate(one)) for parameter, one in fit["parameters"].items()],
        notes=[f"Note: {note}" for note in fit["notes"]],
    )


def _impulse_response(summary: Summary) -> Finding:
    peak = f"{decibels(summary['peak_power_db'])} at {quantity(summary['peak_delay'], 's', 5)}"
    if summary["dynamic_range_db"] is not None:
        peak += f", {decibels(summary['dynamic_range_db'])} above the floor"
    facts = [
        ("snapshots", _spaced(summary["snapshots"], summary["snapshot_interval"])),
        ("taps", _spaced(summary["taps"], summary["tap_spacing"])),
        ("strongest tap", peak),
    ]
    if summary["polynomial"]:
        facts.append(("polynomial", str(summary["polynomial"])))
    if dropped := summary.get("samples_dropped"):
        facts.append(("left over", f"{counted(dropped, 'sample')} in no snapshot"))
    if clocks := summary["clocks"]:
        facts.append(("carrier offset removed", _hertz(clocks["carrier_offset"])))
        facts.append(("clock offset removed", f"{clocks['sample_clock_offset_ppm']:.4g} ppm"))
    return Finding("Impulse response", facts)


def _spaced(count: int, step: float | None) -> str:
    return f"{count:,}" + (f", {quantity(step, 's')} apart" if step else "")


def _delay(pdp: Summary) -> Finding:
    facts = [
        ("mean excess delay", quantity(pdp["mean_excess_delay"], "s")),
        ("RMS delay spread", quantity(pdp["rms_delay_spread"], "s")),
        *(
            (f"coherence bandwidth ({entry['level']:g})", quantity(entry["value"], "Hz"))
            for entry in pdp["coherence_bandwidth"]
        ),
    ]
    rows = [
        (quantity(c["delay"], "s", 5), quantity(c["excess_delay"], "s"), decibels(c["power_db"]))
        for c in pdp["clusters"]
    ]
    listed = _listed(("cluster at", "excess delay", "peak"), rows, len(rows))
    return Finding(f"Delay profile, above {decibels(pdp['threshold_db'])}", facts, *listed)


def _doppler(doppler: Summary) -> Finding:
    title = (
        f"Doppler, {counted(doppler['sections'], 'section')} of {doppler['section_length']} "
        f"snapshots ({quantity(doppler['resolution'], 'Hz')} bins), medians"
    )
    names = ("peak_doppler", "mean_doppler", "rms_doppler_spread")
    rows = [
        (quantity(tap["delay"], "s", 5), *(_hertz(tap[name]) for name in names))
        for tap in doppler["taps"]
    ]
    return Finding(title, (), *_listed(("tap at", "peak", "mean", "RMS spread"), rows, len(rows)))


def _hertz(value: float | None) -> str:
    return quantity(value and round(value, 2), "Hz")


def _stationarity(windows: Summary) -> Finding:
    k = windows["median_k_factor"]
    length = quantity(windows["window"], "s")
    return Finding(
        f"Stationarity, {counted(windows['windows'], 'window')} of {length}, medians",
        [
            ("stationarity time", quantity(windows.get("median_stationarity_time"), "s")),
            ("RMS delay spread", quantity(windows["median_rms_delay_spread"], "s")),
            ("RMS Doppler spread", _hertz(windows["median_rms_doppler_spread"])),
            ("K-factor", "n/a" if k is None else f"{k:.3g}"),
        ],
    )


def _tracks(tracks: Summary, timed: bool) -> Finding:
    """Unless the run is `timed`, its time counts snapshots."""
    geometric = tracks["method"] in ("focused", "printed")
    strongest = sorted(tracks["strongest"], key=lambda track: -(track["power_db"] or 0))
    rows = [
        (
            *(
                quantity(track[end], "s") if timed else f"snapshot {track[end]:g}"
                for end in ("birth", "death")
            ),
            quantity(track["delay"], "s"),
            _hertz(track["doppler"]),
            decibels(track["power_db"]),
            _geometry_factor(track) if geometric else "",
            ", ".join(flag for flag in ("direct", "merged") if track[flag]),
        )
        for track in strongest
    ]
    header = ("birth", "death", "delay", "Doppler", "power", "geometry factor" * geometric, "")
    listed = _listed(header, rows, tracks["count"])
    return Finding(f"Multipath, {counted(tracks['count'], 'track')}", (), *listed)


def _geometry_factor(track: Summary) -> str:
    value, error = track["geometry_factor"], track["geometry_factor_error"]
    return "n/a" if value is None else f"{value:.3f}{f' +- {error:.2g}' if error else ''} m"


def _listed(header: Row, rows: Sequence[Row], count: int) -> tuple[list[Row], list[str]]:
    """The first rows under their header, and a note on the rest."""
    rest = [f"and {count - _LISTED:,} more"] if count > _LISTED else []
    return [header, *rows[:_LISTED]] if rows else [], rest
