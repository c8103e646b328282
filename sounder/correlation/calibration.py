"""Dividing out the sounder's own response, measured back to back."""

import numpy as np

from sounder.correlation.correlator import Correlator
from sounder.correlation.options import CorrelationOptions
from sounder.correlation.spurs import Spurs
from sounder.errors import SounderError
from sounder.noise import noise_floor
from sounder.units import from_db
from sounder.waveforms.reference import Reference

_MAX_SNAPSHOTS = 1024
_GATE_SHARE = 1 / 16
_MIN_GATE = 32
_MARGIN_CELLS = 12
_REGULARISATION = 1e-4
_MIN_RANGE_DB = 20.0


def calibration_factor(
    back_to_back: Correlator, reference: Reference, options: CorrelationOptions
) -> np.ndarray:
    """What to multiply the weights by, so that the back-to-back link reads as what joined it.

    With G the link's transfer function, the factor is conj(G) / (|G|^2 + r), where r is the
    noise plus -40 dB of the mean of |G|^2: a notch is not turned into a peak of noise.
    """
    band = back_to_back.band
    response = _mean_response(back_to_back)
    power = np.abs(response) ** 2
    if power.max() < from_db(_MIN_RANGE_DB) * noise_floor(power).mean:
        raise SounderError(
            f"{back_to_back.capture.name}: no correlation peak stands {_MIN_RANGE_DB:g} dB above "
            "the noise, so this cannot calibrate. Record it back to back with the same setup."
        )
    # The hardware's response is short. What lies far from it is noise or the folded spectrum.
    width = int(np.sum(band.distances <= max(_GATE_SHARE * len(band.harmonics), _MIN_GATE)))
    first = int(power.argmax()) - width // 2
    response, spurs = np.roll(response, -first), Spurs(back_to_back, reference, options)
    if spurs.obstacle(width) is None:
        response = spurs.canceller(width)(response[None].astype(np.complex64))[0]
    near = np.abs(response[:width]) ** 2
    noise, threshold = noise_floor(near)
    margin = np.ones(min(int(np.sum(band.distances <= _MARGIN_CELLS)), width))
    gate = np.convolve(near >= min(threshold, near.max()), margin, mode="same") > 0
    gated = np.pad(response[:width] * gate, (0, band.taps - width))
    measured = band.to_spectrum(np.roll(gated, first))
    ideal = band.taper(options.taper)
    ideal /= ideal.sum()
    level = np.sum(np.abs(measured) ** 2) / np.sum(ideal**2)
    ridge = _REGULARISATION * level * ideal**2 + noise * gate.sum() / band.taps**2
    factor = ideal * measured.conj() / (np.abs(measured) ** 2 + ridge)
    factor /= np.sum(factor * measured)
    delay = np.exp(-2j * np.pi * band.offsets * options.calibration_delay / reference.period)
    return factor * delay * np.sqrt(from_db(options.calibration_gain_db))


def _mean_response(correlator: Correlator) -> np.ndarray:
    """The mean of the first stretch's snapshots, each turned to the phase of the first."""
    count = min(int(correlator.schedule.stretches.edges[1]), _MAX_SNAPSHOTS)
    first = correlator.read(0, 1)[0]
    strong = np.abs(first) >= 0.3 * np.abs(first).max()
    total = np.zeros(correlator.taps, complex)
    for start in range(0, count, correlator.block_size):
        h = correlator.read(start, min(start + correlator.block_size, count))
        total += np.exp(-1j * np.angle(h[:, strong] @ first[strong].conj())) @ h
    return total / count
