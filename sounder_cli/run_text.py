"""A run's findings as text."""

from collections.abc import Iterator, Sequence

from sounder_cli.console import Summary
from sounder_cli.fit_text import describe_fit
from sounder_cli.formatting import counted, decibels, quantity, table

_LISTED = 10


def describe_run(summary: Summary) -> Iterator[str]:
    """A paragraph for each stage that the summary covers."""
    yield from _impulse_response(summary)
    for group, describe in _PARAGRAPHS.items():
        if group in summary:
            yield ""
            yield from describe(summary[group])
    for fit in summary.get("fits", {}).values():
        yield ""
        yield from describe_fit(fit)
    if summary.get("skipped"):
        yield "\nSkipped"
        yield from table(summary["skipped"].items())
    if "report" in summary:
        yield f"\nReport: {summary['report']}"


def _impulse_response(summary: Summary) -> Iterator[str]:
    yield f"{summary['run']}: h(t, tau)"
    rows = [
        ("snapshots", _spaced(summary["snapshots"], summary["snapshot_interval"])),
        ("taps", _spaced(summary["taps"], summary["tap_spacing"])),
        (
            "strongest tap",
            f"{decibels(summary['peak_power_db'])} at {quantity(summary['peak_delay'], 's', 5)}, "
            f"{decibels(summary['dynamic_range_db'])} above the floor",
        ),
    ]
    if summary["polynomial"]:
        rows.append(("polynomial", str(summary["polynomial"])))
    if summary.get("samples_dropped"):
        rows.append(
            ("left over", f"{counted(summary['samples_dropped'], 'sample')} in no snapshot")
        )
    yield from table(rows)


def _spaced(count: int, step: float | None) -> str:
    return f"{count:,}" + (f", {quantity(step, 's')} apart" if step else "")


def _delay(pdp: Summary) -> Iterator[str]:
    yield f"Delay profile, above {decibels(pdp['threshold_db'])}"
    yield from table(
        [
            ("mean excess delay", quantity(pdp["mean_excess_delay"], "s")),
            ("RMS delay spread", quantity(pdp["rms_delay_spread"], "s")),
            *(
                (f"coherence bandwidth ({entry['level']:g})", quantity(entry["value"], "Hz"))
                for entry in pdp["coherence_bandwidth"]
            ),
        ]
    )
    rows = [
        (quantity(c["delay"], "s", 5), quantity(c["excess_delay"], "s"), decibels(c["power_db"]))
        for c in pdp["clusters"]
    ]
    yield from _listed(("cluster at", "excess delay", "peak"), rows, len(rows))


def _doppler(doppler: Summary) -> Iterator[str]:
    yield (
        f"Doppler, {counted(doppler['sections'], 'section')} of {doppler['section_length']} "
        f"snapshots ({quantity(doppler['resolution'], 'Hz')} bins), medians"
    )
    names = ("peak_doppler", "mean_doppler", "rms_doppler_spread")
    rows = [
        (quantity(tap["delay"], "s", 5), *(_hertz(tap[name]) for name in names))
        for tap in doppler["taps"]
    ]
    yield from _listed(("tap at", "peak", "mean", "RMS spread"), rows, len(rows))


def _hertz(value: float | None) -> str:
    return quantity(value and round(value, 2), "Hz")


def _stationarity(windows: Summary) -> Iterator[str]:
    k = windows["median_k_factor"]
    length = quantity(windows["window"], "s")
    yield f"Stationarity, {counted(windows['windows'], 'window')} of {length}, medians"
    yield from table(
        [
            ("stationarity time", quantity(windows.get("median_stationarity_time"), "s")),
            ("RMS delay spread", quantity(windows["median_rms_delay_spread"], "s")),
            ("RMS Doppler spread", _hertz(windows["median_rms_doppler_spread"])),
            ("K-factor", "n/a" if k is None else f"{k:.3g}"),
        ]
    )


def _tracks(tracks: Summary) -> Iterator[str]:
    yield f"Multipath, {counted(tracks['count'], 'track')}"
    geometric = tracks["method"] in ("focused", "printed")
    strongest = sorted(tracks["strongest"], key=lambda track: -(track["power_db"] or 0))
    rows = [
        (
            quantity(track["birth"], "s"),
            quantity(track["death"], "s"),
            quantity(track["delay"], "s"),
            _hertz(track["doppler"]),
            decibels(track["power_db"]),
            _geometry_factor(track) if geometric else "",
            ", ".join(flag for flag in ("direct", "merged") if track[flag]),
        )
        for track in strongest
    ]
    header = ("birth", "death", "delay", "Doppler", "power", "geometry factor" * geometric, "")
    yield from _listed(header, rows, tracks["count"])


def _geometry_factor(track: Summary) -> str:
    value, error = track["geometry_factor"], track["geometry_factor_error"]
    return "n/a" if value is None else f"{value:.3f}{f' +- {error:.2g}' if error else ''} m"


def _listed(header: tuple[str, ...], rows: Sequence[tuple[str, ...]], count: int) -> Iterator[str]:
    if rows:
        yield from table([header, *rows[:_LISTED]])
    if count > _LISTED:
        yield f"  and {count - _LISTED} more"


_PARAGRAPHS = {"pdp": _delay, "doppler": _doppler, "stationarity": _stationarity, "tracks": _tracks}
