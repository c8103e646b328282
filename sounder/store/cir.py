"""Streaming h(t, tau) into a run, block by block, so that a crash loses only the blocks in hand."""

import json
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from sounder import schema
from sounder.errors import SounderError
from sounder.execution import map_tasks
from sounder.files import refuse_full_disk
from sounder.setup import Setup
from sounder.snapshots import Snapshots, as_snapshots, power_sum
from sounder.store.chunks import CHUNK_TAPS, StoredSnapshots
from sounder.store.editing import EditableRun
from sounder.store.folders import Folder
from sounder.store.groups import Group, write_variables
from sounder.store.metadata import DOCUMENT, plain, write_attributes
from sounder.store.ownership import RECEIPTS, files_of, refuse_obstacles
from sounder.store.variables import Variable, array_document, checksum, write_variable

if TYPE_CHECKING:
    import xarray as xr

Review = Callable[[np.ndarray, dict[str, float]], Mapping[str, Any]]
"""Given the mean power by delay and the summed counts, returns further attributes of the group."""

Receipt = tuple[np.ndarray, dict[str, float]]
"""The summed power by delay and the counts of one row of chunks."""


def write_cir(
    run: EditableRun,
    h: "xr.DataArray",
    *,
    setup: Setup,
    source: Mapping[str, Any],
    parameters: Mapping[str, Any],
    review: Review | None = None,
    variables: Mapping[str, np.ndarray] | None = None,
) -> None:
    """`write_snapshots` for a labelled `h`. `variables` are stored beside its coordinates."""
    axes = {name: h[name].values for name in schema.layout("cir")["variables"] if name in h.coords}
    write_snapshots(
        run,
        as_snapshots(h),
        {**axes, **(variables or {})},
        h.attrs,
        setup=setup,
        source=source,
        parameters=parameters,
        review=review,
    )


def write_snapshots(
    run: EditableRun,
    snapshots: Snapshots,
    arrays: Mapping[str, np.ndarray | None],
    attrs: Mapping[str, Any],
    *,
    setup: Setup,
    source: Mapping[str, Any],
    parameters: Mapping[str, Any],
    review: Review | None = None,
) -> None:
    """Store the ``cir`` group of a run from `new_run`; blocks already there are kept.

    `arrays` are the group's other variables, and `attrs` those of ``h`` with its ``units``.
    `source` identifies the input. With `setup` and `parameters` it is recorded, and must match
    what an interrupted run recorded.
    """
    job = plain({"setup": setup.as_dict(), "source": source, "parameters": parameters})
    if (run.group_attrs("cir") or {}).get("parameters") is None:
        _begin(run, snapshots, arrays, attrs, job)
    else:
        _refuse_changes(run, job)
    stored = StoredSnapshots.open(run.root)
    if run.has("cir"):
        stored.refuse_lost_chunks()
    else:
        run.begin_change()
        power, counts = _write_rows(run, snapshots, stored)
        _complete(run, power / snapshots.shape[0], counts, attrs.get("units", "1"), review)
    run.root.remove(key for key in files_of(run.root, ["cir"]) if key.startswith(RECEIPTS))


def _variable(name: str, values: np.ndarray, units: str) -> Variable:
    dims = schema.layout("cir")["variables"][name]["dims"]
    return Variable(tuple(dims), np.asarray(values), schema.labels("cir", name, units))


def _begin(
    run: EditableRun,
    snapshots: Snapshots,
    arrays: Mapping[str, np.ndarray | None],
    attrs: Mapping[str, Any],
    job: dict[str, Any],
) -> None:
    """Write all but the chunks of ``h``, which read as NaN until they are there."""
    layout, units, folder = schema.layout("cir"), attrs.get("units", "1"), run.root.below("cir")
    h = _variable("h", np.broadcast_to(np.complex64(0), snapshots.shape), units)
    refuse_full_disk(run.path, h.values.nbytes, "keep fewer taps or snapshots")
    nodes = ["cir", RECEIPTS, *(f"cir/{name}" for name in layout["variables"])]
    refuse_obstacles(run.root, [f"{node}/{DOCUMENT}" for node in nodes])
    run.begin_change()
    run.root.remove(files_of(run.root, schema.group_names()))
    run.update_attrs(setup=job["setup"], source=job["source"])
    write_attributes(folder, {"complete": False})
    declared = plain(
        {k: v for k, v in attrs.items() if k in layout["attributes"] and v is not None}
    )
    variables = {name: _variable(name, v, units) for name, v in arrays.items() if v is not None}
    coordinates = [name for name in variables if layout["variables"][name].get("coordinate")]
    written = write_variables(folder, Group(variables, coordinates, declared), compress=False)
    count, taps, *rest = h.values.shape
    chunk = (min(snapshots.block_size, count), -(-taps // -(-taps // CHUNK_TAPS)), *rest)
    document = array_document(h._replace(attrs=declared | h.attrs), chunk, compress=False)
    folder.write(f"h/{DOCUMENT}", [document])
    write_attributes(folder, {**written, "parameters": job["parameters"], "complete": False})


def _refuse_changes(run: EditableRun, job: dict[str, Any]) -> None:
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


def _write_rows(run: EditableRun, snapshots: Snapshots, stored: StoredSnapshots) -> Receipt:
    """Write the rows of chunks that are not there yet, and add up the receipts of all."""
    rows = range(-(-snapshots.shape[0] // stored.block_size))
    receipts = run.root.below(RECEIPTS)
    done = set(receipts.names()) - {key.split("/")[1] for key in stored.lost_chunks()}
    missing = [r for r in rows if str(r) not in done or _read_receipt(receipts, r) is None]
    try:
        map_tasks(_BlockWriter(snapshots, stored), missing, "Impulse responses")
    except SounderError:
        if len(missing) == len(rows):
            # The input is at fault, so there is nothing to resume.
            run.root.remove(files_of(run.root, ["cir"]))
        raise
    power: Any = 0.0
    counts: dict[str, float] = {}
    for row in rows:
        if (receipt := _read_receipt(receipts, row)) is None:
            raise SounderError(
                f"{run.path}: what a worker wrote cannot be found here. Write the run to a disk "
                "or URL that every worker shares."
            )
        power = power + receipt[0]
        for name, count in receipt[1].items():
            counts[name] = counts.get(name, 0) + count
    return power, counts


def _complete(
    run: EditableRun, power: np.ndarray, counts: dict[str, float], units: str, review: Review | None
) -> None:
    attrs = {**(run.group_attrs("cir") or {}), **(review(power, counts) if review else {})}
    write_variable(run.root.below("cir/mean_power"), _variable("mean_power", power, units), False)
    # A run that the first release began has no checksums.
    if "checksums" in attrs:
        attrs["checksums"]["mean_power"] = checksum(power)
    write_attributes(run.root.below("cir"), {**attrs, "complete": True})


@dataclass(frozen=True)
class _BlockWriter:
    """Writes one row of chunks, then a receipt with its sums. No receipt, no trust in the row.

    A receipt is the CRC-32 of its rest, a line of JSON with the counts, and the power as float64.
    """

    source: Snapshots
    stored: StoredSnapshots

    def __call__(self, row: int) -> None:
        start = row * self.stored.block_size
        stop = min(start + self.stored.block_size, self.source.shape[0])
        block, counts = self.source.measure(start, stop)
        self.stored.write_row(row, block)
        sums = f"{json.dumps(plain(counts))}\n".encode() + power_sum(block).astype("<f8").tobytes()
        self.stored.root.write(f"{RECEIPTS}/{row}", [zlib.crc32(sums).to_bytes(4), sums])


def _read_receipt(receipts: Folder, row: int) -> Receipt | None:
    content = receipts.read(str(row)) or b""
    if len(content) <= 4 or zlib.crc32(content[4:]).to_bytes(4) != content[:4]:
        return None
    line, _, power = content[4:].partition(b"\n")
    return np.frombuffer(power, "<f8"), json.loads(line)
