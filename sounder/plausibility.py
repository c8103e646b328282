"""Values that are allowed, but look as if they were typed in another unit than the SI one.

Each check returns its warnings as sentences, for the caller to issue and to store.
"""

from typing import Literal

from sounder.setup import Setup
from sounder.units import SPEED_OF_LIGHT

Quantity = Literal["carrier", "rate", "delay", "time", "speed"]

# The range that is usual for radio, the unit, and what is typed instead, with its size.
_USUAL: dict[Quantity, tuple[float, float, str, dict[str, float]]] = {
    "carrier": (1e5, 1e16, "Hz", {"GHz": 1e9, "MHz": 1e6}),
    "rate": (1e3, 1e13, "Hz", {"MHz": 1e6, "GHz": 1e9}),
    "delay": (0, 0.05, "s", {"ns": 1e-9, "us": 1e-6}),
    "time": (0, 100, "s", {"ms": 1e-3, "us": 1e-6}),
    "speed": (0, 170, "m/s", {"km/h": 1 / 3.6}),
}
_SLOWEST_RADIO_RATE = 1e6
"""Samples a second below which a capture may be of sound, with its low carriers and long delays."""
_LEAST_IF_SHARE = 1e-4


def doubt(name: str, value: float | None, quantity: Quantity) -> str | None:
    """A warning if `value` is far from what a radio measurement has. `name` is what was typed.

    A "rate" is any frequency but the carrier's: a sample rate, a chip rate or a bandwidth.
    """
    low, high, _, _ = _USUAL[quantity]
    if not value or low <= abs(value) <= high:
        return None
    return wrong_unit(name, value, quantity, "is unusual")


def wrong_unit(name: str, value: float, quantity: Quantity, reason: str) -> str:
    """The sentences for a value that the caller has its own `reason` to doubt."""
    _, _, unit, others = _USUAL[quantity]
    meant = " or ".join(f"{value * size:.6g} for {value:g} {name}" for name, size in others.items())
    return f"{name} is read in {unit}, and {value:g} {unit} {reason}. Did you mean {meant}?"


def setup_doubts(setup: Setup) -> list[str]:
    """Warnings about the frequencies and the speed of a setup."""
    receiver, waveform, geometry = setup.receiver, setup.waveform, setup.geometry
    rate, carrier = receiver.sample_rate, receiver.carrier_frequency
    chip_rate = waveform.chip_rate if waveform else None
    notes = [doubt("sample_rate", rate, "rate"), doubt("chip_rate", chip_rate, "rate")]
    is_radio = getattr(receiver, "propagation_speed", None) in (None, SPEED_OF_LIGHT)
    may_be_sound = not is_radio or (rate or 0) < _SLOWEST_RADIO_RATE
    if carrier and (not may_be_sound or (is_radio and carrier < _USUAL["rate"][0])):
        notes.append(doubt("carrier_frequency", carrier, "carrier"))
    offset = receiver.intermediate_frequency
    if offset and rate and abs(offset) < min(_LEAST_IF_SHARE * rate, _USUAL["rate"][0] * 10):
        reason = f"is next to nothing at {rate:g} samples a second"
        notes.append(wrong_unit("intermediate_frequency", offset, "rate", reason))
    if geometry:
        notes.append(doubt("speed", geometry.speed, "speed"))
    return [note for note in notes if note]


def delay_doubts(delays: dict[str, float | None], period: float) -> list[str]:
    """Warnings about `delays`, by name, that lie far beyond the waveform's `period`."""
    reason = f"is far longer than the waveform's period of {period:.4g} s"
    return [
        wrong_unit(name, delay, "delay", reason)
        for name, delay in delays.items()
        if delay and abs(delay) > 10 * period
    ]
