"""Adding the analysis groups to a run."""

from collections.abc import Callable
from typing import Any

import xarray as xr

from analysis.delay.stage import delay_profile
from analysis.doppler.stage import doppler_spectra
from analysis.paths.stage import track_paths
from analysis.pipeline.options import AnalysisOptions
from analysis.pipeline.summary import summarize_run
from analysis.stationarity.stage import stationarity_windows
from sounder.allocator import release_freed_blocks
from sounder.errors import InsufficientDataError, SounderError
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
    "paths": ("paths", "tracks"),
}
_BUILT_ON = ("pdp", "stationarity")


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
    h = cir["h"]
    if setup.receiver.carrier_frequency is not None:
        h = h.assign_attrs(carrier_frequency=setup.receiver.carrier_frequency)
    requests = options.as_dict()
    requests["paths"]["geometry"] = setup.as_dict().get("geometry")
    done = [] if overwrite else [s for s, groups in _STAGES.items() if all(map(run.has, groups))]
    for stage in done:
        if run.attrs.get("analysis", {}).get(stage) != requests[stage]:
            raise SounderError(
                f"{run.path} already has a '{stage}' group made with other settings. Pass "
                "--overwrite to replace it, or analyze a copy of the run."
            )
    results: dict[str, xr.Dataset] = {}
    inputs: dict[str, xr.Dataset] = {}
    skipped: dict[str, str] = {}

    def needed(group: str) -> xr.Dataset:
        if group in skipped:
            raise InsufficientDataError(skipped[group])
        if group not in inputs:
            inputs[group] = run.read(group)
        return inputs[group]

    def paths() -> tuple[xr.Dataset, ...]:
        windows = None if "stationarity" in skipped else needed("stationarity")
        return track_paths(h, needed("pdp"), windows, setup.geometry, options.paths)

    stages: dict[str, Callable[[], tuple[xr.Dataset, ...]]] = {
        "pdp": lambda: (delay_profile(h, options.pdp, power=cir["mean_power"].values),),
        "doppler": lambda: (doppler_spectra(h, needed("pdp"), options.doppler),),
        "stationarity": lambda: (stationarity_windows(h, needed("pdp"), options.stationarity),),
        "paths": paths,
    }

    def store() -> None:
        run.update_attrs(setup=setup.as_dict(), analysis=requests, skipped=skipped)
        for group, data in results.items():
            run.write(group, data)
        results.clear()
        release_freed_blocks()

    for stage, groups in _STAGES.items():
        if stage not in done:
            try:
                results.update(zip(groups, stages[stage](), strict=True))
                inputs |= {group: results[group] for group in groups if group in _BUILT_ON}
            except InsufficientDataError as error:
                skipped[stage] = str(error)
            # Old results stay until all the new ones are made; new ones are saved as they come.
            if not overwrite:
                store()
    with run.together():
        if overwrite:
            for group in ("fits", *(group for groups in _STAGES.values() for group in groups)):
                run.remove(group)
        store()


def _merged_setup(run: Run, given: Setup | None) -> Setup:
    """The run's setup with the geometry and the carrier of `given`."""
    stored = run.setup
    if given is None:
        return stored
    old, new = stored.receiver.carrier_frequency, given.receiver.carrier_frequency
    if old and new and abs(new / old - 1) > 1e-9:
        raise SounderError(
            f"{run.path} was recorded at {old:.10g} Hz, which conflicts with the setup's "
            f"carrier_frequency of {new:.10g} Hz. Correct the setup, or redo the run with it."
        )
    merged = stored.with_receiver(carrier_frequency=old or new)
    return merged.model_copy(update={"geometry": given.geometry or stored.geometry})
