"""Dividing a transfer function by a through sweep."""

import numpy as np

from sounder.errors import SounderError
from sounder.importing.coordinates import Note
from sounder.importing.inputs import input_files
from sounder.importing.layout import ports
from sounder.importing.options import ImportOptions
from sounder.importing.record import Record, same_points
from sounder.units import from_db, to_db

_DEEP_NULL = 1e-4
"""Where the through has this share of its usual power, dividing by it raises the noise by 40 dB."""
_LEAST_STEADY = 0.8


def correction(
    record: Record, columns: np.ndarray, options: ImportOptions, note: Note
) -> np.ndarray:
    """What multiplies the tones in `columns`: the known response of the through over its sweep."""
    frequency = record.axis[columns]
    through = _open(record, options)
    name = through.first.file.name
    usable = np.flatnonzero(through.survey.columns)
    usable = usable[np.argsort(through.axis[usable], kind="stable")]
    midpoints = (through.axis[usable][1:] + through.axis[usable][:-1]) / 2
    nearest = usable[np.searchsorted(midpoints, frequency)]
    found = same_points(through.axis[nearest], frequency)
    sweeps = through.rows.take(through.survey.sample())[:, nearest].astype(complex)
    measured = np.isfinite(sweeps).sum(axis=0)
    mean = np.nansum(sweeps, axis=0) / np.maximum(measured, 1)
    if not (found := found & (mean != 0)).all():
        raise SounderError(
            f"{name}: the through has no value at {frequency[found.argmin()]:.10g} Hz, which "
            f"{record.first.file.name} has. Measure it with the same sweep settings."
        )
    power = np.abs(mean) ** 2
    if power.sum() < _LEAST_STEADY * np.sum(np.nansum(np.abs(sweeps) ** 2, axis=0) / measured):
        raise SounderError(
            f"{name}: its sweeps differ too much to be averaged into one through. Give a file with "
            "one sweep."
        )
    if power.min() < _DEEP_NULL * np.median(power):
        note(
            f"{name}: at {frequency[power.argmin()]:.6g} Hz the through is "
            f"{to_db(np.median(power) / power.min()):.0f} dB under its usual level. Dividing by "
            "it raises the noise: check that it is a through, or narrow the band with --bandwidth."
        )
    delay = np.exp(-2j * np.pi * frequency * options.calibration_delay)
    return np.sqrt(from_db(options.calibration_gain_db)) * delay / mean


def _open(record: Record, options: ImportOptions) -> Record:
    """The through, read as the measurement is; or failing that, as it describes itself."""
    assert options.calibration is not None
    files = input_files(options.calibration)
    alike = options.model_copy(update={"variable": record.first.layout.name or None})
    try:
        through = Record.open(files, alike, lambda _: None)
    except SounderError:
        through = Record.open(
            files, ImportOptions(frequency_step=options.frequency_step), lambda _: None
        )
    ours, theirs = record.first.layout, through.first.layout
    other_ports = len({ports(ours.name), ports(theirs.name)} - {None}) == 2
    if theirs.domain != "frequency" or other_ports:
        raise through.first.file.error(
            f"it holds no transfer function '{ours.name}' to divide by. Give a through sweep that "
            "was saved as the measurement was."
        )
    return through
