"""How the ``beam`` fit gets its numbers from runs or from tables."""

import xarray as xr

from analysis.fits.beam.fit import fit_beam
from analysis.fits.inputs.pooled import (
    Inputs,
    common_carrier,
    common_speed,
    runs_of,
    spectra_of,
    warn_of_defaults,
)
from analysis.fits.inputs.recording import common
from analysis.fits.options import BeamOptions
from analysis.models.beam import Beam
from sounder.units import KMH


def run(inputs: Inputs, options: BeamOptions) -> xr.Dataset:
    runs = runs_of(inputs)
    speeds = [run.geometry.speed / KMH if run.geometry else None for run in runs]
    known = {
        "speed_kmh": options.speed_kmh or common(speeds, "speed"),
        "carrier_frequency": options.carrier_frequency or common_carrier(runs),
    }
    stated = Beam.model_validate({name: value for name, value in known.items() if value})
    warn_of_defaults(stated, list(known))
    return fit_beam(spectra_of(inputs), stated, options, common_speed(runs))
