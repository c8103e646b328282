"""The whole chain on a short capture whose right answer is known."""

from typing import Any

import numpy as np

from analysis.pipeline.workflow import process
from sounder.files import PathLike, exists, refuse_existing, trimmed
from sounder.store.companions import is_truth, not_ours_error, refuse_foreign_report, truth_path
from sounder.store.metadata import plain
from sounder.store.run import read_group
from sounder.units import to_db
from synthetic.simulation import simulate

DEFAULT_FOLDER = "sounder-demo"

_DURATION = 0.01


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
    simulation = simulate("paths", duration=_DURATION)
    simulation.write(capture, overwrite=overwrite)
    findings = process(capture, run, overwrite=overwrite)
    tracks = read_group(run, "tracks")
    paths = []
    for path in simulation.model.as_dict()["path"]:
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
