"""Bare samples, whose type the user or the extension names. Integers stay in codes."""

from sounder.capture import Capture
from sounder.formats.access.capture_file import CaptureFile, Channels
from sounder.formats.access.sample_readers import PlainReader
from sounder.formats.access.sample_types import SampleType

_EXTENSIONS = {
    extension: dtype
    for dtype, extensions in {
        "int8": "i8 s8",
        "int16": "i16 s16",
        "float32": "f32",
        "ci8": "ci8 cs8 sc8",
        "cu8": "cu8",
        "ci16": "ci16 cs16 sc16",
        "complex64": "cf32 fc32 cfile",
    }.items()
    for extension in extensions.split()
}


def channels(file: CaptureFile, fallback_dtype: str | None) -> Channels:
    implied = _EXTENSIONS.get(file.name.rpartition(".")[2].lower(), fallback_dtype)
    kind = file.sample_type or (SampleType.parse(implied) if implied else None)
    if kind is None:
        raise file.error(
            "no known header was found. If you know that it holds nothing but samples, name their "
            'type with --dtype int16, or dtype = "int16" under [receiver] in the setup file. If '
            "it has a header, that would be read as samples: export it as CSV or MATLAB instead."
        )
    if file.iq:
        kind = SampleType(kind.part, True)
    size, spare = divmod(file.size, kind.itemsize)
    if spare:
        file.truncated(
            f"{file.size:,} bytes are not a whole number of {kind.itemsize}-byte samples, so the "
            "file is truncated or the dtype is wrong"
        )
    capture = Capture(
        reader=PlainReader(file.source, 0, kind),
        size=size,
        stored_dtype=kind.dtype,
        name=file.name,
        format="headerless",
        offset=0 - kind.zero,
        limits=kind.limits,
    )
    return {"0": lambda: capture}
