"""Opening a capture, whatever its format."""

import os
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from sounder.capture import Capture
from sounder.files import PathLike, exists, identity, is_url
from sounder.formats import layouts, unsupported
from sounder.formats.access.archives import archive_members, is_archive
from sounder.formats.access.capture_file import CaptureFile, Channels, Variables
from sounder.formats.access.names import choose_name, listing, matching_names
from sounder.formats.access.sample_types import SampleType
from sounder.formats.containers.kinds import sweep_of
from sounder.formats.delimited import scope_csv
from sounder.formats.instruments import (
    iq_tar,
    keysight_bin,
    lecroy,
    rohde_schwarz_wfm,
    tektronix_isf,
    tektronix_wfm,
)
from sounder.formats.iq_pairs import find_pairs, open_pair
from sounder.formats.recorders import digital_rf, headerless, sigmf, tdms, wav
from sounder.setup import Receiver, Setup, load_setup, sidecar_path

if TYPE_CHECKING:
    import xarray as xr


def _archive_channels(file: CaptureFile) -> Channels:
    members = archive_members(file)
    if description := iq_tar.find_description(file, members):
        return iq_tar.channels(file, members, description)
    return sigmf.archive_channels(file, members)


def _refuse_sweep(file: CaptureFile) -> Channels:
    sweep = sweep_of(file)
    assert sweep is not None
    raise file.error(
        f"this {sweep.label} file holds a sweep over frequency, not samples of a signal. Use "
        "'sounder import'."
    )


# Each format's test of the first bytes, and its parser. The first that passes is used.
_FORMATS = (
    (keysight_bin.recognises, keysight_bin.channels),
    (is_archive, _archive_channels),
    (layouts.recognises, layouts.channels),
    (wav.recognises, wav.channels),
    (tektronix_wfm.recognises, tektronix_wfm.channels),
    (tektronix_isf.recognises, tektronix_isf.channels),
    (lecroy.recognises, lecroy.channels),
    (rohde_schwarz_wfm.recognises, rohde_schwarz_wfm.channels),
    (tdms.recognises, tdms.channels),
    (sigmf.recognises, sigmf.channels),
    (sweep_of, _refuse_sweep),
    (scope_csv.recognises, scope_csv.channels),
)
_URL_READ_SAMPLES = 1 << 23


def open_capture(
    path: PathLike,
    channel: str | int | None = None,
    *,
    dtype: str | None = None,
    allow_truncated: bool = False,
    iq: bool | None = None,
) -> "xr.DataArray":
    """One channel of a capture file as a lazy array. The format is recognised by its content.

    Parameters
    ----------
    path
        A file name or an fsspec URL.
    channel
        A name, a unique part of one, or an index from 0. By default the first channel. Two of
        them with a comma between, as in ``"CH1,CH3"``, are I and Q.
    dtype
        The sample type of a headerless file, such as ``"int16"`` or ``"ci16_le"``.
    allow_truncated
        Use what is there of a file that ends before its header says, with a warning.
    iq
        Whether two real channels are I and Q. By default they are if the file says so.

    Returns
    -------
    xarray.DataArray
        Samples along ``sample``, in volts where the file gives a scale. Where the file states them,
        ``attrs`` has ``sample_rate`` (Hz), ``start_time`` (s from the trigger),
        ``carrier_frequency`` (Hz) and ``segments`` (first sample, length and time of each).
    """
    capture = load_capture(path, channel, dtype=dtype, allow_truncated=allow_truncated, iq=iq)
    return capture.to_xarray()


def load_capture(
    path: PathLike,
    channel: str | int | None = None,
    *,
    dtype: str | None = None,
    allow_truncated: bool = False,
    fallback_dtype: str | None = None,
    iq: bool | None = None,
) -> Capture:
    """The `Capture` behind `open_capture`.

    `fallback_dtype` is the type of a headerless file when neither `dtype` nor its name gives one.
    """
    contents = Contents.of(path, dtype, allow_truncated, fallback_dtype, iq)
    capture = contents.open(contents.choose(channel))
    return replace(capture, caveat=contents.caveat(channel, capture))


@dataclass(frozen=True)
class Contents:
    """The channels of a file, parsed but not yet opened."""

    file: CaptureFile
    stored: Channels
    """The channels as the file keeps them. An index always counts these."""
    pairs: dict[str, tuple[str, str]]
    """Those that are I and Q, under their two names with a comma between."""
    sidecar: Setup | None

    @classmethod
    def of(
        cls,
        path: PathLike,
        dtype: str | None,
        allow_truncated: bool,
        fallback_dtype: str | None = None,
        iq: bool | None = None,
    ) -> "Contents":
        sidecar = load_setup(sidecar_path(path)) if exists(sidecar_path(path)) else None
        if sidecar is not None:
            dtype = sidecar.receiver.dtype if dtype is None else dtype
            iq = sidecar.receiver.iq if iq is None else iq
        kind = None if dtype is None else SampleType.parse(dtype)
        named = digital_rf.named_file(sigmf.named_file(os.fspath(path)))
        file = CaptureFile.open(named, kind, allow_truncated, iq)
        parse = next((parse for test, parse in _FORMATS if test(file)), None)
        if parse is None:
            unsupported.refuse_if_known(file)
        stored = parse(file) if parse else headerless.channels(file, fallback_dtype)
        if not stored:
            raise file.error("the file holds no waveform. Save it again with a channel turned on.")
        pairs = {",".join(pair): pair for pair in find_pairs(file, stored)}
        return cls(file, stored, pairs, sidecar)

    @cached_property
    def channels(self) -> tuple[str, ...]:
        """The names of the signals; I and Q count as one."""
        return tuple(dict.fromkeys(self._pair_of.get(name, name) for name in self.stored))

    @cached_property
    def _pair_of(self) -> dict[str, str]:
        return {part: name for name, pair in self.pairs.items() for part in pair}

    @cached_property
    def _identity(self) -> dict[str, Any]:
        return identity(self.file.path)

    def parts(self, name: str) -> tuple[str, ...]:
        """The stored channel behind a name that `choose` gave, or its I and Q."""
        if name in self.stored:
            return (name,)
        return self.pairs.get(name) or tuple(name.split(",", 1))

    def choose(self, channel: str | int | None) -> str:
        """The name of the channel asked for, or of the default one."""
        channel, names = self._wanted(channel), list(self.stored)
        if channel is None:
            if len(self.pairs) == 1:
                return next(iter(self.pairs))
            if len(self.channels) > 1 and isinstance(self.stored, Variables):
                raise self.file.error(
                    f"it holds {len(self.channels)} arrays. Name one, or a unique part of its "
                    "path, with --channel or as 'channel' under [receiver]: "
                    f"{listing(self.channels)}. If two are I and Q, pass --iq --channel I,Q."
                )
            return self.channels[0]
        if isinstance(channel, str) and not matching_names(names, channel):
            if paired := matching_names(list(self.pairs), channel, parts=False):
                return paired[0]
            if channel.count(",") == 1:
                return ",".join(self._stored_name(part) for part in channel.split(","))
        name = self._stored_name(channel)
        return self._pair_of.get(name, name) if self.file.iq else name

    def _wanted(self, channel: str | int | None) -> str | int | None:
        return self.sidecar.receiver.channel if channel is None and self.sidecar else channel

    def _stored_name(self, channel: str | int) -> str:
        return choose_name(list(self.stored), channel, self.file.name, "channel")

    def caveat(self, channel: str | int | None, capture: Capture) -> str | None:
        """See `Capture.caveat`; `channel` is what the user asked for."""
        if capture.channel in self._pair_of:
            return (
                f"{capture.name} holds I and Q, but channel '{capture.channel}' is used alone, "
                "which mirrors every Doppler shift. Pass --iq to use both, or --no-iq."
            )
        if self._wanted(channel) is not None or len(self.channels) == 1:
            return None
        hint = "" if capture.is_complex else ", or pass --iq if two of them are I and Q"
        return (
            f"{capture.name} has {len(self.channels)} channels, and the first, "
            f"'{capture.channel}', is used. Choose with --channel{hint}."
        )

    def open(self, name: str) -> Capture:
        openers, asked = [self.stored[part] for part in self.parts(name)], self.file.sample_type
        capture = open_pair(self.file, *openers) if len(openers) == 2 else openers[0]()
        if self.file.iq and not capture.is_complex:
            raise self.file.error(
                f"--iq needs two real channels, and '{name}' has no partner. Name both, as in "
                "--channel A,B, or leave --iq out."
            )
        if capture.size == 0:
            raise self.file.error(f"channel '{name}' holds no samples. Copy or record it again.")
        if asked and (self.file.iq or len(openers) == 2):
            asked = SampleType(asked.part, True)
        if asked and asked.dtype != capture.stored_dtype:
            raise self.file.error(
                f"dtype {asked.dtype} conflicts with the file, which is {capture.format} and holds "
                f"{capture.stored_dtype}. Leave dtype out: it is for headerless files."
            )
        setup = self.sidecar or capture.setup
        receiver = setup.receiver if setup else Receiver()
        return replace(
            capture,
            channel=name,
            channels=self.channels,
            setup=setup,
            read_size=_URL_READ_SAMPLES if is_url(self.file.path) else capture.read_size,
            sample_rate=capture.sample_rate or receiver.sample_rate,
            carrier_frequency=receiver.carrier_frequency or capture.carrier_frequency,
            identity={**(capture.identity or self._identity), "channel": name},
        )
