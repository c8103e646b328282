"""The MATLAB exports of Keysight's 89600 VSA software and of Tektronix instruments."""

import re
from dataclasses import replace
from functools import partial

from sounder.capture import Capture
from sounder.formats.access.capture_file import CaptureFile, Channels, finite, positive, rounding
from sounder.formats.array_captures import array_capture
from sounder.formats.containers.stored_array import Arrays, scalar

_TIME_DOMAIN = 2


def vsa_channels(file: CaptureFile, arrays: Arrays) -> Channels:
    """The traces ``Y``, ``Y1``, ``Y2`` and so on; none if the arrays are not the VSA's."""
    if not any(re.fullmatch(r"XDelta\d*", name) for name in arrays):
        return {}
    names = [name for name in arrays if re.fullmatch(r"Y(\d+(_\d+)?)?", name)]
    return {name: partial(_open_vsa, file, arrays, name) for name in names}


def _open_vsa(file: CaptureFile, arrays: Arrays, name: str) -> Capture:
    def setting(key: str) -> float | None:
        own = key + name[1:].partition("_")[0]
        return finite(scalar(arrays, own if own in arrays else key))

    if setting("XDomain") not in (None, _TIME_DOMAIN):
        raise file.not_samples(name, "spectrum")
    rate, tolerance = file.timing(setting("XDelta") or 0.0)
    capture = array_capture(file, arrays[name], "VSA .mat")
    return replace(
        capture,
        sample_rate=rate,
        rate_tolerance=tolerance,
        units="V",
        start_time=setting("XStart"),
        carrier_frequency=positive(setting("InputCenter")) if capture.is_complex else None,
    )


def tektronix_channels(file: CaptureFile, arrays: Arrays) -> Channels:
    """The analogue or IQ record; none if the arrays are not Tektronix's."""
    names = [name for name in ("IQData", "data") if name in arrays and "sampleInterval" in arrays]
    return {name: partial(_open_tektronix, file, arrays, name) for name in names}


def _open_tektronix(file: CaptureFile, arrays: Arrays, name: str) -> Capture:
    if arrays[name].attrs.get("waveformType") == "DIGITAL":
        raise file.not_samples(name, "logic")
    if arrays[name].attrs.get("horizontalUnits") == "Hz":
        raise file.not_samples(name, "spectrum")
    interval = scalar(arrays, "sampleInterval") or 0.0
    rate, tolerance = file.timing(interval)
    if name == "IQData":
        # The interval and the zero index count I and Q as samples of their own.
        rate = file.rate(scalar(arrays, "sampleRate") or rate / 2)
        tolerance = rounding(rate)
    trigger = finite(scalar(arrays, "zeroIndex"))
    return replace(
        array_capture(file, arrays[name], "Tektronix .mat"),
        sample_rate=rate,
        rate_tolerance=tolerance,
        units="V",
        start_time=None if trigger is None else -trigger * interval,
        carrier_frequency=positive(scalar(arrays, "centerFreq")),
    )
