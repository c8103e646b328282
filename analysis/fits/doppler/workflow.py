"""How the ``doppler`` fit gets its numbers from runs or from tables."""

import xarray as xr

from analysis.fits.doppler.fit import fit_doppler
from analysis.fits.inputs.pooled import Inputs, common_speed, runs_of, spectra_of
from analysis.fits.options import DopplerFitOptions


def run(inputs: Inputs, options: DopplerFitOptions) -> xr.Dataset:
    return fit_doppler(spectra_of(inputs), options, common_speed(runs_of(inputs)))
