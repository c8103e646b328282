"""Saving a simulation. Whatever can be refused is refused before the first byte is written."""

import json
import os
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import IO, Any, Protocol

import xarray as xr

from sounder.capture import Capture
from sounder.errors import SounderError, warn
from sounder.execution import map_tasks
from sounder.files import (
    PathLike,
    absolute,
    exists,
    is_url,
    new_file,
    refuse_existing,
    refuse_full_disk,
    trimmed,
)
from sounder.setup import Setup
from sounder.store.cir import write_cir
from sounder.store.companions import is_truth, not_ours_error, truth_path
from sounder.store.writing import new_run
from synthetic.capture_files import LAYOUTS, Layout
from synthetic.impairments import SAMPLING_IMPAIRMENTS, Impairments
from synthetic.scenario import Grid, Scenario

_BLOCK_SAMPLES = 1 << 22
_SHORTER = "lower --duration"


class Record(Protocol):
    """What is saved of a simulation; `synthetic.Simulation` describes each part."""

    @property
    def scenario(self) -> Scenario: ...

    @property
    def setup(self) -> Setup: ...

    @property
    def truth(self) -> dict[str, Any]: ...

    @property
    def identity(self) -> dict[str, Any]: ...

    @property
    def source(self) -> Capture: ...

    def impulse_response(self) -> xr.DataArray: ...


def write_record(
    simulation: Record, path: PathLike, *, overwrite: bool, resume: bool
) -> dict[str, Any]:
    """See `Simulation.write`."""
    name = trimmed(path)
    ending = os.path.splitext(name)[1]
    if ending != ".zarr" and ending not in LAYOUTS:
        raise SounderError(
            f"{name}: the name's ending chooses the format, and '{ending}' is not one that can be "
            f"written. End it in one of: {', '.join(LAYOUTS)}, .zarr."
        )
    if ending == ".zarr":
        record = _write_run(simulation, name, overwrite, resume)
    elif resume:
        raise SounderError(
            "--resume finishes a .zarr run; a capture is written whole or not at all. Leave it out."
        )
    else:
        record = _write_capture(simulation, name, ending, overwrite)
    return {"output": name, **record, "truth_file": truth_path(name), "truth": simulation.truth}


def _write_run(simulation: Record, path: str, overwrite: bool, resume: bool) -> dict[str, Any]:
    h = simulation.impulse_response()
    scenario, usual = simulation.scenario, Impairments()
    for name in SAMPLING_IMPAIRMENTS:
        if getattr(scenario.impairments, name) != getattr(usual, name):
            warn(f"'{name}' acts on samples, so it has no effect on a .zarr output.")
    record = {
        "format": "run",
        "snapshots": h.sizes["time"],
        "taps": h.sizes["delay"],
        "bandwidth": h.attrs["bandwidth"],
        "snapshot_interval": 2 * float(h["time"][0]),
        "bytes": h.nbytes,
    }
    truth = _truth_text(simulation, record)
    if not resume:
        refuse_full_disk(path, h.nbytes, _SHORTER)
    with new_run(path, overwrite=overwrite, resume=resume) as run:
        _refuse_foreign(path, [])
        refuse_existing(truth_path(path), overwrite or resume)
        parameters = scenario.grid.as_dict()
        write_cir(run, h, setup=simulation.setup, source=simulation.identity, parameters=parameters)
    with new_file(truth_path(path), overwrite=True) as file:
        file.write(truth.encode())
    return record


def _write_capture(simulation: Record, path: str, ending: str, overwrite: bool) -> dict[str, Any]:
    scenario = simulation.scenario
    if scenario.grid != Grid():
        warn("The grid applies only to a .zarr output; a capture has the axes of its setup.")
    # Setting a scene up takes time in proportion to its length, so a hopeless one is stopped now.
    rate = simulation.setup.receiver.sample_rate or 0
    refuse_full_disk(path, round(scenario.duration * rate), _SHORTER, at_least=True)
    capture = simulation.source
    layout = LAYOUTS[ending](path, capture, simulation.setup, scenario.impairments.adc_bits)
    size = len(layout.header) + capture.size * layout.kind.itemsize
    record = {
        "format": layout.format,
        "samples": capture.size,
        "sample_rate": capture.sample_rate,
        "is_complex": capture.is_complex,
        "read_scale": layout.read_scale,
        "bytes": size,
    }
    texts = {**layout.companions, truth_path(path): _truth_text(simulation, record)}
    for name in (path, layout.samples, *texts):
        refuse_existing(name, overwrite)
    # A SigMF recording is one thing in two files, and the user has named it.
    _refuse_foreign(path, [] if layout.format == "SigMF" else layout.companions)
    refuse_full_disk(path, size, _SHORTER)
    # Every file is a draft until all are whole, so an interruption leaves an earlier set intact.
    with ExitStack() as drafts:
        for name, text in texts.items():
            drafts.enter_context(new_file(name, overwrite)).write(text.encode())
        _write_samples(drafts.enter_context(new_file(layout.samples, overwrite)), capture, layout)
    return record


def _refuse_foreign(path: str, companions: Iterable[str]) -> None:
    """The files beside the one named are ours only if our truth lies with them."""
    if not is_truth(truth_path(path)):
        for name in filter(exists, (truth_path(path), *companions)):
            raise not_ours_error(name)


def _write_samples(file: IO[bytes], capture: Capture, layout: Layout) -> None:
    file.write(layout.header)
    offsets = range(0, capture.size, _BLOCK_SAMPLES)
    if is_url(absolute(layout.samples)):
        # The draft of an upload lies where no worker can reach it.
        for offset in offsets:
            file.write(_Block(capture, layout, "").encode(offset))
    else:
        file.flush()
        map_tasks(_Block(capture, layout, file.name), offsets, "Samples")


@dataclass(frozen=True)
class _Block:
    """Makes one block of samples and puts it in its place in the file `draft`."""

    capture: Capture
    layout: Layout
    draft: str

    def encode(self, offset: int) -> memoryview:
        count = min(_BLOCK_SAMPLES, self.capture.size - offset)
        return self.layout.encode(self.capture, offset, count).view("u1").data

    def __call__(self, offset: int) -> None:
        with open(self.draft, "r+b") as file:
            file.seek(len(self.layout.header) + offset * self.layout.kind.itemsize)
            file.write(self.encode(offset))


def _truth_text(simulation: Record, record: dict[str, Any]) -> str:
    return json.dumps({**simulation.truth, "record": record}, indent=2) + "\n"
