"""Fits in a run: each in its subgroup of ``fits``, and all in the flat table ``fits`` itself."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from sounder import schema
from sounder.errors import SounderError, warn
from sounder.files import PathLike
from sounder.store.editing import EditableRun
from sounder.store.metadata import plain
from sounder.store.run import Run, open_run
from sounder.store.writing import edit_run

THIS_RUN = "this run"
"""The ``inputs`` of a fit that rests only on the run that holds it."""


def stored_fits(run: Run) -> list[str]:
    """The names of the fits that a run holds."""
    return [group.removeprefix("fits/") for group in run.groups() if group.startswith("fits/")]


def write_fits(run: EditableRun, results: Mapping[str, xr.Dataset]) -> None:
    """Store results by name and rebuild the flat table. The caller holds the run's lock."""
    for name, result in results.items():
        run.write(f"fits/{name}", result)
    held = {
        name: results[name] if name in results else run.read(f"fits/{name}")
        for name in stored_fits(run)
    }
    run.write("fits", _flat_table(held))


def store_fit(path: PathLike, result: xr.Dataset, overwrite: bool) -> bool:
    """Put a result in a run, and say whether it is now there.

    A stored fit of other options or inputs is replaced only with `overwrite`.
    """
    name = result.attrs["fit"]
    group = f"fits/{name}"

    def in_the_way(run: Run) -> bool:
        if overwrite or not run.has(group):
            return False
        old = run.group_attrs(group) or {}
        return any(old.get(key) != plain(result.attrs[key]) for key in ("parameters", "inputs"))

    try:
        if not in_the_way(open_run(path)):
            with edit_run(path) as run:
                if not in_the_way(run):
                    with run.together():
                        write_fits(run, {name: result})
                    return True
    except OSError as error:
        warn(f"{path} cannot be written ({error.strerror or error}), so the fit is not stored.")
        return False
    except SounderError as error:
        warn(f"The fit is not stored: {error}")
        return False
    warn(
        f"{path} holds a {name} fit made with other options or inputs, so this one is not stored. "
        "Pass --overwrite to replace it."
    )
    return False


def _flat_table(results: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """One row for each parameter and each goodness-of-fit figure of each fit."""

    def column(name: str) -> np.ndarray:
        return np.array([cell for fit in results.values() for cell in fit[name].values.tolist()])

    def owner(dimension: str) -> np.ndarray:
        return np.repeat(list(results), [fit.sizes[dimension] for fit in results.values()])

    names = ("parameter", "value", "low", "high", "unit", "statistic", "goodness")
    values = {name: column(name) for name in names}
    values |= {"fit": owner("parameter"), "statistic_fit": owner("statistic")}
    models = {name: fit.attrs["model"] for name, fit in results.items()}
    return schema.dataset("fits", values, {"models": models})
