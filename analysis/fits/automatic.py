"""The fits that ``sounder process`` makes without being asked."""

from collections.abc import Callable
from typing import Any

import xarray as xr

from analysis.fits.decay import fit_decay
from analysis.fits.options import DecayOptions
from analysis.fits.result import summarize_fit
from analysis.fits.storage import THIS_RUN, write_fits
from sounder.errors import InsufficientDataError
from sounder.store.run import Run


def fit_run(run: Run) -> tuple[dict[str, dict[str, Any]], dict[str, str]]:
    """Fit and store what a run supports, with default options. The caller holds its lock.

    Fits that the run already holds are kept.

    Returns
    -------
    summaries, skipped
        By name: each fit as `summarize_fit` gives it, and the reason for each that was not made.
    """
    fits: dict[str, tuple[str, Callable[[Run], xr.Dataset]]] = {"decay": ("pdp", _decay)}
    made: dict[str, xr.Dataset] = {}
    summaries, skipped = {}, {}
    for name, (needed, fit) in fits.items():
        if run.has(f"fits/{name}"):
            summaries[name] = summarize_fit(run.read(f"fits/{name}"))
        elif not run.has(needed):
            skipped[name] = f"the run has no '{needed}' group"
        else:
            try:
                made[name] = fit(run).assign_attrs(inputs=THIS_RUN)
            except InsufficientDataError as error:
                skipped[name] = str(error)
            else:
                summaries[name] = summarize_fit(made[name])
    if made or (summaries and not run.has("fits")):
        write_fits(run, made)
    return summaries, skipped


def _decay(run: Run) -> xr.Dataset:
    return fit_decay([run.read("pdp")], DecayOptions())
