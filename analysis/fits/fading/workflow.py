"""How the ``fading`` fit gets its numbers from runs or from tables."""

import xarray as xr

from analysis.fits.fading.fit import fit_fading
from analysis.fits.inputs.levels import Level
from analysis.fits.inputs.pooled import Inputs, runs_of, tables_of
from analysis.fits.inputs.recording import Recording
from analysis.fits.options import FadingOptions
from sounder.errors import SounderError


def run(inputs: Inputs, options: FadingOptions) -> xr.Dataset:
    if runs := runs_of(inputs):
        if options.narrowband and options.delay is not None:
            raise SounderError("--delay and --narrowband conflict. Pass only one of them.")
        return _of_runs(runs, options)
    rows = [table.envelope() for table in tables_of(inputs)]
    return fit_fading([Level.of(x, amplitude**2) for x, amplitude, _ in rows], options, rows[0][2])


def _of_runs(runs: list[Recording], options: FadingOptions) -> xr.Dataset:
    narrowband = options.narrowband
    if narrowband is None:
        narrowband = options.delay is None and runs[0].geometry is not None
    if narrowband:
        return fit_fading([run.levels(0.0)[0] for run in runs], options, "s")
    series = [run.envelope(options.delay) for run in runs]
    if options.delay is not None:
        return fit_fading(series, options, "s")
    # Of this very envelope the metrics already say what Rice's K is.
    is_metric = len(runs) == 1 and options.trend_window is None and runs[0].record.taps > 1
    result = fit_fading(series, options, "s", runs[0].k_factor() if is_metric else None)
    result.attrs["conditions"] |= runs[0].strongest_tap()
    return result
