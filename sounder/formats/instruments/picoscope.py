"""PicoScope's MATLAB export: a variable for each channel, beside ``Tinterval`` and ``Tstart``."""

from dataclasses import replace
from functools import partial

from sounder.capture import Capture
from sounder.clipping import with_overrange_clipped
from sounder.formats.access.capture_file import CaptureFile, Channels, finite
from sounder.formats.array_captures import array_capture
from sounder.formats.containers.stored_array import Arrays, scalar


def channels(file: CaptureFile, arrays: Arrays) -> Channels:
    """The channels; none if the arrays are not PicoScope's."""
    if scalar(arrays, "Tinterval") is None or "Tstart" not in arrays:
        return {}
    names = [name for name, array in arrays.items() if array.size > 1 and name != "T"]
    return {name: partial(_open, file, arrays, name) for name in names}


def _open(file: CaptureFile, arrays: Arrays, name: str) -> Capture:
    rate, tolerance = file.timing(scalar(arrays, "Tinterval") or 0.0)
    return replace(
        with_overrange_clipped(array_capture(file, arrays[name], "PicoScope .mat")),
        sample_rate=rate,
        rate_tolerance=tolerance,
        units="V",
        start_time=finite(scalar(arrays, "Tstart")),
    )
