"""From h(t, tau) and a model to the ``validation`` group."""

import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from analysis.delay.options import DelayOptions
from analysis.models.bus_stop import BusStop
from analysis.models.model_file import Model, ModelFile
from analysis.record.record import Record
from sounder import schema
from sounder.errors import InsufficientDataError
from sounder.execution import map_tasks
from sounder.setup import Setup
from sounder.wording import decibels
from synthetic.scenario import Route, reconcile
from synthetic.validation.distances import Comparison, compare_records
from synthetic.validation.limits import family_limits
from synthetic.validation.options import ValidationOptions
from synthetic.validation.recording import Recording, measure_recording
from synthetic.validation.replicas import Replicator


class _Quantity(NamedTuple):
    title: str
    unit: str
    axis: str


_QUANTITIES = {
    "rms_delay_spread": _Quantity("RMS delay spread", "s", "probability"),
    "rms_doppler_spread": _Quantity("RMS Doppler spread", "Hz", "probability"),
    "pdp": _Quantity("Delay profile", "dB", "excess_delay"),
    "doppler_spectrum": _Quantity("Doppler spectrum", "dB", "frequency"),
    "fading": _Quantity("Fading", "dB", "fading_probability"),
}
_SPREADS = {
    "rms_delay_spread": ("pdp", "delay profile"),
    "rms_doppler_spread": ("doppler_spectrum", "Doppler spectrum"),
}
"""What each is the spread of. They are cut off at the range, unlike those of ``metrics``."""

_BAND = {"model": 0.5, "low": 0.05, "high": 0.95}
_FIGURES = ("distance", "limit", "measured", "modelled", "position")

_LEEWAY_DB = 1.0
"""False taps and the front end move a path near a threshold across it, and a spread then jumps.
The seeds' thresholds are spread this far either way, so that such jumps are in their scatter."""

_SEED_STRIDE = 1 << 32
"""Keeps the seeds apart from one that a user made the recording with."""

_OF_THE_RECORDING = ("carrier_frequency", "start_distance")
"""These say where and how a record was taken, so the run's hold even if the model states others."""

_SAME = 1e-4


def compare_with_model(
    record: Record,
    model: Model,
    options: ValidationOptions,
    setup: Setup | None = None,
    aperture: float = 0.0,
    thresholds: DelayOptions | None = None,
) -> xr.Dataset:
    """Put a model through the recording's measurement and analysis, and judge each quantity.

    Parameters
    ----------
    record
        The recording.
    setup
        The recording's. Its carrier frequency and geometry fill in the model's.
    aperture
        Seconds over which the sounder integrated each snapshot.
    thresholds
        Those with which the recording was analysed.

    Returns
    -------
    xarray.Dataset
        The ``validation`` group.
    """
    simulated, notes = _as_measured(model, record, setup or Setup())
    recording = measure_recording(record, options, thresholds)
    if len(recording.skipped) == len(_QUANTITIES):
        asked: dict[str, list[str]] = {}
        for name in options.quantities or _QUANTITIES:
            asked.setdefault(recording.skipped[name], []).append(name)
        reasons = "; ".join(f"{', '.join(names)}: {reason}" for reason, names in asked.items())
        raise InsufficientDataError(
            f"The run supports no comparison ({reasons}). Choose other quantities or another run."
        )
    replicator = Replicator.of(recording, simulated, aperture)
    first, count = (options.seed + 1) * _SEED_STRIDE, options.records
    leeways = _LEEWAY_DB * ((2 * np.arange(count) + 1) / count - 1)
    replicas = map_tasks(replicator, enumerate(leeways.tolist(), first), "Simulating the model")
    compared = compare_records(recording, [replica.curves for replica in replicas])
    values = _verdicts(compared, recording.skipped, options)
    if any(replica.cropped for replica in replicas):
        notes.append("Some of the model's paths lie outside the run's delays, and are not tested.")
    table = ModelFile.of(simulated)
    attrs = {
        "model": table.table.replace("_", "-"),
        "model_parameters": table.as_dict(),
        "accepted": "rejected" not in values["verdict"],
        "seeds": count,
        "windows": len(recording.conditions),
        "window_snapshots": recording.window_snapshots,
        "notes": notes + _notes(recording),
        "parameters": options.as_dict(),
    }
    return schema.dataset("validation", values | _curves(compared), attrs)


def _as_measured(model: Model, record: Record, setup: Setup) -> tuple[Model, list[str]]:
    """The model at the recording's carrier and on its pass, and what that changed."""
    if isinstance(model, Route) and not record.timed:
        raise InsufficientDataError(
            "The model describes a pass, but the run's time between snapshots is not known. "
            "Import it again with --time-step."
        )
    if setup.receiver.carrier_frequency is None:
        setup = setup.with_receiver(carrier_frequency=record.carrier_frequency)
    agreed, _ = reconcile(model, setup, setup_wins=True)
    notes = []
    for (key, own), (_, runs) in zip(model, agreed, strict=True):
        if not isinstance(own, float) or math.isclose(own, runs, rel_tol=_SAME):
            continue
        if key in model.model_fields_set and key not in _OF_THE_RECORDING:
            agreed = agreed.model_copy(update={key: own})
            notes.append(
                f"The model's {key} of {own:.6g} is tested, but the run's setup has {runs:.6g}. "
                "Remove the key from the model to use that."
            )
        else:
            notes.append(f"The run's {key} of {runs:.6g} replaces the model's {own:.6g}.")
    if isinstance(agreed, BusStop):
        # No street pins a ray's mean power, so its scatter belongs to the model's.
        agreed = agreed.model_copy(update={"exact_power": False})
    return agreed, notes


def _notes(recording: Recording) -> list[str]:
    view, gauge, notes = recording.view, recording.gauge, []
    for spread, (shape, noun) in _SPREADS.items():
        depth_db = -recording.curves.floors_db[shape]
        if spread not in recording.skipped and depth_db < gauge.range_db - _LEEWAY_DB:
            notes.append(
                f"Noise or false taps lie {decibels(depth_db)} under the peak of the "
                f"{noun}, so its spread may miss weaker parts, in the recording "
                "and in the model alike."
            )
    if not view.timed and view.snapshots > 1:
        notes.append("The snapshots have no times, so the model's are taken as independent.")
    if gauge.doppler and gauge.centred:
        notes.append("The carrier was not locked, so Doppler shifts count from their mean.")
    if empty := sum(np.isnan(each.arrival) for each in recording.conditions):
        notes.append(f"{empty} window(s) hold no tap above the noise, and have spreads of 0.")
    return notes


def _verdicts(
    compared: dict[str, Comparison], skipped: dict[str, str], options: ValidationOptions
) -> dict[str, Any]:
    limits = family_limits(
        np.column_stack([each.distances for each in compared.values()]),
        np.array([each.tolerance for each in compared.values()]),
        options.outliers,
    )
    verdicts = dict.fromkeys(_QUANTITIES, "skipped")
    figures = dict.fromkeys(_QUANTITIES, (np.nan,) * len(_FIGURES))
    for (name, each), limit in zip(compared.items(), limits, strict=True):
        distance = each.distances[0]
        quoted = [np.interp(each.quoted, each.axis, curve) for curve in each.curves]
        verdicts[name] = "rejected" if distance > limit else "accepted"
        figures[name] = (distance, limit, quoted[0], np.median(quoted[1:]), each.quoted)
    within = dict.fromkeys(_SPREADS, f" within {options.range_db:g} dB")
    return {
        "quantity": np.array(list(_QUANTITIES)),
        "title": np.array(
            [each.title + within.get(name, "") for name, each in _QUANTITIES.items()]
        ),
        "unit": np.array([quantity.unit for quantity in _QUANTITIES.values()]),
        "verdict": np.array(list(verdicts.values())),
        "reason": np.array([skipped.get(name, "") for name in _QUANTITIES]),
        **dict(zip(_FIGURES, np.transpose(list(figures.values())), strict=True)),
    }


def _curves(compared: dict[str, Comparison]) -> dict[str, Any]:
    values: dict[str, Any] = {"curve": np.array(["recording", *_BAND])}
    for name, each in compared.items():
        band = np.quantile(each.curves[1:], list(_BAND.values()), axis=0)
        values |= {_QUANTITIES[name].axis: each.axis, name: np.vstack([each.curves[0], band])}
    return values
