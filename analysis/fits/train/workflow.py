"""How the ``train`` fit gets its numbers from runs or from tables."""

import numpy as np
import xarray as xr

from analysis.fits.inputs.pooled import Inputs, common_carrier, runs_of, tables_of
from analysis.fits.options import TrainOptions
from analysis.fits.train.fit import fit_train
from analysis.fits.train.passes import Pass, read_pass
from sounder.errors import SounderError


def run(inputs: Inputs, options: TrainOptions) -> xr.Dataset:
    if runs := runs_of(inputs):
        groups = [run.tracked for run in runs]
        passes = [read_pass(tracks, paths, options) for tracks, paths in groups]
        conditions = {"carrier_frequency": common_carrier(runs), **groups[0][0].attrs["geometry"]}
        return fit_train(passes, options, conditions)
    passes = []
    for table in tables_of(inputs):
        lifetime, factor = table.alone("x", "s"), table.alone("y", "m")
        if min(lifetime.min(initial=1), factor.min(initial=1)) <= 0:
            raise SounderError("Lifetimes and geometry factors must be positive. Check the table.")
        count = len(lifetime)
        passes.append(Pass(lifetime, np.zeros(count, bool), np.full(count, np.inf), factor))
    return fit_train(passes, options, {})
