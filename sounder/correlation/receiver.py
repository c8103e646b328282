"""Reconciling a setup with a capture, and the correlator that the two call for."""

import numpy as np

from sounder.capture import Capture
from sounder.correlation.band import choose_band, estimator_weights
from sounder.correlation.correlator import Correlator
from sounder.correlation.options import CorrelationOptions
from sounder.correlation.schedule import Schedule
from sounder.errors import SounderError
from sounder.setup import Setup
from sounder.waveforms.reference import Reference, build_reference

_TYPED_RATE_TOLERANCE = 1e-9


def complete_setup(setup: Setup | None, capture: Capture) -> Setup:
    """`setup`, or else the capture's own, with the rate, IF and carrier settled."""
    setup = setup or capture.setup
    if setup is None or setup.waveform is None:
        raise SounderError(
            f"{capture.name}: the transmitted waveform is not known. Pass --preset, or --setup "
            "with a file that has a [waveform] table."
        )
    receiver = setup.receiver
    needs_if = not capture.is_complex and setup.waveform.chip_rate is not None
    if receiver.intermediate_frequency is None and needs_if:
        raise SounderError(
            f"{capture.name} holds real samples, so the carrier's place in them must be given. "
            "Set intermediate_frequency under [receiver]; 0 if they are at baseband."
        )
    return setup.with_receiver(
        sample_rate=_sample_rate(setup, capture),
        intermediate_frequency=receiver.intermediate_frequency or 0.0,
        carrier_frequency=receiver.carrier_frequency or capture.carrier_frequency or None,
    )


def _sample_rate(setup: Setup, capture: Capture) -> float:
    given, stated = setup.receiver.sample_rate, capture.sample_rate
    if stated is None:
        if given is None:
            raise SounderError(
                f"{capture.name} does not state its sample rate. Set sample_rate under [receiver]."
            )
        return given
    tolerance = max(capture.rate_tolerance, 1e-12)
    if given is not None:
        if abs(stated / given - 1) > max(tolerance, _TYPED_RATE_TOLERANCE):
            raise SounderError(
                f"{capture.name} states a sample rate of {stated:.10g} Hz, which conflicts with "
                f"the setup's {given:.10g} Hz. Correct sample_rate, or leave it out."
            )
        return given
    # An interval kept as float32 or six digits is off by enough to move a path by many taps
    # over a record. Instruments run at round rates, so take the roundest that the file allows.
    candidates = [float(f"{stated:.{digits}e}") for digits in range(17)]
    assert setup.waveform is not None
    if setup.waveform.chip_rate is not None:
        period = build_reference(setup.with_receiver(sample_rate=stated)).period
        candidates.insert(4, round(stated * period) / period)
    return next(rate for rate in candidates if abs(rate / stated - 1) <= tolerance)


def build_correlator(
    capture: Capture, setup: Setup, reference: Reference, options: CorrelationOptions
) -> Correlator:
    """For single periods and all taps, at the nominal clocks. `setup` is from `complete_setup`."""
    rate, carrier = setup.receiver.sample_rate, setup.receiver.intermediate_frequency
    assert rate is not None and carrier is not None  # noqa: PT018
    if not reference.is_sampled and reference.samples_per_chip < 1 - 1e-9:
        raise SounderError(
            f"The chip rate, {reference.chip_rate:g} Hz, is above the sample rate, {rate:g} Hz. "
            "Check both: they are in Hz."
        )
    inverted = setup.receiver.inverted_spectrum
    cycles_per_sample = (-carrier if inverted else carrier) / rate
    period = reference.taps * reference.samples_per_chip
    schedule = Schedule(capture.spans, rate, period, cycles_per_sample, elapsed=capture.elapsed)
    if not schedule.count:
        longest = max(segment.size for segment in capture.spans)
        raise SounderError(
            f"{capture.name} is too short: it holds {longest:,} samples in a row, and one period "
            f"takes {period:,.0f}. Check the rates and the dtype, or record for longer."
        )
    if not capture.is_complex and 0 < abs(schedule.cycles) < 0.5:
        raise SounderError(
            f"An intermediate_frequency of {carrier:g} Hz is under half a cycle in a period, so "
            f"the real samples of {capture.name} cannot tell the signal from its mirror image. "
            "Give it in Hz, such as 500e6; or 0 if the samples are at baseband."
        )
    at_baseband = not capture.is_complex and carrier == 0
    band = choose_band(reference, one_sided=at_baseband)
    # Taking the real part halves a signal, unless it was real already.
    halved = not capture.is_complex and not (at_baseband and np.isrealobj(reference.chips))
    weights = estimator_weights(reference, band, options) * band.taper(options.taper)
    return Correlator(
        capture, schedule, band, weights * (1 + halved), band.taps, inverted, options.engine
    )
