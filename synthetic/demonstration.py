"""The whole chain on a short capture whose right answer is known."""

import importlib
import json
import subprocess
import sys
from typing import Any

import numpy as np

from sounder.execution import local_workers
from sounder.files import PathLike, exists, is_url, refuse_existing, trimmed
from sounder.store.companions import is_truth, not_ours_error, refuse_foreign_report, truth_path
from sounder.store.metadata import plain
from sounder.store.run import read_group
from sounder.text import read_text
from sounder.units import to_db

DEFAULT_FOLDER = "sounder-demo"

_DURATION = 0.01
_SLOW_IMPORTS = ("analysis.pipeline.workflow", "analysis.reporting.workflow", "scipy.signal")


def demo(folder: PathLike = DEFAULT_FOLDER, *, overwrite: bool = False) -> dict[str, Any]:
    """Synthesise a 5 GS/s capture of three paths and process it, as ``sounder demo`` does.

    The folder gets ``capture.sigmf-meta`` with its data and truth, ``run.zarr`` and ``run.html``.

    Returns
    -------
    dict
        The findings of `analysis.process`, and under ``paths`` each true path beside the track
        that lies nearest to it in delay.
    """
    capture, run, page = (
        f"{trimmed(folder)}/{name}" for name in ("capture.sigmf-meta", "run.zarr", "run.html")
    )
    refuse_foreign_report(page, "choose another folder")
    refuse_existing(page, overwrite)
    if not is_truth(truth_path(capture)):
        for name in filter(exists, (capture, f"{capture.removesuffix('meta')}data")):
            raise not_ours_error(name, "choose another folder")
    if not _write_beside_imports(capture, overwrite):
        write_capture(capture, overwrite)
    from analysis.pipeline.workflow import process

    findings = process(capture, run, overwrite=overwrite)
    tracks = read_group(run, "tracks")
    paths = []
    for path in json.loads(read_text(truth_path(capture)))["paths"]:
        track = tracks.isel(track=np.abs(tracks["delay"].values - path["delay"]).argmin())
        truth = {
            "delay": path["delay"],
            "doppler": path["doppler"],
            "power": path["amplitude"] ** 2,
        }
        found = {name: track[name].item() for name in truth}
        for values in (truth, found):
            values["power_db"] = to_db(values.pop("power"))
        paths.append({"truth": truth, "found": found})
    return plain({"capture": capture, **findings, "paths": paths})


def write_capture(capture: str, overwrite: bool) -> None:
    """The demo's capture."""
    from synthetic.simulation import simulate

    simulate("paths", duration=_DURATION).write(capture, overwrite=overwrite)


def _write_beside_imports(capture: str, overwrite: bool) -> bool:
    """Have a second process write it, since importing is half of the demo and takes one core.

    False if that is no use or fails; writing it here then gives the proper error.
    """
    if is_url(capture) or local_workers() < 2:
        return False
    code = f"from {__name__} import write_capture; write_capture({capture!a}, {bool(overwrite)})"
    try:
        # -P keeps a file called analysis.py in the current folder from being imported.
        writer = subprocess.Popen([sys.executable, "-P", "-c", code], stderr=subprocess.DEVNULL)
    except OSError:
        return False
    with writer:
        for name in _SLOW_IMPORTS:
            importlib.import_module(name)
        return writer.wait() == 0
