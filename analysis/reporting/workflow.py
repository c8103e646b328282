"""From a run to its report."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import xarray as xr

from analysis.fits.result import summarize_fit
from analysis.pipeline.summary import summarize_run, warn_of_diagnosis
from analysis.reporting.drawing import picture
from analysis.reporting.findings import Finding, Row, findings, headlines
from analysis.reporting.page import Page
from analysis.reporting.panels import chapters
from analysis.reporting.provenance import options, setup_and_source
from sounder.errors import SounderError
from sounder.files import PathLike, basename, new_file, refuse_existing
from sounder.store.companions import sealed
from sounder.store.metadata import plain
from sounder.store.run import PinnedRun, checked_path
from sounder.wording import counted, decibels, quantity

_FIGURE_BYTES = 6_000_000
"""Shared between the figures, which grow by a third in base 64."""

_LARGEST_FIGURE = 1_000_000


class _LoadedRun(PinnedRun):
    """Lets the summary use the groups that the figures need anyway."""

    def load(self) -> dict[str, xr.Dataset]:
        # The group `fits` only repeats its subgroups.
        names = ["cir", *(name for name in self.groups() if name not in ("cir", "fits"))]
        self.loaded = {name: PinnedRun.read(self, name, omit=["correlation"]) for name in names}
        return self.loaded

    def read(self, group: str, omit: Collection[str] = ()) -> xr.Dataset:
        return self.loaded[group]


def report(run: PathLike, output: PathLike, *, overwrite: bool = False) -> dict[str, Any]:
    """Write a run as one self-contained HTML page, as ``sounder report`` does.

    Warnings and findings come first, then a figure for everything that the run holds, then its
    setup and provenance. The run is only read.

    Parameters
    ----------
    run
        A store with at least a ``cir`` group.
    output
        The page; its name ends in ``.html``.
    overwrite
        Replace an earlier page.

    Returns
    -------
    dict
        What ``--json`` prints: ``run``, ``output``, its size in ``bytes``, the ``figures`` by
        title, and the run's ``warnings``.
    """
    if not basename(output).lower().endswith((".html", ".htm")):
        raise SounderError(f"{output}: a report's name must end in .html. Rename it.")
    store = _LoadedRun(checked_path(run))
    refuse_existing(output, overwrite)
    groups = store.load()
    summary = summarize_run(store)
    summary["fits"] = {
        name: summarize_fit(group) for name, group in groups.items() if name.startswith("fits/")
    }
    panels = chapters(groups)
    allowance = min(_FIGURE_BYTES // sum(map(len, panels.values())), _LARGEST_FIGURE)
    page = Page(
        title=basename(store.path),
        subtitle=_subtitle(store.attrs),
        warnings=summary["warnings"],
        headlines=list(headlines(summary)),
        findings=[*findings(summary), *_verdict(groups)],
        chapters={name: [picture(one, allowance) for one in some] for name, some in panels.items()},
        provenance=list(setup_and_source(store.attrs, groups["cir"])),
        options=list(options(groups)),
    )
    store.refuse_changes()
    with new_file(output, overwrite) as file:
        size = file.write(sealed(page.html().encode(errors="backslashreplace")))
    warn_of_diagnosis(store)
    titles = [one.title for pictures in page.chapters.values() for one in pictures]
    facts = {"bytes": size, "figures": titles, "warnings": summary["warnings"]}
    return plain({"run": run, "output": output, **facts})


def _subtitle(attrs: Mapping[str, Any]) -> str:
    source = attrs.get("source", {})
    if "synthetic" in source:
        origin = f" of a synthetic {source['synthetic']} channel"
    else:
        origin = f" of {basename(source['path'])}" if "path" in source else ""
    carrier = attrs.get("setup", {}).get("receiver", {}).get("carrier_frequency")
    return f"Channel report{origin}" + (f", at {quantity(carrier, 'Hz', 6)}" if carrier else "")


def _verdict(groups: Mapping[str, xr.Dataset]) -> Iterator[Finding]:
    if "validation" not in groups:
        return
    result = groups["validation"]
    columns = ("title", "verdict", "reason", "unit", "distance", "limit", "measured", "modelled")
    rows: list[Row] = [("", "verdict", "distance", "limit", "recording", "model")]
    notes = []
    for title, verdict, reason, unit, *values in zip(
        *(plain(result[name].values) for name in columns), strict=True
    ):
        if verdict == "skipped":
            notes.append(f"{title} is skipped: {reason}.")
        else:
            cells = (decibels(v) if unit == "dB" else quantity(v, unit, 3) for v in values)
            rows.append((title, verdict, *cells))
    notes += [f"Limits are from {counted(result.attrs['seeds'], 'seed')}.", *result.attrs["notes"]]
    outcome = "accepted" if result.attrs["accepted"] else "rejected"
    yield Finding(f"Validation: {result.attrs['model']} is {outcome}", (), rows, notes)
