"""From a row of samples to a lazy h(t, tau)."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sounder.capture import Capture, as_capture
from sounder.clipping import clipping_limits
from sounder.correlation import health
from sounder.correlation.calibration import calibration_factor
from sounder.correlation.correlator import Correlator
from sounder.correlation.engines import kernel_failure
from sounder.correlation.motion import follow_motion
from sounder.correlation.options import CorrelationOptions
from sounder.correlation.receiver import complete_setup
from sounder.correlation.spurs import Spurs
from sounder.errors import SounderError, warn
from sounder.files import PathLike
from sounder.formats.opening import load_capture
from sounder.plausibility import delay_doubts, setup_doubts
from sounder.setup import Setup, choose_setup
from sounder.snapshots import impulse_response
from sounder.sync.acquisition import Acquisition, acquire

if TYPE_CHECKING:
    import xarray as xr


def correlate_capture(
    samples: "xr.DataArray",
    setup: Setup | PathLike | None = None,
    options: CorrelationOptions | None = None,
) -> "xr.DataArray":
    """Demodulate and correlate a capture, lazily.

    A capture Re{a c(t - tau) exp(j 2 pi (f_IF + nu) t)} gives h = a exp(j 2 pi nu t) at an on-grid
    tau. A few periods are read at once, to find what the setup leaves open and to check the
    capture's health; the rest when the result is computed.

    Parameters
    ----------
    samples
        One-dimensional, real IF or complex IQ, as from `open_capture`.
    setup
        A `Setup` or its file. May be left out if the capture carries one.
    options
        Estimator, taper, averaging and the rest.

    Returns
    -------
    xarray.DataArray
        ``h`` (time, delay), complex64, in the units of the samples; both axes in s.
    """
    options = options or CorrelationOptions()
    return prepare(as_capture(samples), choose_setup(setup, None), options).to_xarray()


class Prepared(NamedTuple):
    """An ``h`` that is ready to be computed, in plain objects: xarray is slow to import."""

    correlator: Correlator
    arrays: dict[str, Any]
    """``time``, ``delay`` and ``segment``."""
    attrs: dict[str, Any]
    setup: Setup
    """With everything filled in that was found out on the way."""
    aligned_taps: int | None
    """How many taps are kept once the snapshots are aligned, if they are to be."""

    def to_xarray(self) -> "xr.DataArray":
        units = self.attrs["units"]
        h = impulse_response(self.correlator, **self.arrays, attrs=self.attrs, units=units)
        if self.aligned_taps is None:
            return h
        from sounder.alignment import align

        return align(h, self.aligned_taps)


def prepare(capture: Capture, setup: Setup | None, options: CorrelationOptions) -> Prepared:
    """Find what the setup leaves open, and check the capture."""
    _check(options)
    given = complete_setup(setup, capture)
    # These come first, since a wrong unit may well end in an error.
    doubts = setup_doubts(given)
    for note in doubts:
        warn(note)
    found = acquire(replace(capture, limits=clipping_limits(capture)), given, options)
    single, reference, notes = found.correlator, found.reference, list(found.notes)
    delays = {"--max-delay": options.max_delay, "--calibration-delay": options.calibration_delay}
    notes += delay_doubts(delays, reference.period)
    band, units = single.band, capture.units
    if options.calibration is not None:
        factor = _calibration(found.setup, options)
        single, units = replace(single, weights=single.weights * factor), "1"
    schedule = replace(single.schedule, average=options.average)
    if not schedule.count:
        raise SounderError(
            f"{capture.name} holds {np.diff(single.schedule.stretches.edges).max():,} periods in "
            f"a row, fewer than --average {options.average}. Lower --average."
        )
    taps = band.taps
    if options.max_delay is not None:
        taps = int(min(options.max_delay / reference.tap_spacing + 1e-6, taps - 1)) + 1
    spurs = Spurs(single, reference, options)
    if options.cancel_image and (obstacle := spurs.obstacle(taps)):
        raise SounderError(f"--cancel-image does not apply: {obstacle}. Leave it out.")
    canceller = spurs.canceller(taps) if options.cancel_image else None
    single, motion, remarks = follow_motion(
        single, found.jumps, spurs, canceller, not options.align
    )
    checks = [
        *remarks,
        options.engine == "auto" and health.slow_engine(kernel_failure()),
        options.average > 1 and health.lossy_averaging(single, options.average),
        canceller and health.energy_beyond_gate(single, canceller),
    ]
    notes += [note for note in checks if note]
    for note in notes:
        warn(note)
    # Until it is aligned, a path may lie anywhere in the period.
    computed = band.taps if options.align and not canceller else taps
    correlator = replace(single, schedule=schedule, taps=computed, canceller=canceller)
    time = schedule.times()
    attrs: dict[str, Any] = {
        "units": units,
        "bandwidth": len(band.harmonics) / reference.period,
        "taper": options.taper,
        "delay_period": reference.period,
        "carrier_frequency": found.setup.receiver.carrier_frequency,
        "propagation_speed": found.setup.receiver.propagation_speed,
        "time_known": all(segment.time is not None for segment in capture.spans),
        "warnings": [*doubts, *notes],
        **motion,
        **found.attrs,
    }
    delay = np.arange(computed) * reference.tap_spacing
    arrays = {"time": time, "delay": delay, "segment": _segment_numbers(correlator, time, found)}
    return Prepared(correlator, arrays, attrs, found.setup, taps if options.align else None)


def _check(options: CorrelationOptions) -> None:
    if options.cancel_image and options.max_delay is None:
        raise SounderError(
            "--cancel-image needs to know where the channel ends. Pass --max-delay as well."
        )
    if options.calibration is None and (options.calibration_gain_db or options.calibration_delay):
        raise SounderError("A calibration gain or delay needs its capture. Pass --calibration.")


def open_calibration(setup: Setup, options: CorrelationOptions) -> Capture:
    """The back-to-back capture, read as the setup says."""
    assert options.calibration is not None
    receiver = setup.receiver
    return load_capture(options.calibration, receiver.channel, dtype=receiver.dtype, iq=receiver.iq)


def _calibration(setup: Setup, options: CorrelationOptions) -> np.ndarray:
    capture = open_calibration(setup, options)
    back_to_back = acquire(capture, complete_setup(setup, capture), options)
    return calibration_factor(back_to_back.correlator, back_to_back.reference, options)


def _segment_numbers(
    correlator: Correlator, time: np.ndarray, found: Acquisition
) -> np.ndarray | None:
    """A number that rises at every gap, new segment and delay jump; None if there is none."""
    stretch, _ = correlator.schedule.locate(np.arange(len(time)))
    jumps = [jump["time"] for jump in found.attrs.get("delay_jumps", [])]
    numbers = stretch + np.searchsorted(jumps, time)
    return numbers.astype(np.int32) if numbers[-1] else None
