"""Touchstone files (``.s2p`` and the like, versions 1 and 2), which scikit-rf parses."""

import io
import math
import re
import warnings
from itertools import takewhile

import numpy as np

from sounder.formats.access.capture_file import CaptureFile
from sounder.formats.containers.stored_array import Arrays, held, whole_text
from sounder.text import decode_text

_SUFFIX = re.compile(r"\.[sSyYzZ]\d+[pP]$")
_OPTION = r"(?:[kmg]?hz|[syzgh]|db|ma|ri|r[ \t]+\S+)"
_OPTION_LINE = re.compile(rf"^[ \t]*#(?:[ \t]*{_OPTION}\b){{3,4}}[ \t]*(?:!|$)", re.I | re.M)
_NOISE_COLUMNS = 5


def recognises(file: CaptureFile) -> bool:
    return bool(_SUFFIX.search(file.name) or _OPTION_LINE.search(decode_text(file.head)))


def find_arrays(file: CaptureFile) -> Arrays:
    """Each S-parameter under its name, and ``frequency``."""
    from skrf.io.touchstone import Touchstone

    # Without comments, since scikit-rf reads some of them as keywords.
    lines = [line.partition("!")[0].strip(" \t\ufeff\x1a") for line in whole_text(file).split("\n")]
    lines = [_options(file, line) if line[0] == "#" else line for line in filter(None, lines)]
    text = "\n".join(lines).replace("\u2212", "-")
    if not any(line[0] == "#" for line in lines):
        raise file.damaged("it lacks the line that gives its units, such as '# Hz S RI R 50'")
    stream = io.StringIO(re.sub(r"(?<=\d),(?=\d)", ".", text))
    version_2 = lines[0].lower().startswith("[version]")
    stream.name = "sweep.ts" if version_2 else f"sweep.s{_ports(file, lines)}p"
    try:
        with warnings.catch_warnings(action="ignore"):
            sweep = Touchstone(stream)
    except (ValueError, LookupError, TypeError, ArithmeticError, MemoryError) as error:
        raise file.damaged(f"it is not readable as Touchstone ({error})") from error
    frequency, s = sweep.get_sparameter_arrays()
    if sweep.noise is not None and sweep.noise.shape[1] != _NOISE_COLUMNS:
        raise file.error("its frequencies do not rise. Save each sweep to a file of its own.")
    if not len(frequency) or sweep.frequency_nb not in (None, len(frequency)):
        raise file.damaged(f"it holds {len(frequency):,} of {sweep.frequency_nb or 'its'} points")
    joint = "_" if s.shape[1] > 9 else ""
    found = {f"S{i + 1}{joint}{j + 1}": held(s[:, i, j]) for i, j in np.ndindex(s.shape[1:])}
    return found | {"frequency": held(frequency, units="Hz")}


def _options(file: CaptureFile, line: str) -> str:
    """The option line in the usual order; the standard allows any, and defaults."""
    rest, words = line[1:].lower(), []
    for pattern, default in (
        ("[kmg]?hz", "ghz"),
        ("[syzgh]", "s"),
        ("db|ma|ri", "ma"),
        (r"r\s+\S+", "r 50"),
    ):
        match = re.search(rf"\b(?:{pattern})(?!\S)", rest)
        words.append(match[0] if match else default)
        rest = rest.replace(match[0], "", 1) if match else rest
    if rest.strip():
        raise file.damaged(f"'{line}' is no Touchstone option line")
    return "# " + " ".join(words)


def _ports(file: CaptureFile, lines: list[str]) -> int:
    """From the numbers of the first point, whose further lines lack the frequency."""
    first, *others = [len(line.split()) for line in lines if line[0] != "#"] or [0]
    numbers = first + sum(takewhile(lambda count: count % 2 == 0, others))
    ports = math.isqrt(numbers // 2)
    if not ports or numbers != 1 + 2 * ports**2:
        raise file.damaged(
            f"its first point has {numbers} numbers, not a frequency and two for each S-parameter"
        )
    return ports
