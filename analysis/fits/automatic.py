"""The fits that ``sounder process`` makes without being asked."""

from typing import Any

import xarray as xr

from analysis.fits.inputs.recording import Recording
from analysis.fits.registry import FITS
from analysis.fits.result import summarize_fit
from analysis.fits.storage import THIS_RUN, stored_fits, write_fits
from sounder.errors import InsufficientDataError
from sounder.store.run import Run

_NEEDS = {"decay": "pdp", "doppler": "doppler", "train": "tracks"}


def fit_run(run: Run) -> tuple[dict[str, dict[str, Any]], dict[str, str]]:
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
    made: dict[str, xr.Dataset] = {}
    skipped = {}
    for name in ["train"] if recording.geometry else ["decay", "doppler"]:
        if name in held:
            continue
        if not run.has(_NEEDS[name]):
            skipped[name] = f"the run has no '{_NEEDS[name]}' group"
            continue
        try:
            result = FITS[name].run([recording], FITS[name].options())
            made[name] = result.assign_attrs(inputs=THIS_RUN)
        except InsufficientDataError as error:
            skipped[name] = str(error)
    if made or (held and not run.has("fits")):
        write_fits(run, made)
    return {name: summarize_fit(result) for name, result in (held | made).items()}, skipped
