"""Where a simulation is sampled in time and delay, and the requests that would alias."""

from sounder.errors import SounderError
from sounder.waveforms.reference import Reference
from synthetic.channel import Channel
from synthetic.responses import DelayAxis
from synthetic.scenario import Grid

_ROUNDING = 1 + 1e-12
"""Keeps a duration of whole periods from losing the last one."""

_NOISE_TAPS, _NOISE_SHARE = 64, 0.25
"""The stretch beyond the last path, when the last delay is left to us."""

MAX_SNAPSHOTS, _MAX_TAPS = 1 << 27, 1 << 24


def delay_axis(grid: Grid, reference: Reference, channel: Channel, added: float) -> DelayAxis:
    """The taps that `grid` asks for; the clocks lengthen each path by at most `added` s."""
    latest = channel.survey.longest_delay + added
    if grid.bandwidth is None and grid.snapshot_interval is None:
        spacing, period, most = reference.tap_spacing, reference.period, reference.taps
        refuse_aliased_delay(channel, period)
        last = grid.max_delay or period
        latest = min(latest, period)
    else:
        spacing = 1 / grid.bandwidth if grid.bandwidth else reference.tap_spacing
        period, most = 0.0, _MAX_TAPS + 1
        last = grid.max_delay or latest * (1 + _NOISE_SHARE) + _NOISE_TAPS * spacing
    if latest > last:
        raise SounderError(
            f"A path arrives at {latest:.6g} s, beyond the last delay of {last:.6g} s. Raise "
            "--max-delay, or leave it out."
        )
    taps = min(int(last / spacing * _ROUNDING) + 1, most)
    if taps > _MAX_TAPS:
        raise SounderError(
            f"Delays up to {last:g} s at this bandwidth need over {_MAX_TAPS:,} taps. Delays "
            "are in seconds: write 100 ns as 100e-9."
        )
    return DelayAxis(0.0, spacing, taps, period)


def count_intervals(duration: float, interval: float, noun: str, most: float) -> int:
    """How many whole intervals fit, from one to `most`; messages call each a `noun`."""
    count = int(duration / interval * _ROUNDING)
    if count < 1:
        raise SounderError(
            f"{duration:g} s is shorter than one {noun} of {interval:g} s. Raise --duration."
        )
    if count > most:
        raise SounderError(
            f"{duration:g} s would be {count:,} {noun}s, and the limit is {most:,}. Lower "
            "--duration, or raise --snapshot-interval."
        )
    return count


def refuse_aliased_doppler(shift: float, interval: float, remedy: str) -> None:
    """Stop if snapshots `interval` s apart cannot hold a Doppler shift of `shift` Hz."""
    if shift >= 0.5 / interval:
        raise SounderError(
            f"Doppler shifts reach {shift:,.0f} Hz, but snapshots {interval:g} s apart hold "
            f"only those below {0.5 / interval:,.0f} Hz, so they would alias. {remedy}"
        )


def refuse_aliased_delay(channel: Channel, period: float) -> None:
    """Stop if a path is longer than the sequence."""
    if (longest := channel.survey.longest_delay) >= period:
        raise SounderError(
            f"A path arrives at {longest:.6g} s, but the sequence repeats every {period:g} s, "
            "so its delay would alias. Use a longer sequence, or shorter paths; delays are in "
            "seconds."
        )
