"""Whether each capture of a recording follows on from the one before it."""

from datetime import UTC, datetime
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from sounder.formats.access.breaks import Stretch
from sounder.formats.access.capture_file import CaptureFile
from sounder.formats.recorders.sigmf.metadata import Entry, whole

_INDEX = "core:global_index"
_HOST_LATENCY = 0.05
"""Seconds by which a time may be late where the stream's own count vouches for the samples."""
_CLOCK_DRIFT = 1e-4


class _Stamp(NamedTuple):
    seconds: Fraction
    digit: float
    """The unit of its last digit."""


def stretches(
    file: CaptureFile, captures: list[Entry], sizes: list[int], rate: float | None
) -> list[Stretch]:
    """A stretch for each capture. The index counts lost samples; a time only shows a break."""
    starts = [whole(file, capture, "core:sample_start") for capture in captures]
    ahead = [whole(file, c, _INDEX, at) - at for c, at in zip(captures, starts, strict=True)]
    losses = [0, *(later - earlier for earlier, later in pairwise(ahead))]
    clock = _Clock(captures, sizes, losses, rate)
    found, tuned = [], None
    for at, (capture, size, lost) in enumerate(zip(captures, sizes, losses, strict=True)):
        frequency = capture.get("core:frequency", tuned)
        if lost < 0 or clock.shows_break(at, _INDEX in capture):
            found.append(Stretch(size, None, clock.time(at)))
        else:
            found.append(Stretch(size, lost, parted=tuned not in (None, frequency)))
        tuned = frequency
    return found


class _Clock:
    """The captures' times, held against the samples that lie between them."""

    def __init__(
        self, captures: list[Entry], sizes: list[int], losses: list[int], rate: float | None
    ) -> None:
        stamps = {at: stamp for at, c in enumerate(captures) if (stamp := _stamp(c)) is not None}
        first = stamps.get(0)
        self._times = {at: float(s.seconds - first.seconds) for at, s in stamps.items() if first}
        # For each capture, the seconds since the last stamp by the clock and by the samples.
        self._steps: dict[int, tuple[float, float]] = {}
        for before, at in pairwise(stamps):
            count = sum(sizes[before:at]) + sum(losses[before + 1 : at + 1])
            step = float(stamps[at].seconds - stamps[before].seconds)
            # A writer that repeats the start time says nothing. Without a rate, a new time is
            # all that there is to go by.
            if step:
                self._steps[at] = step, count / rate if rate else 0.0
        digit = min((stamp.digit for stamp in stamps.values()), default=0.0)
        # Rounding does not explain a clock that ticks at every capture, however short.
        if len(self._steps) == len(stamps) - 1 and all(
            counted < digit / 2 for _, counted in self._steps.values()
        ):
            digit = 0.0
        # No capture starts before the last one ends, so a time that is early shows the jitter.
        early = [counted - step for step, counted in self._steps.values() if step > 0]
        jitter = min(2 * max([0.0, *early]), _HOST_LATENCY)
        self._slack = digit + jitter + (0.5 / rate if rate else 0.0)

    def time(self, at: int) -> float | None:
        return self._times.get(at)

    def shows_break(self, at: int, counted_by_stream: bool) -> bool:
        step, counted = self._steps.get(at, (0.0, 0.0))
        if counted_by_stream:
            slack = self._slack + _HOST_LATENCY + _CLOCK_DRIFT * counted
            return bool(counted) and abs(step - counted) > slack
        return abs(step - counted) > self._slack


def _stamp(capture: Entry) -> _Stamp | None:
    """An ISO 8601 time with all of its decimals; `datetime` would keep only six."""
    try:
        seconds, _, rest = capture["core:datetime"].upper().partition(".")
        zone = rest.lstrip("0123456789")
        moment = datetime.fromisoformat(seconds + zone)
        epoch = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except (KeyError, ValueError, AttributeError, OverflowError):
        return None
    decimals = rest.removesuffix(zone)[:18]
    return _Stamp(Fraction(epoch) + Fraction(f"0.{decimals}0"), 10.0 ** -len(decimals))
