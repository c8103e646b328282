"""``sounder fit`` in Python."""

import os
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import xarray as xr

from analysis.fits.inputs.opening import Input, open_inputs
from analysis.fits.inputs.pooled import Inputs, runs_of
from analysis.fits.inputs.recording import Recording
from analysis.fits.inputs.table import Table
from analysis.fits.model_files import fitted_model
from analysis.fits.options import Columns
from analysis.fits.registry import FITS
from analysis.fits.storage import THIS_RUN, store_fit
from sounder.errors import InsufficientDataError, SounderError, warn
from sounder.files import PathLike, new_file, refuse_existing
from sounder.settings import Settings, nearest
from sounder.setup import Geometry
from sounder.store.run import Run, open_run


def fit(
    model: str,
    inputs: Input | Sequence[Input],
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
    geometry: Geometry | None = None,
) -> xr.Dataset:
    """Fit a model to runs, to tables or to xarray objects, as ``sounder fit`` does.

    Parameters
    ----------
    model
        ``"decay"``, ``"doppler"``, ``"train"``, ``"fading"``, ``"path-loss"``, ``"two-ray"`` or
        ``"beam"``.
    inputs
        A run or a text table by its name; an impulse response h(time, delay); what
        `delay_profile`, `doppler_spectra` or `track_paths` returned, alone or in a tuple with
        others of the same recording; or a DataArray along one coordinate, which counts as a
        table. A list of inputs is pooled.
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
    geometry
        The pass along a route, for an h or in place of a run's own.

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
    sources = open_inputs(inputs, Columns.parse(named, f"fit {model}"), geometry)
    keeper = _keeper(store, sources)
    _refuse_outputs(plot, output, overwrite)
    result = _run(model, sources, chosen)
    result.attrs["inputs"] = _identities(sources, keeper)
    text = None if output is None else fitted_model(result, partial(_companion, sources))
    for source in sources:
        if isinstance(source, Recording) and isinstance(source.run, Run):
            source.run.refuse_changes()
    stored = keeper is not None and store_fit(keeper, result, overwrite)
    if output is not None and text is not None:
        with new_file(output, overwrite) as file:
            file.write(text.encode())
    if plot is not None:
        from analysis.plots.fits import fit_figure
        from analysis.plots.style import save_figure

        save_figure(fit_figure(result), plot, overwrite)
    return result.assign_attrs(stored=keeper if stored else None)


def _keeper(store: PathLike | bool, sources: Inputs) -> str | None:
    if not isinstance(store, bool):
        return open_run(store).path
    return sources[0].path if store and isinstance(sources[0], Recording) else None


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
        _warn_of_diagnosis(sources)
        result = FITS[model].run(sources, options)
    except InsufficientDataError as error:
        raise InsufficientDataError(f"No {model} fit: {error}") from error
    tables = [source for source in sources if isinstance(source, Table)]
    if tables:
        result.attrs["rows_dropped"] = sum(table.dropped for table in tables)
    return result


def _warn_of_diagnosis(sources: Inputs) -> None:
    surveys = [run.survey for run in runs_of(sources) if run.survey]
    for message in dict.fromkeys(one.message for survey in surveys for one in survey.findings):
        warn(message)


def _companion(sources: Inputs, name: str) -> xr.Dataset | None:
    """Another fit of the same runs: the stored one if it rests on them, or a new one."""
    first = sources[0]
    if not isinstance(first, Recording):
        return None
    if first.run.has(f"fits/{name}"):
        stored = first.run.read(f"fits/{name}")
        if stored.attrs["inputs"] == _identities(sources, first.path):
            return stored
    try:
        return FITS[name].run(sources, FITS[name].options())
    except SounderError:
        return None


def _identities(sources: Inputs, keeper: str | None) -> Any:
    """What tells this fit's inputs from those of another."""
    first = sources[0]
    own = isinstance(first, Recording) and first.path == keeper and first.given_geometry is None
    if own and keeper is not None and len(sources) == 1:
        return THIS_RUN
    return [one.identity() for one in sources]
