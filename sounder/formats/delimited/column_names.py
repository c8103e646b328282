"""What the heading of a column says: whether it is the time, and in which unit."""

import re
import unicodedata

from sounder.formats.access.time_units import SECONDS_IN

TIME_NAME = re.compile(r"x|x-axis|t|times?|sec(ond)?s?|time[ _-]?\w*|t_\w+", re.IGNORECASE)
INDEX_NAME = re.compile(r"sequence|index|samples?|n", re.IGNORECASE)

_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e-3, "u": 1e-6, "\u00b5": 1e-6, "\u03bc": 1e-6, "n": 1e-9}
LEVEL_UNITS = {
    prefix + word: (factor, unit)
    for unit, words in (("V", "v volt volts"), ("A", "a amp amps ampere amperes"))
    for word in words.split()
    for prefix, factor in _PREFIXES.items()
}
"""By their spelling in lower case: the factor to the SI unit, and that unit."""

_LONGEST_NAME = 200
_BRACKETED = re.compile(r"(.*?)\s*[(\[](.*)[)\]]")
# As in "C1 in V", "t/us", "rx_mV" and Rigol's "CH1V". A lone "A" would be a channel's letter.
_APPENDED = re.compile(r"(.*?)(?:(?:^| )in |\s*/\s*)(\S+)|(.+)[ _](\w{1,2}[Vs]|s|V)|(CH\d)(V)")


def is_unit(text: str) -> bool:
    """Whether it is a unit of time or of level."""
    word = text.lower().strip("()[]")
    return word in SECONDS_IN or word in LEVEL_UNITS or word == "sequence"


def name_and_unit(heading: str) -> tuple[str, str]:
    """The name, and the unit in lower case or else nothing."""
    if len(heading) > _LONGEST_NAME:
        return heading, ""
    if match := _BRACKETED.fullmatch(unicodedata.normalize("NFKC", heading)):
        return match[1], match[2].strip().lower().removeprefix("in ")
    if (match := _APPENDED.fullmatch(heading)) and is_unit(unit := match[match.lastindex or 0]):
        # Only a bracketed unit leaves the name, which scripts may have spelled out in full.
        return heading, unit.lower()
    return heading, ""
