"""What is found out about a record from its data. It is made once and stored with ``pdp``."""

from typing import Literal, Self

from sounder.settings import Settings

Topic = Literal["gain", "delay", "first_arrival", "envelope", "doppler", "mean_doppler"]
"""What a record can be trusted for: total power; the shape of the delay profile; where it starts;
a path's fading; anything that rests on the phase from snapshot to snapshot; its common turning."""


class Finding(Settings):
    """One line of the diagnosis."""

    kind: str
    """A short name for programs."""
    reason: str
    """The fact, as a clause that can follow "because"."""
    remedy: str = ""
    """Further sentences: the evidence, and what to do."""
    rules_out: tuple[Topic, ...] = ()
    concerns: Topic = "delay"
    """What it has the most bearing on."""

    @property
    def message(self) -> str:
        return f"{self.reason[0].upper()}{self.reason[1:]}. {self.remedy}".strip()


class Pulse(Settings):
    """The shape that one path has along delay."""

    taper: str
    """Across the band."""
    bandwidth: float
    """In Hz."""
    centre: float = 0.0
    """The middle of the band in the stored taps, in cycles per tap. Reading moves it to 0."""
    stated: bool = True
    """False if it was inferred from the data."""


class Drift(Settings):
    """The delay that all paths gain together as the link moves, from the middle of the record."""

    time: tuple[float, ...]
    delay: tuple[float, ...]
    """In s, at those times; straight lines join them."""


class Survey(Settings):
    """All of it."""

    extent: tuple[float, ...]
    """The number of snapshots and taps and the ends of both axes, which tell its record."""
    pulse: Pulse
    tones: tuple[float, ...] = ()
    """Frequencies of narrowband interference, in cycles per tap."""
    empty: tuple[tuple[int, int], ...] = ()
    """With `tones`: the ranges of taps without a path, in which the interference is measured."""
    noise: float = 0.0
    """The power of a tap without signal, as the taps are stored."""
    circular: bool = False
    """Whether the first tap follows the last."""
    retimed_to: int | None = None
    """The tap to which each snapshot is moved, if their phase holds but not their timing."""
    drift: Drift | None = None
    findings: tuple[Finding, ...] = ()

    def why_not(self, *topics: Topic) -> str | None:
        """The reason that the record cannot be trusted for one of the `topics`, if there is one."""
        ruling = (each for each in self.findings if not set(topics).isdisjoint(each.rules_out))
        return next((each.reason for each in ruling), None)

    def with_findings(self, *findings: Finding | None) -> Self:
        added = tuple(each for each in findings if each is not None)
        return self.model_copy(update={"findings": self.findings + added})
