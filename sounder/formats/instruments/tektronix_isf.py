"""Tektronix ``.isf``: for each curve, a preamble as the instrument sends it and a block of codes.

RigolWFM's loader takes an ``ENVELOPE`` curve for samples, and unsigned codes for signed ones.
"""

import math
import re
from functools import partial

import numpy as np

from sounder.capture import Capture
from sounder.formats.access.capture_file import CaptureFile, Channels
from sounder.formats.access.sample_readers import PlainReader
from sounder.formats.access.sample_types import SampleType

_PREAMBLE_BYTES = 4096
_BLOCK = re.compile(rb":CURVE? +#([1-9])", re.IGNORECASE)
_FIELD = re.compile(r'([A-Z_]+) +("[^"]*"|[^;]*)', re.IGNORECASE)
# Any longer start of a key's full name is allowed too.
_KEYS = (
    "BYT_N",
    "BN_F",
    "BYT_O",
    "NR_P",
    "PT_F",
    "PT_O",
    "XIN",
    "XZE",
    "XUN",
    "YMU",
    "YOF",
    "YZE",
    "YUN",
)
_KINDS = {"RI": "i", "RP": "u", "FP": "f"}


def recognises(file: CaptureFile) -> bool:
    return re.match(rb":WFM(P|O)[A-Z]*:", file.head, re.IGNORECASE) is not None


def channels(file: CaptureFile) -> Channels:
    found: Channels = {}
    position = 0
    while position < file.size:
        preamble = file.header(position, min(_PREAMBLE_BYTES, file.size - position))
        block = _BLOCK.search(preamble)
        digits = preamble[block.end() :][: int(block[1])] if block else b""
        if block is None or not digits.isdigit():
            if found:
                if preamble.strip(b"; \r\n\0"):
                    file.unexplained(file.size - position, "after its last curve")
                break
            raise file.damaged("no block of binary samples follows its preamble")
        fields = {
            key: value.strip('" ').upper()
            for name, value in _FIELD.findall(preamble[: block.start()].decode("latin-1"))
            for key in _KEYS
            if name.upper().startswith(key)
        }
        name, start = f"block{len(found)}", position + block.end() + len(digits)
        found[name] = partial(_open, file, name, fields, start, int(digits))
        position = start + int(digits)
    return found


def _open(file: CaptureFile, name: str, fields: dict[str, str], start: int, length: int) -> Capture:
    def number(key: str) -> float:
        try:
            value = float(fields.get(key, "0" if key in ("PT_O", "XZE") else ""))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise file.damaged(f"its preamble gives no number for {key}")
        return value

    if fields.get("PT_F", "Y").startswith("ENV"):
        raise file.not_samples(name, "peak-detect (envelope)")
    if fields.get("XUN") == "HZ":
        raise file.not_samples(name, "spectrum")
    code = f"{_KINDS.get(fields.get('BN_F', ''))}{number('BYT_N'):g}"
    order = {"MSB": ">", "LSB": "<"}.get(fields.get("BYT_O", ""))
    if order is None or code not in ("i1", "i2", "i4", "u1", "u2", "u4", "f4"):
        raise file.damaged("its preamble names no known sample type")
    codes = SampleType(np.dtype(order + code))
    points = length // codes.itemsize
    if "NR_P" in fields and number("NR_P") != points:
        raise file.damaged(f"its preamble promises {fields['NR_P']} samples, its block {points}")
    rate, tolerance = file.timing(number("XIN"))
    return Capture(
        reader=PlainReader(file.source, start, codes),
        size=file.usable(points, (file.size - start) // codes.itemsize),
        stored_dtype=codes.dtype,
        name=file.name,
        format="Tektronix .isf",
        sample_rate=rate,
        rate_tolerance=tolerance,
        scale=number("YMU"),
        offset=number("YZE") - number("YOF") * number("YMU"),
        units=fields["YUN"] if fields.get("YUN") in ("V", "A") else "1",
        limits=codes.limits,
        start_time=number("XZE") - number("PT_O") * number("XIN"),
    )
