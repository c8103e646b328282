"""Adding the analysis groups to a run."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import xarray as xr

from analysis.delay.stage import profile_record
from analysis.delay.statistics import DelayStatistics
from analysis.doppler.stage import record_spectra
from analysis.metrics.stage import record_metrics
from analysis.metrics.windows import Window
from analysis.paths.stage import track_record
from analysis.pipeline.options import AnalysisOptions
from analysis.pipeline.summary import summarize_run, warn_of_diagnosis
from analysis.record.record import Record
from analysis.record.surveying import describe
from analysis.stationarity.stage import record_windows
from sounder.errors import InsufficientDataError, SounderError, warn
from sounder.files import PathLike
from sounder.setup import Setup, choose_setup
from sounder.store.editing import EditableRun
from sounder.store.run import Run
from sounder.store.writing import edit_run

# Each stage, under the name of its options, and the groups that it writes.
_STAGES = {
    "pdp": ("pdp",),
    "doppler": ("doppler",),
    "stationarity": ("stationarity",),
    "metrics": ("metrics",),
    "paths": ("paths", "tracks"),
}

_OUTDATED_DEFAULTS = {"dynamic_range_db": 25.0}
"""What groups without a survey record for an option that was left out."""


def analyze(
    run: PathLike,
    setup: Setup | PathLike | None = None,
    *,
    preset: str | None = None,
    options: AnalysisOptions | None = None,
    overwrite: bool = False,
) -> dict[str, Any]:
    """Add every analysis group that a run's data allows, as ``sounder analyze`` does.

    Groups that the run already has with the same settings are kept, so this also finishes an
    interrupted analysis.

    Parameters
    ----------
    run
        A store with a ``cir`` group.
    setup, preset
        Supplies a ``[geometry]`` or a carrier frequency that the run does not have yet.
    options
        For each stage.
    overwrite
        Redo the groups, and remove the fits that rest on them.

    Returns
    -------
    dict
        What ``--json`` prints; ``skipped`` gives the reason for each stage left out.
    """
    with edit_run(run) as store:
        analyze_into(store, choose_setup(setup, preset), options or AnalysisOptions(), overwrite)
        return {"run": str(run), **summarize_run(store)}


def analyze_into(
    run: EditableRun, given: Setup | None, options: AnalysisOptions, overwrite: bool
) -> None:
    """Write the missing groups of a run whose lock is held, or all of them with `overwrite`."""
    cir, setup = run.read("cir"), _merged_setup(run, given)
    requests = options.as_dict()
    requests["paths"]["geometry"] = setup.as_dict().get("geometry")
    done = [] if overwrite else [s for s, groups in _STAGES.items() if all(map(run.has, groups))]
    recorded = {stage: _kept(run, stage, requests[stage]) for stage in done if stage in requests}
    analysis = _Analysis(run, cir, setup, options)
    results: dict[str, xr.Dataset] = {}

    def store() -> None:
        run.update_attrs(
            setup=setup.as_dict(), analysis=requests | recorded, skipped=analysis.skipped
        )
        while results:
            run.write(group := next(iter(results)), results.pop(group))

    for stage, groups in _STAGES.items():
        if stage not in done:
            try:
                results.update(zip(groups, getattr(analysis, stage)(), strict=True))
            except InsufficientDataError as error:
                analysis.skipped[stage] = str(error)
            # Old results stay until all the new ones are made; new ones are saved as they come.
            if not overwrite:
                store()
    with run.together():
        if overwrite:
            for group in ("fits", *(group for groups in _STAGES.values() for group in groups)):
                run.remove(group)
        store()
    warn_of_diagnosis(run)


def _kept(run: Run, stage: str, request: dict[str, Any]) -> dict[str, Any]:
    """The settings of a stage that is done already, which have to be those asked for."""
    stored = run.attrs.get("analysis", {}).get(stage, {})
    defaults = AnalysisOptions().as_dict()[stage]
    outdated = "survey" not in (run.group_attrs("pdp") or {})
    for name in {*stored, *request}:
        wanted = request.get(name, _OUTDATED_DEFAULTS.get(name) if outdated else None)
        if stored.get(name, defaults.get(name)) not in (wanted, request.get(name)):
            raise SounderError(
                f"{run.path} already has a '{stage}' group made with other settings. Pass "
                "--overwrite to replace it, or analyze a copy of the run."
            )
    if outdated and stage == "pdp":
        warn(
            f"The spreads stored in {run.path} outside 'metrics' still include the taper, the "
            "noise and the link's motion. Pass --overwrite to correct them."
        )
    return stored


@dataclass
class _Analysis:
    """The stages of one run, each a method that gives its groups. They share what they find."""

    run: Run
    cir: xr.Dataset
    setup: Setup
    options: AnalysisOptions
    skipped: dict[str, str] = field(default_factory=dict)
    _groups: dict[str, xr.Dataset] = field(default_factory=dict)
    _record: Record | None = None
    _whole: DelayStatistics | None = None
    _windows: list[Window] | None = None

    @cached_property
    def h(self) -> xr.DataArray:
        known = self.setup.receiver.as_dict()
        names = ("carrier_frequency", "propagation_speed")
        return self.cir["h"].assign_attrs({name: known[name] for name in names if name in known})

    def pdp(self) -> tuple[xr.Dataset]:
        power = self.cir["mean_power"].values
        self._record, self._whole, pdp = profile_record(self.h, self.options.pdp, power)
        return (self._groups.setdefault("pdp", pdp),)

    def doppler(self) -> tuple[xr.Dataset]:
        return (record_spectra(self._described(), self._group("pdp"), self.options.doppler),)

    def stationarity(self) -> tuple[xr.Dataset]:
        found, self._windows = record_windows(
            self._described(), self._group("pdp"), self.options.stationarity, self._whole
        )
        return (self._groups.setdefault("stationarity", found),)

    def metrics(self) -> tuple[xr.Dataset]:
        inputs = self._described(), self._group("pdp"), self._stationarity()
        windows, self._windows = self._windows, None
        return (record_metrics(*inputs, windows, self._whole),)

    def paths(self) -> tuple[xr.Dataset, xr.Dataset]:
        inputs = self._described(), self._stationarity()
        return track_record(*inputs, self.setup.geometry, self.options.paths)

    def _group(self, name: str) -> xr.Dataset:
        if name in self.skipped:
            raise InsufficientDataError(self.skipped[name])
        if name not in self._groups:
            self._groups[name] = self.run.read(name)
        return self._groups[name]

    def _stationarity(self) -> xr.Dataset | None:
        return None if "stationarity" in self.skipped else self._group("stationarity")

    def _described(self) -> Record:
        self._record = self._record or describe(self.h, self._group("pdp"))
        return self._record


def _merged_setup(run: Run, given: Setup | None) -> Setup:
    """The run's setup with the geometry, the carrier and the propagation speed of `given`."""
    stored = run.setup
    if given is None:
        return stored
    old, new = stored.receiver.carrier_frequency, given.receiver.carrier_frequency
    if old and new and abs(new / old - 1) > 1e-9:
        raise SounderError(
            f"{run.path} was recorded at {old:.10g} Hz, which conflicts with the setup's "
            f"carrier_frequency of {new:.10g} Hz. Correct the setup, or redo the run with it."
        )
    speed = given.receiver.propagation_speed or stored.receiver.propagation_speed
    merged = stored.with_receiver(carrier_frequency=old or new, propagation_speed=speed)
    return merged.model_copy(update={"geometry": given.geometry or stored.geometry})
