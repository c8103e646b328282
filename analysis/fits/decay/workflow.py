"""How the ``decay`` fit gets its numbers from runs or from tables."""

import xarray as xr

from analysis.fits.decay.fit import fit_decay, fit_decay_table
from analysis.fits.inputs.pooled import Inputs, all_rows, common_speed, runs_of
from analysis.fits.options import DecayOptions


def run(inputs: Inputs, options: DecayOptions) -> xr.Dataset:
    if not (runs := runs_of(inputs)):
        return fit_decay_table(*all_rows(inputs, "s"), options)
    result = fit_decay([run.pdp for run in runs], options, common_speed(runs))
    if runs[0].carrier_frequency:
        result.attrs["conditions"]["carrier_frequency"] = runs[0].carrier_frequency
    return result
