"""``sounder info``."""

from collections.abc import Iterator
from typing import Annotated

import typer

from sounder.wording import quantity
from sounder_cli import options
from sounder_cli.console import Summary, run_job
from sounder_cli.formatting import table

_FINE_RATE = 1e-6
"""Relative tolerance of a rate below which it goes unsaid."""


def command(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A capture in any format.")],
    channel: options.Channel = None,
    dtype: options.Dtype = None,
    allow_truncated: options.AllowTruncated = False,
    iq: options.Iq = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Show a capture's format, channels, length, rate and levels."""

    def job() -> Summary:
        from sounder.info import capture_info

        return capture_info(file, channel, dtype=dtype, allow_truncated=allow_truncated, iq=iq)

    run_job(job, _describe, as_json=as_json, workers=workers, scheduler=scheduler)


def _describe(summary: Summary) -> Iterator[str]:
    setup = ", with its setup" if summary["setup"] else ""
    yield f"{summary['path']}: {summary['format']}, {summary['bytes']:,} bytes{setup}"
    for channel in summary["channels"]:
        named = "" if channel["name"] == str(channel["index"]) else f", '{channel['name']}'"
        if channel["iq"]:
            yield "Channels '{}' and '{}', as I and Q".format(*channel["iq"])
        else:
            yield f"Channel {channel['index']}{named}"
        refused = channel.get("refused")
        yield from table([("Not usable", refused)] if refused else _rows(channel))
    if [channel.get("complex") for channel in summary["channels"]] == [False, False]:
        yield "If these two channels are I and Q, pass --iq."


def _rows(channel: Summary) -> Iterator[tuple[str, str]]:
    rate, segments = channel["sample_rate"], channel["segments"]
    duration = f", {quantity(channel['duration'], 's')}" if rate else ""
    yield "Samples", f"{channel['samples']:,} {channel['dtype']}{duration}"
    tolerance = channel["rate_tolerance"] or 0
    doubt = f", to within {quantity(rate * tolerance, 'S/s', 2)}" if tolerance > _FINE_RATE else ""
    yield "Rate", quantity(rate, "S/s", 9) + doubt if rate else "not stated"
    if channel["carrier_frequency"]:
        yield "Carrier", quantity(channel["carrier_frequency"], "Hz", 9)
    if len(segments) > 1:
        last = segments[-1]["time"]
        when = "at unknown times" if last is None else f"the last at {quantity(last, 's')}"
        yield "Segments", f"{len(segments):,}, {when}"
    if channel["rms"] is not None:
        unit = "" if channel["units"] == "1" else f" {channel['units']}"
        span = f"{channel['min']:.4g} to {channel['max']:.4g}{unit}"
        mean = complex(*channel["mean"]) if channel["complex"] else channel["mean"]
        yield "Magnitude" if channel["complex"] else "Range", span
        yield "Mean, RMS", f"{mean:.4g}{unit}, {channel['rms']:.4g}{unit}"
    yield "Clipped", f"{channel['clipped']:,}"
    if channel["not_finite"]:
        yield "NaN or infinite", f"{channel['not_finite']:,}"
