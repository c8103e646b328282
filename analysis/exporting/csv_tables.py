"""Groups as CSV tables that a spreadsheet opens safely."""

import csv
from typing import Any

import pandas as pd

from sounder import schema
from sounder.files import PathLike, new_file
from sounder.store.run import Run

TABLE_ROWS = {
    "metrics": "window",
    "paths": "path",
    "tracks": "track",
    "fits": "row",
    "pdp": "delay",
    "stationarity": "wss",
}
"""The groups that read as a table, each with the dimension of its rows."""

_FORMULA_STARTS = ("=", "+", "-", "@")


def table(run: Run, group: str) -> pd.DataFrame:
    """The variables of a group that lie along its rows alone, under their stored names.

    Each metric is followed by the ends of its interval. A complex variable is two columns at the
    end.
    """
    data, rows = run.read(group), (TABLE_ROWS[group],)
    declared = (name for name in schema.layout(group)["variables"] if name in data.variables)
    columns: dict[str, Any] = {}
    parts: dict[str, Any] = {}
    for name in (name for name in declared if data[name].dims == rows):
        values = data[name].values
        if values.dtype.kind == "c":
            parts |= {f"{name}_real": values.real.tolist(), f"{name}_imag": values.imag.tolist()}
            continue
        columns[name] = values.tolist()
        if group == "metrics" and name in data["metric"].values.tolist():
            for end in ("low", "high"):
                columns[f"{name}_{end}"] = data[end].sel(metric=name).values.tolist()
    return pd.DataFrame(columns | parts)


def write_csv(frame: pd.DataFrame, path: PathLike, overwrite: bool = False) -> None:
    """Write `csv_bytes` to a file."""
    with new_file(path, overwrite) as file:
        file.write(csv_bytes(frame))


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """A table without its index: numbers in full, text in quotes, NaN as an empty cell.

    Text that a spreadsheet would run as a formula gets a leading apostrophe.
    """
    safe = frame.astype(object).map(_as_text).rename(columns=_as_text)
    text = safe.to_csv(index=False, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    # Without the mark Excel reads UTF-8 in the local code page.
    return text.encode("ascii" if text.isascii() else "utf-8-sig", "backslashreplace")


def _as_text(cell: Any) -> Any:
    if isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS):
        return f"'{cell}"
    return cell
