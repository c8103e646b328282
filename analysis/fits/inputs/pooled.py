"""The inputs of one fit taken together: all runs, or all tables."""

from collections.abc import Sequence

import numpy as np

from analysis.fits.inputs.recording import Recording, common
from analysis.fits.inputs.spectra import Spectra, spectra_of_runs, spectra_of_table
from analysis.fits.inputs.table import Table
from sounder.errors import warn
from sounder.settings import Settings
from sounder.units import SPEED_OF_LIGHT, from_db

Inputs = Sequence[Recording] | Sequence[Table]


def runs_of(inputs: Inputs) -> list[Recording]:
    return [one for one in inputs if isinstance(one, Recording)]


def tables_of(inputs: Inputs) -> list[Table]:
    return [one for one in inputs if isinstance(one, Table)]


def all_rows(inputs: Inputs, x_unit: str) -> tuple[np.ndarray, np.ndarray]:
    x, y = zip(*(table.pairs(x_unit, "db") for table in tables_of(inputs)), strict=True)
    return np.concatenate(x), np.concatenate(y)


def common_carrier(runs: list[Recording]) -> float | None:
    return common([run.carrier_frequency for run in runs], "carrier frequency")


def common_speed(runs: list[Recording]) -> float:
    """The propagation speed in m/s; that of light for tables."""
    return common([run.propagation_speed for run in runs], "propagation speed") or SPEED_OF_LIGHT


def warn_of_defaults(model: Settings, names: list[str]) -> None:
    if missing := [name for name in names if name not in model.model_fields_set]:
        flags = ", ".join(f"--{n.replace('_', '-')} {getattr(model, n):g}" for n in missing)
        warn(f"The result assumes the paper's {flags}. Pass your own if they differ.")


def spectra_of(inputs: Inputs) -> Spectra:
    if runs := runs_of(inputs):
        return spectra_of_runs([run.doppler for run in runs])
    frequency, level_db = all_rows(inputs, "Hz")
    return spectra_of_table(frequency, from_db(level_db - level_db.max(initial=-np.inf)))
