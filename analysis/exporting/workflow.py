"""``sounder export``: choosing the format and the groups."""

import os
import posixpath
import re
from collections.abc import Sequence
from typing import Any

from analysis.exporting.csv_tables import TABLE_ROWS, table, write_csv
from analysis.exporting.delay_line import delay_line, write_delay_line
from analysis.exporting.matlab import write_matlab
from analysis.exporting.netcdf import write_netcdf
from analysis.exporting.sionna import write_sionna
from analysis.pipeline.summary import warn_of_diagnosis
from sounder import schema
from sounder.errors import SounderError
from sounder.files import PathLike, basename, file_size, refuse_existing
from sounder.settings import nearest
from sounder.store.run import open_run, refuse_input

_SUFFIXES = {
    "mat": (".mat",),
    "netcdf": (".nc", ".nc4"),
    "csv": (".csv",),
    "tdl": (".json", ".csv"),
    "sionna": (".npz",),
}
"""The endings that suit each format. An ending stands for the first format that lists it."""


def export(
    run: PathLike,
    output: PathLike,
    *,
    format: str | None = None,
    groups: str | Sequence[str] | None = None,
    overwrite: bool = False,
) -> dict[str, Any]:
    """Write a run's results to one file for another tool.

    Parameters
    ----------
    run
        The store.
    output
        The file. It appears only once it is whole.
    format
        ``mat``, ``netcdf``, ``csv``, ``tdl`` (a tapped delay line) or ``sionna``. By default it
        follows from the ending: .mat, .nc, .csv, .json or .npz.
    groups
        What a .mat or netCDF file holds, by default every group; ``fits`` brings its subgroups.
        A CSV file holds one: by default the one in the file's name, or else ``paths``.
    overwrite
        Replace the file if it is there.

    Returns
    -------
    dict
        ``output``, ``format``, ``groups`` and ``bytes``; with ``rows`` for a table, ``taps`` for a
        delay line, and the ``shape`` of ``a`` for Sionna.
    """
    stored = open_run(run, pinned=True)
    kind = _format_of(output, format)
    asked = [groups] if isinstance(groups, str) else list(dict.fromkeys(groups or ()))
    refuse_input(stored, output)
    refuse_existing(output, overwrite)
    for group in asked:
        if group not in schema.group_names():
            raise SounderError(
                f"There is no group '{group}'. {nearest(group, schema.group_names())}"
            )
    if asked and kind in ("tdl", "sionna"):
        raise SounderError(f"The {kind} format has a fixed content. Leave out --group.")

    details: dict[str, Any] = {}
    if kind == "csv":
        names = [_table_name(output, asked)]
        frame = table(stored, names[0])
        write_csv(frame, output, overwrite)
        details["rows"] = len(frame)
    elif kind == "tdl":
        names, profile = ["pdp"], delay_line(stored)
        write_delay_line(profile, output, overwrite)
        details["taps"] = len(profile["delays"])
    elif kind == "sionna":
        names = ["cir", "stationarity"]
        details["shape"] = list(write_sionna(stored, output, overwrite))
    else:
        held = [g for g in stored.groups() if not asked or g.partition("/")[0] in asked]
        names = list(dict.fromkeys([*(asked or ["cir"]), *held]))
        write = write_matlab if kind == "mat" else write_netcdf
        write({name: stored.read(name) for name in names}, stored.attrs, output, overwrite)
    warn_of_diagnosis(stored)
    summary = {"output": os.fspath(output), "format": kind, "groups": names}
    return {**summary, "bytes": file_size(output), **details}


def _format_of(output: PathLike, asked: str | None) -> str:
    suffix = posixpath.splitext(basename(output))[1].lower()
    fitting = [kind for kind, suffixes in _SUFFIXES.items() if suffix in suffixes]
    if asked is None and not fitting:
        raise SounderError(
            f"{output}: the name does not say which format to write. End it in .mat, .nc, .csv, "
            ".json (tapped delay line) or .npz (Sionna), or pass --format."
        )
    if asked is None:
        return fitting[0]
    if asked not in _SUFFIXES:
        raise SounderError(f"There is no format '{asked}'. {nearest(asked, list(_SUFFIXES))}")
    if fitting and asked not in fitting:
        raise SounderError(
            f"{output}: {suffix} does not suit --format {asked}. End the name in "
            f"{' or '.join(_SUFFIXES[asked])}."
        )
    return asked


def _table_name(output: PathLike, asked: list[str]) -> str:
    words = re.findall("[a-z]+", basename(output).lower())
    names = asked or [word for word in words if word in TABLE_ROWS][-1:] or ["paths"]
    if len(names) > 1 or names[0] not in TABLE_ROWS:
        raise SounderError(
            f"A CSV file holds one table: {', '.join(TABLE_ROWS)}. Pass one of them with --group, "
            "or export to .nc or .mat."
        )
    return names[0]
