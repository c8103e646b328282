"""How the ``path-loss`` fit gets its numbers from runs or from tables."""

import numpy as np
import xarray as xr

from analysis.fits.inputs.pooled import Inputs, common_carrier, runs_of, tables_of
from analysis.fits.options import PathLossOptions
from analysis.fits.path_loss.fit import Route, fit_path_loss
from analysis.models.train import along_track
from sounder.errors import InsufficientDataError
from sounder.units import to_db


def run(inputs: Inputs, options: PathLossOptions) -> xr.Dataset:
    if not (runs := runs_of(inputs)):
        routes = [Route.of_rows(*table.pairs("m", "db")) for table in tables_of(inputs)]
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
    carrier = options.carrier_frequency or common_carrier(runs)
    given = options.model_copy(update={"carrier_frequency": carrier, "received_power": True})
    result = fit_path_loss(routes, given).assign_attrs(parameters=options.as_dict())
    result.attrs["conditions"] |= runs[0].run.setup.as_dict()["geometry"]
    return result
