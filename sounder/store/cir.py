"""Streaming h(t, tau) into a run, block by block, so that a crash loses only the blocks in hand."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
import zarr

from sounder import schema
from sounder.errors import SounderError
from sounder.execution import map_tasks
from sounder.files import filesystem, new_file, refuse_full_disk
from sounder.setup import Setup
from sounder.snapshots import Snapshots, as_snapshots, power_sum
from sounder.store.chunks import CHUNK_TAPS, StoredSnapshots
from sounder.store.metadata import plain, write_attributes
from sounder.store.run import Run
from sounder.store.variables import write_variables

Review = Callable[[np.ndarray, dict[str, float]], Mapping[str, Any]]
"""Given the mean power by delay and the summed counts, returns further attributes of the group."""


def write_cir(
    run: Run,
    h: xr.DataArray,
    *,
    setup: Setup,
    source: Mapping[str, Any],
    parameters: Mapping[str, Any],
    review: Review | None = None,
    variables: Mapping[str, np.ndarray] | None = None,
) -> None:
    """Store `h` as the ``cir`` group of a run from `new_run`; blocks already there are kept.

    `source` identifies the input. With `setup` and `parameters` it is recorded, and must match
    what an interrupted run recorded. `variables` are stored beside `h` and its coordinates.
    """
    snapshots = as_snapshots(h)
    job = plain({"setup": setup.as_dict(), "source": source, "parameters": parameters})
    if (run.group_attrs("cir") or {}).get("parameters") is None:
        _begin(run, h, snapshots.block_size, job, variables or {})
    else:
        _refuse_changes(run, job)
        if run.has("cir"):
            return
    writer = _BlockWriter(snapshots, StoredSnapshots.open(f"{run.path}/cir/h"), run.path)
    rows = range(-(-snapshots.shape[0] // writer.stored.block_size))
    fs, root = filesystem(run.path)
    fs.makedirs(f"{root}/receipts", exist_ok=True)
    receipts = {name.rpartition("/")[2] for name in fs.ls(f"{root}/receipts", detail=False)}
    missing = [row for row in rows if not (str(row) in receipts and writer.stored.has_row(row))]
    try:
        map_tasks(writer, missing, "Impulse responses")
    except SounderError:
        # The input is at fault, so there is nothing to resume.
        run.remove("cir")
        raise
    fs.invalidate_cache()
    power, counts = _add_receipts(run, rows)
    power /= snapshots.shape[0]
    attrs = {**(run.group_attrs("cir") or {}), **(review(power, counts) if review else {})}
    zarr.open_array(f"{run.path}/cir/mean_power", mode="r+")[:] = power
    write_attributes(f"{run.path}/cir", {**attrs, "complete": True})
    fs.rm(f"{root}/receipts", recursive=True)


def _begin(
    run: Run,
    h: xr.DataArray,
    block_size: int,
    job: dict[str, Any],
    variables: Mapping[str, np.ndarray],
) -> None:
    """Write all but the chunks of ``h``, which read as NaN until they are there."""
    shape = (h.sizes["time"], h.sizes["delay"])
    refuse_full_disk(run.path, 8 * shape[0] * shape[1], "keep fewer taps or snapshots")
    run.update_attrs(setup=job["setup"], source=job["source"])
    axes = {name: h[name].values for name in schema.layout("cir")["variables"] if name in h.coords}
    data = schema.dataset(
        "cir",
        {
            **axes,
            **variables,
            "h": np.broadcast_to(np.complex64(0), shape),
            "mean_power": np.full(shape[1], np.nan),
        },
        signal_units=h.attrs.get("units", "1"),
    )
    declared = schema.layout("cir")["attributes"]
    attrs = plain({key: value for key, value in h.attrs.items() if key in declared})
    run.clear("cir")
    written = write_variables(f"{run.path}/cir", data.drop_vars("h"))
    columns = -(-shape[1] // CHUNK_TAPS)
    zarr.create_array(
        f"{run.path}/cir/h",
        shape=shape,
        chunks=(min(block_size, shape[0]), -(-shape[1] // columns)),
        dtype="complex64",
        fill_value=complex(np.nan, np.nan),
        compressors=None,
        dimension_names=("time", "delay"),
        attributes={**attrs, **data.h.attrs},
    )
    attrs |= written
    write_attributes(
        f"{run.path}/cir", {**attrs, "parameters": job["parameters"], "complete": False}
    )


def _refuse_changes(run: Run, job: dict[str, Any]) -> None:
    stored = {**run.attrs, "parameters": (run.group_attrs("cir") or {})["parameters"]}
    for part, words in (("source", "input"), ("setup", "setup"), ("parameters", "options")):
        old, new = stored.get(part, {}), job[part]
        # A capture that was only moved is still the same capture.
        changed = sorted(
            key for key in {*old, *new} - {"path"} if old.get(key, False) != new.get(key, False)
        )
        if changed:
            raise SounderError(
                f"{run.path} cannot be resumed: the {words} changed since it was started "
                f"({', '.join(changed)}). Restore that, or start again with --overwrite alone."
            )


@dataclass(frozen=True)
class _BlockWriter:
    """Writes one row of chunks, then a receipt with its sums. No receipt, no trust in the row.

    A receipt is a line of JSON with the counts, then the power by delay as float64.
    """

    source: Snapshots
    stored: StoredSnapshots
    run: str

    def __call__(self, row: int) -> None:
        start = row * self.stored.block_size
        stop = min(start + self.stored.block_size, self.source.shape[0])
        block, counts = self.source.measure(start, stop)
        self.stored.write_row(row, block)
        with new_file(f"{self.run}/receipts/{row}", overwrite=True) as file:
            file.write(f"{json.dumps(plain(counts))}\n".encode())
            file.write(power_sum(block).astype("<f8").tobytes())


def _add_receipts(run: Run, rows: range) -> tuple[np.ndarray, dict[str, float]]:
    fs, root = filesystem(run.path)
    power: Any = 0.0
    counts: dict[str, float] = {}
    for row in rows:
        line, _, sums = fs.cat_file(f"{root}/receipts/{row}").partition(b"\n")
        power = power + np.frombuffer(sums, "<f8")
        for name, count in json.loads(line).items():
            counts[name] = counts.get(name, 0) + count
    return power, counts
