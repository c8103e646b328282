"""A run's summary as titled tables of text, for the terminal and for the page."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from analysis.metrics.titles import TITLES
from analysis.reporting.estimates import estimate, measured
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
    if "metrics" in summary:
        yield _channel(summary["metrics"], summary["metrics_basis"])
    yield _impulse_response(summary)
    ruled_out = {topic for each in summary.get("diagnosis", ()) for topic in each["rules_out"]}
    parts = (
        ("pdp", _delay, "delay"),
        ("doppler", _doppler, "doppler"),
        ("stationarity", _stationarity, "doppler"),
    )
    for group, part, topic in parts:
        if group in summary and topic not in ruled_out:
            yield part(summary[group])
    if "pdp" in summary and "metrics" not in summary:
        yield Finding(
            "Channel", notes=["This run has no metrics yet. Run 'sounder analyze' on it."]
        )
    if "tracks" in summary:
        yield _tracks(summary["tracks"], timed=summary["snapshot_interval"] is not None)
    yield from map(fit_finding, summary.get("fits", {}).values())
    if summary.get("skipped"):
        yield Finding("Skipped", list(summary["skipped"].items()))


def fit_finding(fit: Summary) -> Finding:
    """The chosen model, each parameter with its interval, and the notes."""
    name, model = fit["fit"], fit["model"]
    # The metric of that name is the whole channel's.
    labels = {"rms_doppler_spread": "Doppler spread of the diffuse part"}
    return Finding(
        f"Fit: {name}" if model == name else f"Fit: {name} ({model})",
        [(labels.get(key, key), *estimate(one)) for key, one in fit["parameters"].items()],
        notes=[f"Note: {note}" for note in fit["notes"]],
    )


def headlines(summary: Summary) -> Iterator[Row]:
    """The size of the record, for the top of the page."""
    if interval := summary["snapshot_interval"]:
        yield "Recorded", quantity(summary["snapshots"] * interval, "s")
    else:
        yield "Snapshots", f"{summary['snapshots']:,}"
    if "stationarity" in summary:
        yield "Stationary windows", f"{summary['stationarity']['windows']:,}"
    if "tracks" in summary:
        yield "Tracks", f"{summary['tracks']['count']:,}"


def _channel(metrics: Summary, basis: Summary) -> Finding:
    """Each metric once. A numbered note gives each reason once, for all that it applies to."""
    reasons = list(dict.fromkeys(metrics[name]["note"] for name in TITLES if metrics[name]["note"]))
    facts = []
    for name, (title, unit) in TITLES.items():
        one = metrics[name]
        mark = f"({reasons.index(one['note']) + 1})" if one["note"] else ""
        facts.append((title, *measured({**one, "unit": unit}), mark))
    title = "Channel"
    if basis["windows"] > 1:
        title += f", median of {counted(basis['windows'], 'window')}"
    if basis["threshold_db"] is not None:
        title += f", from paths down to {decibels(-basis['threshold_db'])} under the strongest"
    notes = [f"({n}) {text[0].upper()}{text[1:]}." for n, text in enumerate(reasons, 1)]
    return Finding(title, facts, notes=notes)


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
    rows = [
        (quantity(c["delay"], "s", 5), quantity(c["excess_delay"], "s"), decibels(c["power_db"]))
        for c in pdp["clusters"]
    ]
    listed = _listed(("cluster at", "excess delay", "peak"), rows, len(rows))
    return Finding(f"Clusters above {decibels(pdp['threshold_db'])}", (), *listed)


def _doppler(doppler: Summary) -> Finding:
    title = (
        f"Doppler, {counted(doppler['sections'], 'section')} of {doppler['section_length']} "
        f"snapshots ({quantity(doppler['resolution'], 'Hz')} bins), medians"
    )
    rows = [
        (quantity(tap["delay"], "s", 5), _hertz(tap["peak_doppler"])) for tap in doppler["taps"]
    ]
    return Finding(title, (), *_listed(("cluster at", "peak Doppler"), rows, len(rows)))


def _hertz(value: float | None) -> str:
    return quantity(value and round(value, 2), "Hz")


def _stationarity(windows: Summary) -> Finding:
    length = quantity(windows["window"], "s")
    return Finding(
        f"Stationarity, {counted(windows['windows'], 'window')} of {length}",
        [("median stationarity time", quantity(windows.get("median_stationarity_time"), "s"))],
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
    return Finding(
        f"Multipath, {counted(tracks['count'], 'track')}", list(_path_facts(tracks)), *listed
    )


def _path_facts(tracks: Summary) -> Iterator[Row]:
    if tracks.get("explained_share") is not None:
        yield "Power in paths", f"{100 * tracks['explained_share']:.1f} %"
    if tracks.get("diffuse_decay") is not None:
        decay = quantity(tracks["diffuse_decay"], "s", 3)
        yield "Diffuse part", f"{decibels(tracks['diffuse_power_db'])}, decay {decay}"
    fit = tracks.get("pass_fit") or {}
    for name, unit in (("speed", "m/s"), ("start_distance", "m")) if fit else ():
        change, error = fit[f"{name}_correction"], fit[f"{name}_error"]
        yield f"Correction of {name.replace('_', ' ')}", f"{change:+.3g} +- {error:.2g} {unit}"


def _geometry_factor(track: Summary) -> str:
    value, error = track["geometry_factor"], track["geometry_factor_error"]
    return "n/a" if value is None else f"{value:.3f}{f' +- {error:.2g}' if error else ''} m"


def _listed(header: Row, rows: Sequence[Row], count: int) -> tuple[list[Row], list[str]]:
    """The first rows under their header, and a note on the rest."""
    rest = [f"and {count - _LISTED:,} more"] if count > _LISTED else []
    return [header, *rows[:_LISTED]] if rows else [], rest
