"""The facts of a stored impulse response, as the commands report them."""

from typing import Any

from sounder.noise import MIN_TAPS, noise_floor
from sounder.store.metadata import plain
from sounder.store.run import Run
from sounder.timing import usual_step
from sounder.units import to_db


def summarize_cir(run: Run) -> dict[str, Any]:
    """Size, axes, strongest tap, and what was found and warned of when ``cir`` was made."""
    cir = run.read_arrays("cir")
    time, delay, power = (cir.variables[name].values for name in ("time", "delay", "mean_power"))
    # Within a capture's segments the time between snapshots is always known.
    timed = cir.attrs.get("time_known", True) or "segment" in cir.variables
    waveform = run.attrs.get("setup", {}).get("waveform", {})
    facts = {
        "snapshots": len(time),
        "taps": len(delay),
        "snapshot_interval": usual_step(time) if len(time) > 1 and timed else None,
        "tap_spacing": delay[1] - delay[0] if len(delay) > 1 else None,
        "peak_delay": delay[power.argmax()],
        "peak_power_db": to_db(power.max()),
        "dynamic_range_db": to_db(power.max() / noise_floor(power).mean)
        if len(power) >= MIN_TAPS
        else None,
        "polynomial": waveform.get("polynomial"),
        **cir.attrs.get("health", {}),
        "clocks": cir.attrs.get("clocks"),
        "delay_jumps": cir.attrs.get("delay_jumps", []),
        "warnings": cir.attrs.get("warnings", []),
    }
    return plain(facts)
