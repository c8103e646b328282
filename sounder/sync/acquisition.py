"""Bringing a correlator into step with its capture."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sounder.capture import Capture
from sounder.correlation.correlator import Correlator
from sounder.correlation.options import CorrelationOptions
from sounder.correlation.receiver import build_correlator
from sounder.plausibility import wrong_unit
from sounder.setup import Setup
from sounder.sync.bursts import locate_bursts
from sounder.sync.clocks import carrier_trials, coarse_carrier, refine_clocks
from sounder.sync.jumps import find_jumps
from sounder.sync.polynomial import find_polynomial, other_polynomial
from sounder.sync.segments import align_segments, segments_disagree
from sounder.waveforms.prbs import default_polynomial
from sounder.waveforms.reference import Reference, build_reference

_SHORT_SHARE = 1 / 64
_JUMPS_NAMED = 3


@dataclass(frozen=True)
class Acquisition:
    correlator: Correlator
    """For single periods and all taps."""
    setup: Setup
    """With the polynomial that was used."""
    reference: Reference
    attrs: dict[str, Any]
    """``clocks``, ``delay_jumps`` and ``segment_shifts`` of the ``cir`` group."""
    notes: list[str]
    """Warnings."""
    jumps: list[int]
    """The first snapshot after each delay jump."""


def acquire(capture: Capture, setup: Setup, options: CorrelationOptions) -> Acquisition:
    """Find the polynomial, bursts, clock offsets and delay jumps, as far as the setup asks."""
    setup = _with_polynomial(capture, setup, options)
    reference, waveform, receiver = build_reference(setup), setup.waveform, setup.receiver
    nominal = correlator = build_correlator(capture, setup, reference, options)
    attrs: dict[str, Any] = {}
    notes = []
    if not receiver.locked:
        correlator = coarse_carrier(correlator, receiver.carrier_frequency)
    if waveform and waveform.burst_periods and waveform.burst_interval:
        interval = waveform.burst_interval / reference.period
        correlator = locate_bursts(correlator, waveform.burst_periods, interval)
        seconds = capture.size / nominal.schedule.sample_rate
        if len(capture.spans) == 1 and waveform.burst_interval > 2 * seconds:
            reason = f"is far longer than the capture's {seconds:.4g} s, so one burst is used"
            notes.append(wrong_unit("burst_interval", waveform.burst_interval, "time", reason))
    # Short lags first: few of their pairs straddle a jump that is not yet known.
    short = max(int(correlator.shape[0] * _SHORT_SHARE), 4)
    if not receiver.locked:
        correlator = refine_clocks(correlator, [], 1, short)
    jumps = {} if options.align else find_jumps(correlator)
    if waveform and waveform.kind == "prbs" and (held := other_polynomial(correlator, reference)):
        notes.append(
            f"No correlation peak of this run is a path: the capture holds the polynomial "
            f"{list(held)}, not {list(waveform.polynomial or ())}. Its rate, IF and dtype are "
            "right. Correct the polynomial in the setup."
        )
    if not receiver.locked:
        longest_run = int(np.diff(correlator.schedule.stretches.edges).max())
        lag = short if short < longest_run // 2 and not jumps else 1
        correlator = refine_clocks(correlator, list(jumps), lag, correlator.shape[0])
        attrs["clocks"], note = _describe_clocks(correlator, nominal)
        notes.append(note)
    if options.align_segments:
        correlator, attrs["segment_shifts"] = align_segments(correlator)
    elif not options.align and segments_disagree(correlator):
        notes.append(
            "The segments show the channel at different delays, so the delay profile holds a copy "
            "from each. If they were not triggered at the same place in the sequence, pass "
            "--align-segments."
        )
    if jumps:
        attrs["delay_jumps"], note = _describe_jumps(correlator, jumps)
        notes.append(note)
    return Acquisition(correlator, setup, reference, attrs, notes, list(jumps))


def _with_polynomial(capture: Capture, setup: Setup, options: CorrelationOptions) -> Setup:
    waveform, receiver = setup.waveform, setup.receiver
    if waveform is None or waveform.degree is None or isinstance(waveform.polynomial, tuple):
        return setup
    if waveform.polynomial is None:
        return setup.with_waveform(polynomial=default_polynomial(waveform.degree))
    reference = build_reference(setup)
    correlator = build_correlator(capture, setup, reference, options)
    trials = [correlator]
    if not receiver.locked:
        trials = carrier_trials(correlator, receiver.carrier_frequency)
    return setup.with_waveform(polynomial=find_polynomial(trials, reference))


def _describe_clocks(found: Correlator, nominal: Correlator) -> tuple[dict[str, float], str]:
    now, before = found.schedule, nominal.schedule
    carrier = now.carrier * now.sample_rate - before.carrier * before.sample_rate
    ppm = (now.period / before.period - 1) * 1e6
    note = (
        f"The clocks are not locked: a carrier offset of {carrier:.6g} Hz and a sample-clock "
        f"offset of {ppm:.4g} ppm were removed. Any Doppler shift or delay drift common to all "
        "paths went with them, so Doppler is now relative to the strongest path."
    )
    return {"carrier_offset": carrier, "sample_clock_offset_ppm": ppm}, note


def _describe_jumps(
    correlator: Correlator, jumps: dict[int, float]
) -> tuple[list[dict[str, float]], str]:
    schedule = correlator.schedule
    times, period = schedule.times(), schedule.period / schedule.sample_rate
    rows = [
        {
            "time": float(times[snapshot] - period / 2),
            "sample": correlator.position(snapshot),
            "delay_jump": shift / correlator.taps * period,
            "samples_lost": round(-shift / correlator.taps % 1 * schedule.period),
        }
        for snapshot, shift in jumps.items()
    ]
    named = "; ".join(
        f"by {row['delay_jump']:.4g} s near sample {row['sample']:,} (t = {row['time']:.6g} s)"
        for row in rows[:_JUMPS_NAMED]
    )
    more = f" and {len(rows) - _JUMPS_NAMED} more times" if len(rows) > _JUMPS_NAMED else ""
    note = (
        f"The delay of all paths jumps {named}{more}: samples were probably dropped. The jumps "
        "stay in h, and no spectrum or window crosses one."
    )
    return rows, note
