"""``sounder fit`` in Python."""

import os
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import xarray as xr

from analysis.fits.inputs.pooled import Inputs
from analysis.fits.inputs.recording import Recording
from analysis.fits.inputs.table import Table
from analysis.fits.model_files import fitted_model
from analysis.fits.options import Columns
from analysis.fits.registry import FITS
from analysis.fits.storage import THIS_RUN, store_fit
from sounder.errors import InsufficientDataError, SounderError
from sounder.files import PathLike, absolute, filesystem, identity, new_file, refuse_existing
from sounder.settings import Settings, nearest
from sounder.store.run import open_run


def fit(
    model: str,
    inputs: PathLike | Sequence[PathLike],
    options: Mapping[str, Any] | None = None,
    *,
    x: str | int | None = None,
    y: str | int | None = None,
    x_unit: str | None = None,
    y_unit: str | None = None,
    store: PathLike | bool = True,
    plot: PathLike | None = None,
    output: PathLike | None = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Fit a model to a run, to pooled runs or to tables, as ``sounder fit`` does.

    Parameters
    ----------
    model
        ``"decay"``, ``"doppler"``, ``"train"``, ``"fading"``, ``"path-loss"``, ``"two-ray"`` or
        ``"beam"``.
    inputs
        One or more runs, or one or more text tables.
    options
        The fit's own flags with underscores, such as ``{"floating_intercept": True}``.
    x, y
        A table's columns, by name or by index from 0.
    x_unit, y_unit
        What they hold, if their names do not say: ``"ns"``, ``"km"`` and so on for x; ``"db"``,
        ``"power"`` or ``"amplitude"`` for y.
    store
        The run that keeps the fit. True is the first input if that is a run; False is none.
    plot
        A ``.png``, ``.pdf`` or ``.svg`` file to draw the fit in.
    output
        A MODEL.toml to write, which ``sounder synth`` and ``sounder validate`` take.
    overwrite
        Replace those files, and a stored fit that was made with other options or inputs.

    Returns
    -------
    xarray.Dataset
        The group ``fits/<model>``: ``value``, ``low`` and ``high`` (95 %) along ``parameter``, NaN
        where the data do not determine them. ``attrs["stored"]`` names the run that now holds it,
        or is None. `summarize_fit` gives what ``--json`` prints.

    Raises
    ------
    InsufficientDataError
        If there is too little data, or the fit does not converge.
    """
    if model not in FITS:
        raise SounderError(f"There is no fit '{model}'. {nearest(model, list(FITS))}")
    given = {
        k: os.fspath(v) if isinstance(v, os.PathLike) else v for k, v in (options or {}).items()
    }
    chosen = FITS[model].options.parse(given, f"fit {model}")
    named = {"x": x, "y": y, "x_unit": x_unit, "y_unit": y_unit and y_unit.lower()}
    sources = _open(inputs, Columns.parse(named, f"fit {model}"))
    keeper = _keeper(store, sources)
    _refuse_outputs(plot, output, overwrite)
    result = _run(model, sources, chosen)
    result.attrs["inputs"] = _identities(sources, keeper)
    text = None if output is None else fitted_model(result, partial(_companion, sources))
    stored = keeper is not None and store_fit(keeper, result, overwrite)
    if output is not None and text is not None:
        with new_file(output, overwrite) as file:
            file.write(text.encode())
    if plot is not None:
        from analysis.plots.fits import fit_figure
        from analysis.plots.style import save_figure

        save_figure(fit_figure(result), plot, overwrite)
    return result.assign_attrs(stored=keeper if stored else None)


def _open(inputs: PathLike | Sequence[PathLike], columns: Columns) -> Inputs:
    paths = [inputs] if isinstance(inputs, str | os.PathLike) else list(inputs)
    if not paths:
        raise SounderError("There is nothing to fit. Name a run or a table.")
    if len({absolute(path).rstrip("/") for path in paths}) < len(paths):
        raise SounderError("An input is named twice, and would count twice. Name each once.")
    folders = [_is_folder(path) for path in paths]
    if not any(folders):
        return [Table(path, columns) for path in paths]
    runs = [
        Recording(open_run(path)) for path, folder in zip(paths, folders, strict=True) if folder
    ]
    if not all(folders):
        raise SounderError("Runs and tables cannot be pooled. Fit them separately.")
    if columns.as_dict():
        raise SounderError("--x, --y and their units apply to a table, not a run. Leave them out.")
    return runs


def _is_folder(path: PathLike) -> bool:
    fs, inner = filesystem(path)
    if not fs.exists(inner):
        raise SounderError(f"{path}: no such run or table. Check the name and the folder.")
    return bool(fs.isdir(inner))


def _keeper(store: PathLike | bool, sources: Inputs) -> str | None:
    if not isinstance(store, bool):
        return open_run(store).path
    return sources[0].run.path if store and isinstance(sources[0], Recording) else None


def _refuse_outputs(plot: PathLike | None, output: PathLike | None, overwrite: bool) -> None:
    if plot is not None:
        from analysis.plots.style import figure_format

        figure_format(plot)
        refuse_existing(plot, overwrite)
    if output is not None:
        if not os.fspath(output).lower().endswith(".toml"):
            raise SounderError(f"{output}: a model file's name must end in .toml. Rename it.")
        refuse_existing(output, overwrite)


def _run(model: str, sources: Inputs, options: Settings) -> xr.Dataset:
    try:
        result = FITS[model].run(sources, options)
    except InsufficientDataError as error:
        raise InsufficientDataError(f"No {model} fit: {error}") from error
    tables = [source for source in sources if isinstance(source, Table)]
    if tables:
        result.attrs["rows_dropped"] = sum(table.dropped for table in tables)
    return result


def _companion(sources: Inputs, name: str) -> xr.Dataset | None:
    """Another fit of the same runs: the stored one if it rests on them, or a new one."""
    first = sources[0]
    if not isinstance(first, Recording):
        return None
    if first.run.has(f"fits/{name}"):
        stored = first.run.read(f"fits/{name}")
        if stored.attrs["inputs"] == _identities(sources, first.run.path):
            return stored
    try:
        return FITS[name].run(sources, FITS[name].options())
    except SounderError:
        return None


def _identities(sources: Inputs, keeper: str | None) -> Any:
    """What tells this fit's inputs from those of another."""
    if len(sources) == 1 and isinstance(sources[0], Recording) and sources[0].run.path == keeper:
        return THIS_RUN
    return [
        {**identity(one.path), "columns": one.columns.as_dict()}
        if isinstance(one, Table)
        else {"path": one.run.path, "source": one.run.attrs.get("source")}
        for one in sources
    ]
