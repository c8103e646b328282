"""National Instruments TDMS, through npTDMS, which the ``tdms`` extra installs."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sounder.capture import Capture
from sounder.errors import SounderError
from sounder.files import open_binary
from sounder.formats.access.byte_sources import Unpacked
from sounder.formats.access.capture_file import CaptureFile, Channels, finite, positive
from sounder.formats.access.sample_readers import PlainReader
from sounder.formats.access.sample_types import SampleType

_UNITS = {"v": "V", "volt": "V", "volts": "V", "a": "A", "amps": "A"}


def recognises(file: CaptureFile) -> bool:
    return file.head.startswith(b"TDSm")


def channels(file: CaptureFile) -> Channels:
    found: Channels = {}
    with _opened(file) as root:
        if root.file_status.incomplete_final_segment:
            file.truncated("its last segment is incomplete")
        for group in root.groups():
            for channel in group.channels():
                kind = SampleType.of(channel.dtype)
                if kind is not None and len(channel):
                    stated = {**root.properties, **group.properties, **channel.properties}
                    names = group.name, channel.name
                    found["/".join(names)] = partial(_open, file, names, kind, len(channel), stated)
    return found


def _open(
    file: CaptureFile, names: tuple[str, str], kind: SampleType, size: int, stated: dict[str, Any]
) -> Capture:
    def number(key: str) -> float | None:
        return finite(stated[key]) if isinstance(stated.get(key), int | float) else None

    if str(stated.get("wf_xunit_string")).lower() == "hz":
        raise file.not_samples("/".join(names), "spectrum")
    # Finding a sample means parsing every segment's header, so the channel is copied out once.
    values = Unpacked(file.name, partial(_pieces, file, names, kind))
    capture = Capture(
        reader=PlainReader(values, 0, kind),
        size=file.usable(size, values.size // kind.itemsize),
        stored_dtype=kind.dtype,
        name=file.name,
        format="NI TDMS",
        units=_UNITS.get(str(stated.get("unit_string")).lower(), "1"),
        limits=kind.limits,
        carrier_frequency=positive(number("NI_RF_CarrierFrequency")),
    )
    # LabVIEW writes an interval of 1 when none was set.
    if (interval := number("wf_increment")) is None or interval == 1:
        return replace(capture, sample_rate=positive(number("NI_RF_IQRate")))
    rate, tolerance = file.timing(interval)
    return replace(
        capture, sample_rate=rate, rate_tolerance=tolerance, start_time=number("wf_start_offset")
    )


def _pieces(file: CaptureFile, names: tuple[str, str], kind: SampleType) -> Iterator[bytes]:
    with _opened(file) as root:
        for chunk in root[names[0]][names[1]].data_chunks():
            yield np.asarray(chunk[:], kind.dtype).tobytes()


@contextmanager
def _opened(file: CaptureFile) -> Iterator[Any]:
    try:
        import nptdms
    except ImportError as error:
        raise file.error(
            "this TDMS file needs npTDMS. Install this package with its 'tdms' extra."
        ) from error
    # What it would print of a cut file, we say ourselves.
    nptdms.log.log_manager.set_level(logging.ERROR)
    try:
        with open_binary(file.path) as raw, nptdms.TdmsFile.open(raw) as root:
            yield root
    except SounderError:
        raise
    # npTDMS raises exceptions of every kind, the plain one included.
    except Exception as error:
        raise file.damaged(f"npTDMS cannot parse it ({error})") from error
