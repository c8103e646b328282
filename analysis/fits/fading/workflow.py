"""How the ``fading`` fit gets its numbers from runs or from tables."""

import xarray as xr

from analysis.fits.fading.fit import fit_fading
from analysis.fits.inputs.levels import Level
from analysis.fits.inputs.pooled import Inputs, runs_of, tables_of
from analysis.fits.options import FadingOptions
from sounder.errors import SounderError


def run(inputs: Inputs, options: FadingOptions) -> xr.Dataset:
    if runs := runs_of(inputs):
        if options.narrowband and options.delay is not None:
            raise SounderError("--delay and --narrowband conflict. Pass only one of them.")
        series = [run.envelope(options.delay, options.narrowband) for run in runs]
        result = fit_fading(series, options, "s")
        if options.delay is None and not options.narrowband and runs[0].geometry is None:
            result.attrs["conditions"] |= runs[0].strongest_tap()
        return result
    rows = [table.envelope() for table in tables_of(inputs)]
    return fit_fading([Level.of(x, amplitude**2) for x, amplitude, _ in rows], options, rows[0][2])
