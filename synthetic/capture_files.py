"""How a generated capture is laid out in each format that can be written."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

import numpy as np

from sounder.capture import Capture
from sounder.errors import SounderError
from sounder.formats.access.sample_types import SampleType
from sounder.formats.instruments import keysight_bin
from sounder.formats.recorders import sigmf
from sounder.setup import Setup, sidecar_path
from sounder.store.ownership import SOFTWARE

_KEYSIGHT_BYTES = 2**31 - 1


@dataclass(frozen=True)
class Layout:
    """The files of one capture."""

    format: str
    samples: str
    """Path of the file that holds the samples."""
    kind: SampleType
    companions: dict[str, str]
    """Text files by path."""
    header: bytes = b""
    read_scale: float = 1.0
    """What to multiply the samples by, once they are read back, to get the model's amplitudes."""

    def encode(self, capture: Capture, offset: int, count: int) -> np.ndarray:
        """Those samples as the file holds them: the converter's codes, or else their values."""
        if self.kind.part.kind == "f":
            values = capture.values(offset, count)
        else:
            values = capture.reader.read(offset, count)
        parts = values.view(values.real.dtype)
        if self.kind.zero:
            parts = parts + np.float64(self.kind.full_scale)
        return parts.astype(self.kind.part, copy=False)


def _sigmf(path: str, capture: Capture, setup: Setup, bits: int) -> Layout:
    stem = path.removesuffix(sigmf.META).removesuffix(sigmf.DATA)
    datatype = f"{'c' if capture.is_complex else 'r'}{'i16' if bits else 'f32'}_le"
    software = version(SOFTWARE)
    top: dict[str, Any] = {
        "core:datatype": datatype,
        "core:version": "1.2.0",
        "core:sample_rate": capture.sample_rate,
        "core:description": f"{capture.name} channel, seed {capture.identity['seed']}",
        "core:recorder": f"{SOFTWARE} {software}",
        "core:extensions": [{"name": "sounder", "version": "1.0.0", "optional": True}],
        sigmf.SETUP_KEY: setup.with_receiver(dtype=None).as_dict(),
    }
    if bits:
        top[sigmf.SCALE_KEY] = capture.scale
    if capture.limits:
        top[sigmf.LIMITS_KEY] = capture.limits
    meta = {"global": top, "captures": [{"core:sample_start": 0}], "annotations": []}
    companions = {stem + sigmf.META: json.dumps(meta, indent=2) + "\n"}
    return Layout("SigMF", stem + sigmf.DATA, SampleType.parse(datatype), companions)


def _keysight(path: str, capture: Capture, setup: Setup, bits: int) -> Layout:
    if capture.is_complex:
        raise SounderError(
            f"{path}: a Keysight .bin holds real samples, and this capture is IQ. Name a "
            ".sigmf-meta or .iq file."
        )
    kind = SampleType.parse("rf32_le")
    structs = (keysight_bin.FILE_HEADER, keysight_bin.WAVEFORM_HEADER, keysight_bin.DATA_HEADER)
    overhead, payload = sum(part.size for part in structs), capture.size * kind.itemsize
    assert capture.sample_rate is not None
    if overhead + payload > _KEYSIGHT_BYTES:
        most = (_KEYSIGHT_BYTES - overhead) // kind.itemsize
        raise SounderError(
            f"{path}: a Keysight .bin holds at most {most:,} samples, and this record has "
            f"{capture.size:,}. Keep --duration under {most / capture.sample_rate:.6g} s, or name "
            "a .sigmf-meta file."
        )
    waveform = keysight_bin.WaveformHeader(
        length=keysight_bin.WAVEFORM_HEADER.size,
        kind=1,
        buffers=1,
        points=capture.size,
        averages=1,
        screen_width=capture.size / capture.sample_rate,
        screen_origin=0.0,
        interval=1 / capture.sample_rate,
        origin=0.0,
        x_unit=2,
        y_unit=1,
        date=b"",
        time=b"",
        frame=f"{SOFTWARE}:synth".encode(),
        label=b"Channel 1",
        time_tag=0.0,
        segment=0,
    )
    header = (
        keysight_bin.FILE_HEADER.pack(b"AG", b"10", overhead + payload, 1)
        + keysight_bin.WAVEFORM_HEADER.pack(*waveform)
        + keysight_bin.DATA_HEADER.pack(keysight_bin.DATA_HEADER.size, 1, kind.itemsize, payload)
    )
    carried = setup.with_receiver(dtype=None).to_toml()
    return Layout("Keysight .bin", path, kind, {sidecar_path(path): carried}, header)


def _headerless(path: str, capture: Capture, setup: Setup, bits: int) -> Layout:
    dtype = setup.receiver.dtype or ("complex64" if capture.is_complex else "float32")
    kind = SampleType.parse(dtype)
    holds_codes, width = kind.part.kind != "f", 8 * kind.part.itemsize
    if holds_codes and not 0 < bits <= width:
        raise SounderError(
            f'{path}: dtype = "{dtype}" cannot hold the samples of adc_bits = {bits}. Set adc_bits '
            f"from 1 to {min(width, 16)} under [impairments], or choose another dtype."
        )
    companions = {sidecar_path(path): setup.with_receiver(dtype=dtype).to_toml()}
    scale = capture.scale if holds_codes else 1.0
    return Layout("headerless", path, kind, companions, read_scale=scale)


LAYOUTS: dict[str, Callable[[str, Capture, Setup, int], Layout]] = {
    sigmf.META: _sigmf,
    sigmf.DATA: _sigmf,
    ".bin": _keysight,
    ".raw": _headerless,
    ".dat": _headerless,
    ".iq": _headerless,
}
"""By the name's ending; each takes the path, the capture, its setup and the converter's bits."""
