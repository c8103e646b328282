"""Following a fast link's Doppler shift where that matters, and the false taps that remain."""

from dataclasses import replace
from typing import Any

import numpy as np

from sounder.correlation.correlator import Correlator
from sounder.correlation.image import ImageCanceller
from sounder.correlation.spurs import Spurs
from sounder.sync.doppler import Probes, common_shift, follow
from sounder.units import from_db, to_db

_CANCELLED_SPUR_DB = -75.0
_CANCELLED_WHILE_FOLLOWING_DB = -73.0
_HARMLESS_DB = -6.0
"""A shift is let be while its false taps stay this far under the others."""
_FINEST_SHIFT, _COARSEST_SHIFT = 1 / 512, 1 / 32
"""In cycles a period. The coarsest loses 0.014 dB."""
_STEEP_PROBES = 3


def follow_motion(
    correlator: Correlator,
    jumps: list[int],
    spurs: Spurs,
    canceller: ImageCanceller | None,
    phase_holds: bool = True,
) -> tuple[Correlator, dict[str, Any], list[str]]:
    """The `correlator` of single periods, following if need be; attributes of ``cir``; warnings."""
    steady_db = _CANCELLED_SPUR_DB if canceller else spurs.steady_db()
    if not phase_holds:
        # The turn from one period to the next is then the radios', and no Doppler shift.
        return correlator, {"spur_level_db": steady_db}, []
    attrs: dict[str, Any] = {}
    notes = []
    probes = Probes(correlator, jumps)
    places = probes.spread()
    probes.take(places)
    # In real samples at baseband every shift is there with both signs.
    has_sign = correlator.capture.is_complex or correlator.schedule.cycles
    shift = common_shift(probes) if has_sign else 0.0
    matters = shift > _FINEST_SHIFT and shift > (step := _harmless_shift(spurs, steady_db))
    if matters and (following := follow(probes, step)):
        correlator = following
        places += _steepest(probes)
        schedule, shifts = correlator.schedule, correlator.following.shifts
        hertz = shifts * schedule.sample_rate / schedule.period
        attrs["followed_doppler"] = {"lowest": float(hertz.min()), "highest": float(hertz.max())}
        if np.abs(shifts).max() > 0.5:
            notes.append(
                f"The paths' Doppler shift reaches {np.abs(hertz).max():.4g} Hz, more than half a "
                "cycle in a period. The taps are right, but Doppler shifts read from them are off "
                f"by a multiple of {schedule.sample_rate / schedule.period:.6g} Hz. Send a shorter "
                "sequence."
            )
        steady_db = max(spurs.steady_db(shift) for shift in {shifts.min(), shifts.max()})
        if canceller and not (schedule.bursts or schedule.origins):
            steady_db = _CANCELLED_WHILE_FOLLOWING_DB
        elif canceller:
            notes.append(
                "At this Doppler shift --cancel-image removes only part of the folded spectrum "
                "from bursts or aligned segments, whose periods do not start with the sequence."
            )
    if canceller or attrs:
        taps = canceller.taps if canceller else correlator.taps
        probes = Probes(replace(correlator, canceller=canceller, taps=taps), jumps)
        probes.take(places)
    steady_db += spurs.image_excess_db(correlator)
    attrs["spur_level_db"] = float(to_db(from_db(steady_db) + from_db(spurs.turning_db(probes))))
    return correlator, attrs, notes


def _harmless_shift(spurs: Spurs, steady_db: float) -> float:
    shift = spurs.shift_leaving(steady_db + _HARMLESS_DB)
    return min(max(shift, _FINEST_SHIFT), _COARSEST_SHIFT)


def _steepest(probes: Probes) -> list[int]:
    """The probes lie densest where the shift changes, and there the paths differ most."""
    firsts = sorted(probes.found)
    return [firsts[len(firsts) * n // (_STEEP_PROBES + 1)] for n in range(1, _STEEP_PROBES + 1)]
