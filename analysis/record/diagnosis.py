"""What can be wrong with a record, in the words that the user reads."""

from analysis.record.survey import Finding, Topic
from sounder.wording import decibels, quantity

_PHASE: tuple[Topic, ...] = ("doppler", "mean_doppler")
_NO_DOPPLER = "No Doppler shift, Doppler spread or coherence time is given."


def no_signal() -> Finding:
    return Finding(
        kind="no-signal",
        reason="no tap rises above the noise",
        rules_out=("gain", "delay", "first_arrival", "envelope", *_PHASE),
        concerns="gain",
    )


def timing_jitters(jitter: float) -> Finding:
    """`jitter` is in s."""
    return Finding(
        kind="timing",
        reason="the timing does not hold from one snapshot to the next",
        remedy=f"Each has a delay of its own, about {quantity(jitter, 's', 2)} RMS, as the packets "
        "of unsynchronised radios do. Delay statistics and fading are withheld. To get them, "
        "import or correlate again with --align.",
        rules_out=("delay", "first_arrival", "envelope"),
    )


def phase_jumps() -> Finding:
    return Finding(
        kind="phase",
        reason="the phase does not hold from one snapshot to the next",
        remedy="The response keeps its shape and power but turns at random, as it does between "
        f"oscillators that are not locked. {_NO_DOPPLER}",
        rules_out=_PHASE,
        concerns="doppler",
    )


def aliased_shift(shift: float, interval: float) -> Finding:
    return Finding(
        kind="aliasing",
        reason="the Doppler shift is aliased",
        remedy=f"The delay changes at a rate that means up to {quantity(shift, 'Hz', 2)}, and "
        f"snapshots {quantity(interval, 's', 3)} apart show only "
        f"{quantity(0.5 / interval, 'Hz', 3)} either way. {_NO_DOPPLER} Take snapshots more often, "
        "or lock the sample clocks if nothing moved.",
        rules_out=_PHASE,
        concerns="doppler",
    )


def aliased_spectrum(interval: float) -> Finding:
    return Finding(
        kind="aliasing",
        reason="the Doppler spectrum is aliased",
        remedy=f"It fills the whole band of {quantity(0.5 / interval, 'Hz', 3)} either way, so the "
        f"channel changes too much between snapshots. {_NO_DOPPLER} Take snapshots more often.",
        rules_out=_PHASE,
        concerns="doppler",
    )


def aligned() -> Finding:
    return Finding(
        kind="aligned",
        reason="--align took out each snapshot's delay and phase",
        remedy="The channel's own went with them, so the first arrival and Doppler are withheld.",
        rules_out=("first_arrival", *_PHASE),
        concerns="doppler",
    )


def unlocked() -> Finding:
    return Finding(
        kind="unlocked",
        reason="the common Doppler shift was taken out with the clocks' offset",
        remedy="Shifts are relative to it, and no mean Doppler shift is given.",
        rules_out=("mean_doppler",),
        concerns="mean_doppler",
    )


def interferer(offset: float, rise_db: float) -> Finding:
    """`offset` is in Hz from the middle of the band."""
    return Finding(
        kind="interferer",
        reason=f"a narrowband interferer at {quantity(offset, 'Hz', 3)} from the middle of the "
        "band is left out",
        remedy=f"It raised the floor by {decibels(rise_db)}. The stored h still holds it.",
    )


def not_tapered(stated: str) -> Finding:
    return Finding(
        kind="taper",
        reason=f"the taps are said to have a {stated} taper, but their spectrum is flat",
        remedy="They are taken to have none.",
    )


def little_range(range_db: float, limit: str) -> Finding:
    """`limit` names what lies `range_db` under the peak."""
    return Finding(
        kind="dynamic-range",
        reason=f"the dynamic range is only {decibels(range_db)}, from the peak to {limit}",
        remedy="Weaker paths are lost, so the delay spread is a lower bound and the "
        "coherence bandwidth an upper one. Average more periods or sweeps.",
    )


def doubtful_cut(first: float) -> Finding:
    """`first` is the stored delay that is taken as the first arrival."""
    return Finding(
        kind="delay-cut",
        reason="the order of the arrivals is in doubt",
        remedy=f"The delay axis wraps round, and the path at {quantity(first, 's')} is taken as "
        "the first, ahead of those stored before it. If nothing arrives before delay 0, analyze "
        "with --absolute-delay.",
    )
