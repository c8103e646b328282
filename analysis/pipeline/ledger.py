"""What a campaign's folder remembers: the capture behind each run, and the table that we wrote."""

import csv
import hashlib
import io
import json
import os
import re
from collections.abc import Iterable, Sequence
from typing import Any

from analysis.exporting.csv_tables import csv_bytes
from sounder.errors import SounderError
from sounder.files import basename, exists, new_file, resolved
from sounder.store.companions import LEDGER, TABLE, not_ours_error
from sounder.store.folders import folder_at
from sounder.store.ownership import SOFTWARE

Row = dict[str, Any]
Input = tuple[str, str | int | None]
"""A capture's absolute path, and the channel asked for."""

_FIRST_HEADER = (
    b'"capture","channel","run","status","snapshots","peak_delay","peak_power_db",'
    b'"dynamic_range_db","clusters","mean_excess_delay","rms_delay_spread","mean_doppler",'
    b'"rms_doppler_spread","stationarity_window","tracks","slope_db_per_ns","samples_clipped",'
    b'"message"\n'
)
"""By this a table of the first release, which kept no ledger, is known."""


class Ledger:
    """The rows of a campaign by the name of their run. The caller holds the campaign's lock."""

    def __init__(self, path: str) -> None:
        self.folder = folder_at(path)
        self.rows: dict[str, Row] = {}
        self._digests: list[str] = []
        table, text = self.folder.read(TABLE), self.folder.read(LEDGER)
        if text is not None:
            self._load(text)
        elif table is not None and table.removeprefix(b"\xef\xbb\xbf").startswith(_FIRST_HEADER):
            self._adopt(table)
        if table is not None and _digest(table) not in self._digests:
            raise not_ours_error(f"{path}/{TABLE}")
        self._digests = [] if table is None else [_digest(table)]

    def _load(self, text: bytes) -> None:
        try:
            content = json.loads(text)
            self.rows, self._digests = dict(content["rows"]), list(content["tables"])
        except (ValueError, KeyError, TypeError) as error:
            raise SounderError(
                f"{self.folder.path}/{LEDGER} is damaged. Move it and {TABLE} away, and run the "
                "whole campaign again with --resume."
            ) from error

    def _adopt(self, table: bytes) -> None:
        text = io.StringIO(table.decode("utf-8-sig", "replace"))
        try:
            rows = list(csv.DictReader(text, quoting=csv.QUOTE_NONNUMERIC))
            self.rows = {basename(row["run"]): _as_written(row) for row in rows}
        except (ValueError, TypeError, csv.Error):
            return
        self._digests = [_digest(table)]

    def name_runs(self, inputs: Sequence[Input], overwrite: bool) -> list[str]:
        """A run's name for each input. One that has had a name here keeps it.

        A new input takes over the name of another only with `overwrite`, or if that one's file is
        gone, as when the captures have been moved.
        """
        known = {_key(row["capture"], row["channel"]): name for name, row in self.rows.items()}
        names = [known.get(_key(*one)) for one in inputs]
        taken = {name.casefold() for name in names if name}
        if not overwrite:
            taken |= {name.casefold() for name, row in self.rows.items() if exists(row["capture"])}
        for index, short in enumerate(_short_names(inputs)):
            if names[index] is None:
                parent = _safe(os.path.basename(os.path.dirname(inputs[index][0])))
                stems = [short, *([] if short.startswith(parent) else [f"{parent}_{short}"])]
                stems += [f"{short}~{count}" for count in range(2, len(taken) + 3)]
                name = next(f"{s}.zarr" for s in stems if f"{s}.zarr".casefold() not in taken)
                names[index] = name
                taken.add(name.casefold())
        return [name for name in names if name]

    def save(self, columns: Iterable[str] | None = None) -> None:
        """Write the ledger, and with `columns` the table."""
        table = None
        if columns is not None:
            import pandas as pd

            rows = [row | {"run": f"{self.folder.path}/{name}"} for name, row in self.rows.items()]
            table = csv_bytes(pd.DataFrame(rows, columns=list(columns), dtype=object))
            # Both tables are ours, whichever a crash leaves.
            self._digests = [*self._digests[-1:], _digest(table)]
        content = {"software": SOFTWARE, "tables": self._digests, "rows": self.rows}
        self.folder.replace(LEDGER, json.dumps(content, indent=2).encode())
        if table is not None:
            with new_file(f"{self.folder.path}/{TABLE}", overwrite=True) as file:
                file.write(table)


def _digest(table: bytes) -> str:
    return hashlib.sha256(table).hexdigest()


def _as_written(row: Row) -> Row:
    """The reader makes a float of every number, and text of an empty cell."""
    whole = {k: int(v) for k, v in row.items() if isinstance(v, float) and v.is_integer()}
    return {key: None if value == "" else value for key, value in (row | whole).items()}


def _key(path: str, channel: str | int | None) -> tuple[str, str]:
    return resolved(path), str(channel)


def _safe(name: str) -> str:
    return re.sub(r"[^\w.+-]+", "-", name)


def _short_names(inputs: Sequence[Input]) -> list[str]:
    """The files' names, with as much of their folders and channels as tells them apart."""
    stems = [os.path.splitext(path)[0] for path, _ in inputs]
    parts = [
        [*re.split(r"[/\\]", stem), *(str(channel).split("/") if channel is not None else [])]
        for stem, (_, channel) in zip(stems, inputs, strict=True)
    ]
    shared = set.intersection(*map(set, parts))
    return [
        _safe("_".join(part for part in own if part not in shared) or os.path.basename(stem))
        for own, stem in zip(parts, stems, strict=True)
    ]
