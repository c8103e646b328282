"""Opening a capture, whatever its format."""

import os
from dataclasses import dataclass, replace

import xarray as xr

from sounder.capture import Capture
from sounder.files import PathLike, exists, identity, is_url
from sounder.formats import layouts
from sounder.formats.access import tar
from sounder.formats.access.capture_file import CaptureFile, Channels
from sounder.formats.access.names import choose_name, listing
from sounder.formats.access.sample_types import SampleType
from sounder.formats.delimited import scope_csv
from sounder.formats.instruments import iq_tar, keysight_bin, lecroy, tektronix_isf, tektronix_wfm
from sounder.formats.recorders import headerless, sigmf, wav
from sounder.setup import Receiver, Setup, load_setup, sidecar_path

# Each format's test of the first bytes, and its parser. The first that passes is used.
_FORMATS = (
    (keysight_bin.recognises, keysight_bin.channels),
    (layouts.recognises, layouts.channels),
    (wav.recognises, wav.channels),
    (tektronix_wfm.recognises, tektronix_wfm.channels),
    (tektronix_isf.recognises, tektronix_isf.channels),
    (lecroy.recognises, lecroy.channels),
    (iq_tar.recognises, iq_tar.channels),
    (tar.is_tar, sigmf.archive_channels),
    (sigmf.recognises, sigmf.channels),
    (scope_csv.recognises, scope_csv.channels),
)
_URL_READ_SAMPLES = 1 << 23


def open_capture(
    path: PathLike,
    channel: str | int | None = None,
    *,
    dtype: str | None = None,
    allow_truncated: bool = False,
) -> xr.DataArray:
    """One channel of a capture file as a lazy array. The format is recognised by its content.

    Parameters
    ----------
    path
        A file name or an fsspec URL.
    channel
        A name, a unique part of one, or an index from 0. By default the first channel.
    dtype
        The sample type of a headerless file, such as ``"int16"`` or ``"ci16_le"``.
    allow_truncated
        Use what is there of a file that ends before its header says, with a warning.

    Returns
    -------
    xarray.DataArray
        Samples along ``sample``, in volts where the file gives a scale. Where the file states them,
        ``attrs`` has ``sample_rate`` (Hz), ``start_time`` (s from the trigger),
        ``carrier_frequency`` (Hz) and ``segments`` (first sample, length and time of each).
    """
    return load_capture(path, channel, dtype=dtype, allow_truncated=allow_truncated).to_xarray()


def load_capture(
    path: PathLike,
    channel: str | int | None = None,
    *,
    dtype: str | None = None,
    allow_truncated: bool = False,
    fallback_dtype: str | None = None,
) -> Capture:
    """The `Capture` behind `open_capture`.

    `fallback_dtype` is the type of a headerless file when neither `dtype` nor its name gives one.
    """
    contents = Contents.of(path, dtype, allow_truncated, fallback_dtype)
    return contents.open(contents.choose(channel))


@dataclass(frozen=True)
class Contents:
    """The channels of a file, parsed but not yet opened."""

    file: CaptureFile
    channels: Channels
    sidecar: Setup | None

    @classmethod
    def of(
        cls,
        path: PathLike,
        dtype: str | None,
        allow_truncated: bool,
        fallback_dtype: str | None = None,
    ) -> "Contents":
        sidecar = load_setup(sidecar_path(path)) if exists(sidecar_path(path)) else None
        if dtype is None and sidecar is not None:
            dtype = sidecar.receiver.dtype
        kind = None if dtype is None else SampleType.parse(dtype)
        file = CaptureFile.open(sigmf.named_file(os.fspath(path)), kind, allow_truncated)
        parse = next((parse for test, parse in _FORMATS if test(file)), None)
        channels = parse(file) if parse else headerless.channels(file, fallback_dtype)
        if not channels:
            raise file.error("the file holds no waveform. Save it again with a channel turned on.")
        return cls(file, channels, sidecar)

    def choose(self, channel: str | int | None) -> str:
        """The name of the channel asked for, or of the default one."""
        names = list(self.channels)
        if channel is None and self.sidecar is not None:
            channel = self.sidecar.receiver.channel
        if channel is not None:
            return choose_name(names, channel, self.file.name, "channel")
        if len(names) > 1 and isinstance(self.channels, layouts.Variables):
            raise self.file.error(
                f"it holds {len(names)} arrays. Name one, or a unique part of its path, with "
                f"--channel or as 'channel' under [receiver]: {listing(names)}."
            )
        return names[0]

    def open(self, name: str) -> Capture:
        capture, asked = self.channels[name](), self.file.sample_type
        if capture.size == 0:
            raise self.file.error(f"channel '{name}' holds no samples. Copy or record it again.")
        if asked is not None and asked.dtype != capture.stored_dtype:
            raise self.file.error(
                f"dtype {asked.dtype} conflicts with the file, which is {capture.format} and holds "
                f"{capture.stored_dtype}. Leave dtype out: it is for headerless files."
            )
        setup = self.sidecar or capture.setup
        receiver = setup.receiver if setup else Receiver()
        return replace(
            capture,
            channel=name,
            channels=tuple(self.channels),
            setup=setup,
            read_size=_URL_READ_SAMPLES if is_url(self.file.path) else capture.read_size,
            sample_rate=capture.sample_rate or receiver.sample_rate,
            carrier_frequency=receiver.carrier_frequency or capture.carrier_frequency,
            identity={**(capture.identity or identity(self.file.path)), "channel": name},
        )
