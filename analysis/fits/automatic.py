"""The fits that ``sounder process`` makes without being asked."""

from functools import partial
from typing import Any

import xarray as xr

from analysis.fits.inputs.recording import Recording
from analysis.fits.registry import FITS
from analysis.fits.result import summarize_fit
from analysis.fits.storage import THIS_RUN, stored_fits, write_fits
from sounder.errors import InsufficientDataError
from sounder.execution import computing, local_workers, map_tasks
from sounder.store.editing import EditableRun

_NEEDS = {"decay": "pdp", "doppler": "doppler", "train": "tracks"}


def fit_run(run: EditableRun) -> tuple[dict[str, dict[str, Any]], dict[str, str]]:
    """Fit and store what a run supports, with default options. The caller holds its lock.

    That is ``decay`` and ``doppler``, or ``train`` if the run has a geometry: a pass smears its
    delay profile and shifts its spectra. Fits that the run already holds are kept.

    Returns
    -------
    summaries, skipped
        By name: each fit as `summarize_fit` gives it, and the reason for each that was not made.
    """
    recording = Recording(run)
    held = {name: run.read(f"fits/{name}") for name in stored_fits(run)}
    wanted = [
        n for n in (["train"] if recording.geometry else ["decay", "doppler"]) if n not in held
    ]
    # The fits are too brief to be worth sending to a cluster.
    with computing(workers=local_workers()):
        outcomes = dict(
            zip(wanted, map_tasks(partial(_try, recording), wanted, "Fits"), strict=True)
        )
    made = {name: one for name, one in outcomes.items() if not isinstance(one, str)}
    skipped = {name: one for name, one in outcomes.items() if isinstance(one, str)}
    if made or (held and not run.has("fits")):
        write_fits(run, made)
    return {name: summarize_fit(result) for name, result in (held | made).items()}, skipped


def _try(recording: Recording, name: str) -> xr.Dataset | str:
    """The fit, or the reason that there is none."""
    try:
        if not recording.run.has(_NEEDS[name]):
            return f"the run has no '{_NEEDS[name]}' group"
        return FITS[name].run([recording], FITS[name].options()).assign_attrs(inputs=THIS_RUN)
    except InsufficientDataError as error:
        return str(error)
