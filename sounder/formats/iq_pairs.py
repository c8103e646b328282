"""Two real channels that are the I and the Q of one complex signal."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sounder.capture import Capture, Reader
from sounder.errors import SounderError, warn
from sounder.formats.access.capture_file import CaptureFile, Channels, IqChannels, Variables
from sounder.formats.access.sample_readers import PairedReader, PlainReader, StridedReader
from sounder.formats.access.sample_types import SampleType

_PARTNERS = {"i": "q", "re": "im", "real": "imag", "inphase": "quadrature"}
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+")
_TIME = re.compile(r"(.*/)?(t|times?)(_\w?s)?", re.IGNORECASE)


def find_pairs(file: CaptureFile, channels: Channels) -> list[tuple[str, str]]:
    """The names of I and Q, as the file pairs them, or else in order if the user asks for pairs."""
    names = list(channels)
    if file.iq is False:
        return []
    if isinstance(channels, IqChannels):
        return [(names[0], names[1])]
    if (pairs := _named_pairs(names)) or not file.iq:
        return pairs
    names = [name for name in names if _is_real(channels[name])]
    if isinstance(channels, Variables):
        names = [name for name in names if not _TIME.fullmatch(name)]
        # Columns of one matrix have an order; separate variables have none to rely on.
        if len({name.rpartition(":")[0] or name for name in names}) > 1:
            if len(names) > 2:
                return []
            warn(
                f"{file.name}: '{names[0]}' is taken as I and '{names[1]}' as Q. If it is the "
                f"other way round, pass --channel {names[1]},{names[0]}."
            )
    return list(zip(names[::2], names[1::2], strict=False))


def _is_real(opener: Callable[[], Capture]) -> bool:
    try:
        return not opener().is_complex
    except SounderError:
        return False


def _named_pairs(names: Sequence[str]) -> list[tuple[str, str]]:
    """Names that differ in one word only, as ``rx_i`` and ``rx_q`` or ``Real`` and ``Imag`` do."""
    by_words = {_words(name): name for name in names}
    return [
        (name, by_words[other])
        for words, name in by_words.items()
        for at, word in enumerate(words)
        if word in _PARTNERS
        and (other := (*words[:at], _PARTNERS[word], *words[at + 1 :])) in by_words
    ]


def _words(name: str) -> tuple[str, ...]:
    name = re.sub("(?i)imaginary", "Imag", re.sub("(?i)in[-_ ]?phase", "Inphase", name))
    return tuple(word.lower() for word in _WORD.findall(name))


def open_pair(
    file: CaptureFile, open_i: Callable[[], Capture], open_q: Callable[[], Capture]
) -> Capture:
    """The capture I + jQ."""
    i, q = open_i(), open_q()
    faults = {
        "are complex already": i.is_complex or q.is_complex,
        "differ in length": [part.size for part in i.spans] != [part.size for part in q.spans],
        "differ in sample rate": i.sample_rate != q.sample_rate,
        "differ in unit": i.units != q.units,
        "have no scale": not i.scale or not q.scale,
    }
    for fault, found in faults.items():
        if found:
            raise file.error(
                f"the two channels taken as I and Q {fault}. Name the right two, as in "
                "--channel A,B, or pass --no-iq to read one alone."
            )
    dtype = np.result_type(i.stored_dtype, q.stored_dtype, np.complex64)
    ranges = [part.limits for part in (i, q) if part.limits and i.scale == q.scale]
    second = q.reader if i.scale == q.scale else _Scaled(q.reader, q.scale / i.scale)
    return replace(
        i,
        reader=_interleaved(i.reader, second) or PairedReader((i.reader, second), dtype),
        stored_dtype=dtype,
        offset=i.offset + 1j * q.offset,
        limits=(max(r[0] for r in ranges), min(r[1] for r in ranges)) if ranges else None,
    )


def _interleaved(i: Reader, q: Reader) -> Reader | None:
    """I and Q that lie in turn are complex samples as they stand, and take one read."""
    if not isinstance(i, StridedReader) or (i.first, i.step) != (0, 2):
        return None
    if not isinstance(i.values, PlainReader) or q != replace(i, first=1):
        return None
    return replace(i.values, type=SampleType(i.values.type.part, True))


@dataclass(frozen=True)
class _Scaled:
    """Q in the codes of I, where the two channels have different vertical ranges."""

    codes: Reader
    factor: float

    def read(self, offset: int, count: int) -> np.ndarray:
        return self.codes.read(offset, count) * self.factor
