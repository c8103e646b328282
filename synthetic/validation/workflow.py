"""Validating a stored run, and keeping the verdict in it."""

import os
from typing import Any

import xarray as xr

from analysis.delay.options import DelayOptions
from analysis.record.reader import Reader
from analysis.record.record import Record
from analysis.record.surveying import describe, survey_record
from sounder.errors import warn
from sounder.files import PathLike, basename, refuse_existing
from sounder.store.metadata import plain
from sounder.store.run import Run, open_run
from sounder.store.writing import edit_run
from synthetic.scenario import Source, load_scenario
from synthetic.validation.options import ValidationOptions
from synthetic.validation.stage import compare_with_model

_GROUP = "validation"


def validate(
    run: PathLike,
    model: Source,
    *,
    options: ValidationOptions | None = None,
    plot: PathLike | None = None,
    overwrite: bool = False,
) -> dict[str, Any]:
    """Test whether a model describes a recording, as ``sounder validate`` does.

    The model is simulated with many seeds on the run's axes, at its noise level and through the
    same analysis. A quantity is rejected if the recording lies further from the model than the
    seeds' own scatter allows. The verdicts and their curves go into the ``validation`` group.

    Parameters
    ----------
    run
        A store with a ``cir`` group; it need not have been analysed.
    model
        A published model's name such as ``"bus-stop-van"``, the path of a MODEL.toml, or a model.
    options
        Quantities, significance, seeds, window and range.
    plot
        A .png, .pdf or .svg file for the overlays.
    overwrite
        Replace that file, and a stored validation of another model or with other options. Without
        it such a validation stays, and the new one is only returned.

    Returns
    -------
    dict
        What ``--json`` prints: ``accepted``, and under ``quantities`` each one's ``verdict``, its
        effect size ``distance`` and the ``limit`` on that, in its ``unit``.
    """
    store, scenario = open_run(run, pinned=True), load_scenario(model)
    if plot is not None:
        from analysis.plots.style import figure_format

        figure_format(plot)
        refuse_existing(plot, overwrite)
    cir = store.read("cir")
    record, thresholds = _described(store, cir)
    options = options or ValidationOptions()
    result = compare_with_model(
        record, scenario.model, options, store.setup, _aperture(cir), thresholds
    )
    if isinstance(model, str | os.PathLike):
        result = result.assign_attrs(model=basename(model))
    store.refuse_changes()
    stored = _store(run, result, overwrite)
    if plot is not None:
        from analysis.plots.style import save_figure
        from analysis.plots.validation import validation_figure

        save_figure(validation_figure(result), plot, overwrite)
    return plain({"run": run, **_summary(result), "stored": stored, "plot": plot})


def _described(run: Run, cir: xr.Dataset) -> tuple[Record, DelayOptions]:
    """The record and its thresholds as the analysis left them, with its diagnosis as warnings."""
    h, pdp = cir["h"], run.read("pdp") if run.has("pdp") else None
    if pdp is None:
        record = survey_record(Reader.plain(h), h.attrs, cir["mean_power"].values)
    else:
        record = describe(h, pdp)
    for finding in record.survey.findings:
        warn(finding.message)
    stored = {} if pdp is None else pdp.attrs.get("parameters", {})
    return record, DelayOptions.parse(stored, "the delay profile's options")


def _aperture(cir: xr.Dataset) -> float:
    """Seconds behind a snapshot: the periods that correlation averaged, or 0 for a given h."""
    periods = cir.attrs.get("parameters", {}).get("average", 0)
    return float(periods * cir["h"].attrs.get("delay_period", 0.0))


def _store(path: PathLike, result: xr.Dataset, overwrite: bool) -> bool:
    """Put a result in a run, and say whether it is now there."""

    def in_the_way(run: Run) -> bool:
        if overwrite or not run.has(_GROUP):
            return False
        old = run.group_attrs(_GROUP) or {}
        keys = ("parameters", "model_parameters")
        return any(old.get(key) != plain(result.attrs[key]) for key in keys)

    try:
        if not in_the_way(open_run(path)):
            with edit_run(path) as run:
                if not in_the_way(run):
                    run.write(_GROUP, result)
                    return True
    except OSError as error:
        warn(f"{path} cannot be written ({error.strerror or error}), so the verdict is not stored.")
        return False
    warn(
        f"{path} holds a validation of another model or with other options, so this one is not "
        "stored. Pass --overwrite to replace it."
    )
    return False


def _summary(result: xr.Dataset) -> dict[str, Any]:
    columns = [name for name, values in result.items() if values.dims == ("quantity",)]
    quantities = {
        name: {column: result[column].values[row] for column in columns}
        for row, name in enumerate(result["quantity"].values)
    }
    facts = {key: value for key, value in result.attrs.items() if key != "parameters"}
    return {**facts, "quantities": quantities, "options": result.attrs["parameters"]}
