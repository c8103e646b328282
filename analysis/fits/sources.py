"""How each fit gets its numbers from runs or from tables.

Each function imports its own fit, so that `sounder process` pays only for those it makes.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from analysis.fits import options as settings
from analysis.fits.columns import Table
from analysis.fits.recordings import Recording, common
from analysis.models.beam import Beam
from analysis.models.train import along_track
from analysis.models.two_ray import TwoRay
from sounder.allocator import release_freed_blocks
from sounder.errors import InsufficientDataError, SounderError, warn
from sounder.settings import Settings, read_toml
from sounder.units import KMH, from_db, to_db

Inputs = Sequence[Recording] | Sequence[Table]


def _runs(inputs: Inputs) -> list[Recording]:
    return [one for one in inputs if isinstance(one, Recording)]


def _tables(inputs: Inputs) -> list[Table]:
    return [one for one in inputs if isinstance(one, Table)]


def _all_rows(inputs: Inputs, x_unit: str) -> tuple[np.ndarray, np.ndarray]:
    x, y = zip(*(table.pairs(x_unit, "db") for table in _tables(inputs)), strict=True)
    return np.concatenate(x), np.concatenate(y)


def _carrier(runs: list[Recording]) -> float | None:
    return common([run.carrier_frequency for run in runs], "carrier frequency")


def _decay(inputs: Inputs, options: settings.DecayOptions) -> xr.Dataset:
    from analysis.fits.decay import fit_decay, fit_decay_table

    if not (runs := _runs(inputs)):
        return fit_decay_table(*_all_rows(inputs, "s"), options)
    result = fit_decay([run.pdp for run in runs], options)
    if runs[0].carrier_frequency:
        result.attrs["conditions"]["carrier_frequency"] = runs[0].carrier_frequency
    return result


def _spectra(inputs: Inputs) -> Any:
    from analysis.fits.spectra import spectra_of_runs, spectra_of_table

    if runs := _runs(inputs):
        spectra = spectra_of_runs([run.doppler for run in runs])
        release_freed_blocks()
        return spectra
    frequency, level_db = _all_rows(inputs, "Hz")
    return spectra_of_table(frequency, from_db(level_db - level_db.max(initial=-np.inf)))


def _doppler(inputs: Inputs, options: settings.DopplerFitOptions) -> xr.Dataset:
    from analysis.fits.doppler import fit_doppler

    return fit_doppler(_spectra(inputs), options)


def _beam(inputs: Inputs, options: settings.BeamOptions) -> xr.Dataset:
    from analysis.fits.beam import fit_beam

    runs = _runs(inputs)
    speeds = [run.geometry.speed / KMH if run.geometry else None for run in runs]
    known = {
        "speed_kmh": options.speed_kmh or common(speeds, "speed"),
        "carrier_frequency": options.carrier_frequency or _carrier(runs),
    }
    stated = Beam.model_validate({name: value for name, value in known.items() if value})
    _warn_of_defaults(stated, list(known))
    return fit_beam(_spectra(inputs), stated, options)


def _warn_of_defaults(model: Settings, names: list[str]) -> None:
    if missing := [name for name in names if name not in model.model_fields_set]:
        flags = ", ".join(f"--{n.replace('_', '-')} {getattr(model, n):g}" for n in missing)
        warn(f"The result assumes the paper's {flags}. Pass your own if they differ.")


def _train(inputs: Inputs, options: settings.TrainOptions) -> xr.Dataset:
    from analysis.fits.passes import Pass, read_pass
    from analysis.fits.train import fit_train

    if runs := _runs(inputs):
        groups = [(one.run.read("tracks"), one.run.read("paths")) for one in runs]
        passes = [read_pass(tracks, paths, options) for tracks, paths in groups]
        conditions = {"carrier_frequency": _carrier(runs), **groups[0][0].attrs["geometry"]}
        return fit_train(passes, options, conditions)
    passes = []
    for table in _tables(inputs):
        lifetime, factor = table.alone("x", "s"), table.alone("y", "m")
        if min(lifetime.min(initial=1), factor.min(initial=1)) <= 0:
            raise SounderError("Lifetimes and geometry factors must be positive. Check the table.")
        count = len(lifetime)
        passes.append(Pass(lifetime, np.zeros(count, bool), np.full(count, np.inf), factor))
    return fit_train(passes, options, {})


def _fading(inputs: Inputs, options: settings.FadingOptions) -> xr.Dataset:
    from analysis.fits.fading import fit_fading

    if runs := _runs(inputs):
        if options.narrowband and options.delay is not None:
            raise SounderError("--delay and --narrowband conflict. Pass only one of them.")
        series = [run.envelope(options.delay, options.narrowband) for run in runs]
        result = fit_fading(series, options, "s")
        if options.delay is None and not options.narrowband and runs[0].geometry is None:
            result.attrs["conditions"] |= runs[0].strongest_tap()
        return result
    rows = [table.envelope() for table in _tables(inputs)]
    return fit_fading([(x, amplitude) for x, amplitude, _ in rows], options, rows[0][2])


def _path_loss(inputs: Inputs, options: settings.PathLossOptions) -> xr.Dataset:
    from analysis.fits.path_loss import Route, fit_path_loss

    if not (runs := _runs(inputs)):
        routes = [Route.of_rows(*table.pairs("m", "db")) for table in _tables(inputs)]
        return fit_path_loss(routes, options)
    routes = []
    for run in runs:
        if (geometry := run.geometry) is None:
            raise InsufficientDataError(
                f"{run.run.path} has no [geometry], so its distances are not known. Add one with "
                "'sounder analyze --setup', or fit a table of distance and level."
            )
        time, power, _ = run.power(None)
        dx = along_track(time, geometry.start_distance, geometry.speed)
        routes.append(Route(np.hypot(dx, geometry.los_offset), to_db(power), geometry.speed * time))
    carrier = options.carrier_frequency or _carrier(runs)
    given = options.model_copy(update={"carrier_frequency": carrier, "received_power": True})
    result = fit_path_loss(routes, given).assign_attrs(parameters=options.as_dict())
    result.attrs["conditions"] |= runs[0].run.setup.as_dict()["geometry"]
    return result


def _two_ray(inputs: Inputs, options: settings.TwoRayOptions) -> xr.Dataset:
    from analysis.fits.two_ray import fit_two_ray

    values: dict[str, Any] = {}
    if isinstance(options.model, TwoRay):
        values = options.model.as_dict()
    elif options.model is not None:
        values = read_toml(options.model).get("two_ray", "")
        if not isinstance(values, dict):
            raise SounderError(f"{options.model} has no [two_ray] table. Add one.")
    runs = _runs(inputs)
    if carrier := _carrier(runs):
        values["carrier_frequency"] = carrier
    flags = options.model_dump(exclude={"model", "regions", "speed_kmh"}, exclude_none=True)
    flags |= {"speed": options.speed_kmh * KMH} if options.speed_kmh else {}
    stated = TwoRay.parse(
        values | flags, options.model if isinstance(options.model, str) else "fit"
    )
    if options.model is None:
        asked = ["carrier_frequency", "transmitter_height", "receiver_height"]
        _warn_of_defaults(stated, asked if runs else [*asked, "bandwidth"])
    if not runs:
        return fit_two_ray(*_all_rows(inputs, "m"), stated, options)
    distances, levels = [], []
    for run in runs:
        passing = run.geometry.model_dump(exclude={"los_offset"}) if run.geometry else {}
        stated = stated.model_copy(update={key: flags.get(key, v) for key, v in passing.items()})
        if options.model is None and not {"speed", "start_distance"} <= stated.model_fields_set:
            warn(
                f"The run has no [geometry], so it is taken to start {stated.start_distance:g} m "
                f"out at {stated.speed / KMH:g} km/h. --start-distance and --speed-kmh set that."
            )
        time, power, bandwidth = run.power(stated.bandwidth)
        stated = stated.model_copy(update={"bandwidth": bandwidth})
        distances.append(np.abs(along_track(time, stated.start_distance, stated.speed)))
        levels.append(to_db(power))
    return fit_two_ray(np.concatenate(distances), np.concatenate(levels), stated, options)


@dataclass(frozen=True)
class Fit:
    """A fit's options, and the function that takes inputs and those options to its result."""

    options: type[Settings]
    run: Callable[[Inputs, Any], xr.Dataset]


FITS = {
    "decay": Fit(settings.DecayOptions, _decay),
    "doppler": Fit(settings.DopplerFitOptions, _doppler),
    "train": Fit(settings.TrainOptions, _train),
    "fading": Fit(settings.FadingOptions, _fading),
    "path-loss": Fit(settings.PathLossOptions, _path_loss),
    "two-ray": Fit(settings.TwoRayOptions, _two_ray),
    "beam": Fit(settings.BeamOptions, _beam),
}
