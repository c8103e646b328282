"""Import options and axes that look as if they were in another unit than the SI one."""

from typing import Any

import numpy as np

from sounder.importing.options import ImportOptions
from sounder.importing.record import Record
from sounder.plausibility import doubt, wrong_unit
from sounder.units import SPEED_OF_LIGHT

_NARROWEST_RADIO_BAND = 1e5
_SLOWEST_WAVE = 10.0


def unit_doubts(
    record: Record, options: ImportOptions, attrs: dict[str, Any], delay: np.ndarray
) -> list[str]:
    """The warnings about a channel that is to have those attributes and delays."""
    name, speed = record.first.file.name, attrs["propagation_speed"]
    is_sweep = record.first.layout.domain == "frequency"
    notes = [doubt("--delay-step", options.delay_step, "delay")]
    reach = np.abs(delay).max()
    for option, value in (
        ("--max-delay", options.max_delay),
        ("--calibration-delay", options.calibration_delay),
    ):
        if value and abs(value) > 100 * reach:
            notes.append(
                wrong_unit(option, value, "delay", f"is far past the last tap, {reach:.4g} s")
            )
    if speed and not _SLOWEST_WAVE < speed < 1.001 * SPEED_OF_LIGHT:
        notes.append(f"The propagation speed is read in m/s, and {speed:g} m/s is unusual.")
    if speed and speed < 0.01 * SPEED_OF_LIGHT:
        return [note for note in notes if note]
    sound = "If this is sound, pass --propagation-speed, such as 343"
    if is_sweep and max(np.abs(record.axis).max(), attrs["bandwidth"]) < _NARROWEST_RADIO_BAND:
        notes.append(
            f"{name}: its frequencies are read in Hz, and reach only {record.axis.max():g} Hz. "
            f"{sound}; if they are in kHz or MHz, give their step in Hz with --frequency-step."
        )
    elif record.first.format == "WAV" and not speed and not attrs["carrier_frequency"]:
        notes.append(f"{name}: its delays are taken as those of radio waves. {sound}.")
    else:
        label = "--carrier-frequency" if options.carrier_frequency else "The carrier frequency"
        notes.append(doubt(label, attrs["carrier_frequency"], "carrier"))
    return [note for note in notes if note]
