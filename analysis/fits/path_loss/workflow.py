"""How the ``path-loss`` fit gets its numbers from runs or from tables."""

import numpy as np
import xarray as xr

from analysis.fits.inputs.pooled import Inputs, common_carrier, common_speed, runs_of, tables_of
from analysis.fits.options import PathLossOptions
from analysis.fits.path_loss.fit import fit_path_loss
from analysis.fits.path_loss.routes import Route
from analysis.models.train import along_track
from sounder.errors import InsufficientDataError


def run(inputs: Inputs, options: PathLossOptions) -> xr.Dataset:
    if not (runs := runs_of(inputs)):
        routes = [Route.of_rows(*table.pairs("m", "db")) for table in tables_of(inputs)]
        return fit_path_loss(routes, options)
    routes = []
    passing: dict[str, float] = {}
    for run in runs:
        if (geometry := run.geometry) is None:
            raise InsufficientDataError(
                f"{run.path or 'h'} has no [geometry], so its distances are not known. Add one "
                "with 'sounder analyze --setup' (in Python, geometry=), or fit a table of "
                "distance and level."
            )
        level, narrowband = run.levels(run.flat_bandwidth(), 0.0)
        dx = along_track(level.position, geometry.start_distance, geometry.speed)
        distance, travel = np.hypot(dx, geometry.los_offset), geometry.speed * level.position
        routes.append(Route.of_levels(distance, travel, level, narrowband))
        passing = passing or geometry.as_dict()
    carrier = options.carrier_frequency or common_carrier(runs)
    given = options.model_copy(update={"carrier_frequency": carrier, "received_power": True})
    result = fit_path_loss(routes, given, common_speed(runs))
    result.attrs["conditions"] |= passing
    return result.assign_attrs(parameters=options.as_dict())
