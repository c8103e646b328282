"""Keysight Infiniium ``.h5`` and ``.mat``: one group or struct for each source."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from sounder.capture import Capture
from sounder.formats.access.capture_file import CaptureFile, Channels, finite
from sounder.formats.access.sample_readers import join
from sounder.formats.array_captures import array_capture
from sounder.formats.containers.stored_array import Arrays, scalar

_H5_DATA = re.compile(r"Waveforms/([^/]+)/[^/]*?(?:Seg(\d+))?Data")
_MAT_DATA = re.compile(r"([^/]+)/(?:Seg(\d+))?Data")
# WaveformType is the number in an .h5 file and the word in a .mat file.
_OTHER_TYPES = {
    2: ("PEAK_DETECT", "peak-detect"),
    4: ("HORZ_HISTOGRAM", "histogram"),
    5: ("VERT_HISTOGRAM", "histogram"),
    6: ("LOGIC", "logic"),
    7: ("COLOR_GRADE", "colour-grade"),
    8: ("EXPLICIT_X", "X-Y"),
}
_UNITS = {"Volt": "V", "Ampere": "A", "Watt": "W"}


def channels(file: CaptureFile, arrays: Arrays) -> Channels:
    """The sources; none if the arrays are not Infiniium's."""
    sources: dict[str, dict[int, str]] = {}
    for path, array in arrays.items():
        in_h5 = _H5_DATA.fullmatch(path) if "XInc" in array.attrs else None
        match = in_h5 or _MAT_DATA.fullmatch(path)
        if match and (in_h5 or f"{match[1]}/XInc" in arrays):
            sources.setdefault(match[1], {})[int(match[2] or 0)] = path
    return {
        name: partial(_open, file, arrays, name, [paths[number] for number in sorted(paths)])
        for name, paths in sources.items()
    }


def _open(file: CaptureFile, arrays: Arrays, name: str, paths: list[str]) -> Capture:
    first = arrays[paths[0]]

    def number(key: str, path: str = paths[0]) -> float | None:
        value = arrays[path].attrs.get(key)
        return value if isinstance(value, int | float) else scalar(arrays, f"{name}/{key}")

    if re.match("digital|pod|bus", name, re.IGNORECASE):
        raise file.not_samples(name, "logic")
    stated = first.attrs.get("WaveformType")
    for code, (word, kind) in _OTHER_TYPES.items():
        if stated in (code, word):
            raise file.not_samples(name, kind)
    if first.attrs.get("XUnits") == "Hertz":
        raise file.not_samples(name, "spectrum")
    if any(arrays[path].type != first.type for path in paths):
        raise file.damaged(f"the segments of '{name}' differ in sample type")
    label = "Keysight .h5" if "XInc" in first.attrs else "Keysight .mat"
    parts = [array_capture(file, arrays[path], label) for path in paths]
    capture = parts[0]
    points, count = int(finite(number("NumPoints")) or 0), int(finite(number("NumSegments")) or 0)
    if not capture.segments:
        if len(parts) == 1 and count > 1 and capture.size == points * count:
            rows = replace(first, shape=(count, points), column_major=False)
            capture = array_capture(file, rows, label)
        else:
            if len(parts) < count:
                file.truncated(f"'{name}' should have {count:,} segments but has {len(parts):,}")
            capture = _joined(file, parts, points, [_time(number, path) for path in paths])
    scale, offset = 1.0, 0.0
    # Floating-point data is in volts already, although YInc and YOrg are still given.
    if first.type.part.kind != "f":
        step, origin = finite(number("YInc")), finite(number("YOrg"))
        if not step or origin is None:
            raise file.damaged(f"'{name}' lacks the YInc and YOrg that turn its codes into volts")
        scale, offset = step, origin
    rate, tolerance = file.timing(number("XInc") or 0.0)
    return replace(
        capture,
        sample_rate=rate,
        rate_tolerance=tolerance,
        scale=scale,
        offset=offset,
        units=_UNITS.get(first.attrs.get("YUnits", "Volt"), "1"),
        start_time=finite(number("XOrg")),
    )


def _time(number: Callable[[str, str], float | None], path: str) -> float | None:
    tag = number("SegmentedTimeTag", path)
    return None if tag is None else tag + (number("SegmentedXOrg", path) or 0.0)


def _joined(
    file: CaptureFile, parts: list[Capture], points: int, times: list[float | None]
) -> Capture:
    """NumPoints is a 32-bit field, so it counts only where it is positive."""
    sizes = [file.usable(points, part.size) if points > 0 else part.size for part in parts]
    reader, size, segments = join(list(zip([p.reader for p in parts], sizes, times, strict=True)))
    return replace(parts[0], reader=reader, size=size, segments=segments)
