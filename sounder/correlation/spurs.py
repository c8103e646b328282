"""The false taps that a path leaves.

They come from the code's sidelobes, from the folded spectrum of a real IF, and from a Doppler shift
that turns the path within a period.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from sounder.correlation.band import estimator_weights
from sounder.correlation.correlator import Correlator, Following
from sounder.correlation.image import ImageCanceller, longest_gate
from sounder.correlation.options import CorrelationOptions
from sounder.correlation.period_filter import phasor
from sounder.snapshots import power_sum
from sounder.sync.doppler import Probes, standing_out
from sounder.units import from_db, to_db
from sounder.waveforms.reference import Reference

_FLOAT32_SPUR_DB = -120.0
_MAIN_LOBE_CELLS = 4
_COMPARED_SNAPSHOTS = 16
_CLEARLY_STRONGER = 1.4
_LEAK_MARGIN = 2.0
_NO_TURN = 1e-3
_TRIED_DELAYS = (0.0, 0.06, 0.27, 0.55)
"""In periods. The false taps of a turning path depend a little on where its code is cut."""


class Spurs:
    """For a correlator of single periods, before any calibration."""

    def __init__(
        self, correlator: Correlator, reference: Reference, options: CorrelationOptions
    ) -> None:
        self._correlator, self._reference, self._options = correlator, reference, options
        band, schedule = correlator.band, correlator.schedule
        self._weights = estimator_weights(reference, band, options)
        self._spectrum = reference.spectrum(band.harmonics)
        # Sampling repeats the spectrum; the receiver's filter leaves the copy nearest the carrier.
        mirrored, samples = -band.harmonics - round(2 * schedule.cycles), round(schedule.period)
        self._image = np.zeros_like(self._spectrum)
        if not correlator.capture.is_complex and schedule.cycles:
            nearest = (mirrored + samples // 2) % samples - samples // 2
            self._image = reference.spectrum(nearest).conj()

    def steady_db(self, shift: float = 0.0) -> float:
        """The strongest false tap of a path on a tap, relative to it, if its `shift` is followed.

        The lobes that the taper itself gives a path are not counted: they fall with distance.
        """
        band = self._correlator.band
        taper = band.taper(self._options.taper)
        error = np.abs(band.to_taps(taper * self._weights * self._spectrum - taper / taper.sum()))
        # Close to the path, a difference from the ideal only changes the lobe's shape.
        sidelobe = error[band.distances > _MAIN_LOBE_CELLS].max(initial=0)
        folded, cycles = 0.0, 2 * self._correlator.schedule.cycles
        if self._image.any():
            # The image lies between the harmonics by this much, and so turns within a period.
            turn = cycles - round(cycles) + 2 * shift
            delays = _TRIED_DELAYS if abs(turn) > _NO_TURN else (0.0,)
            folded = self._turned(self._image, phasor(turn * self._times), delays).max()
        return max(float(to_db(sidelobe**2 + folded**2)), _FLOAT32_SPUR_DB)

    def image_excess_db(self, correlator: Correlator) -> float:
        """By how much the channel is clearly stronger where it folds than in the band; or else 0.

        Paths that lie close together can cancel each other in the band and not outside it.
        """
        if not self._image.any():
            return 0.0
        count, cycles = correlator.shape[0], 2 * correlator.schedule.cycles
        snapshots = np.unique(np.linspace(0, count - 1, _COMPARED_SNAPSHOTS).astype(int))
        taper, (steps, shifts) = correlator.band.taper(self._options.taper), correlator.following
        weights = taper * self._image.conj() / np.sum(taper * np.abs(self._image) ** 2)
        # The correlator's weights also undo the halving of a real signal, and may be calibrated.
        gain = np.linalg.norm(correlator.weights) / np.linalg.norm(taper * self._weights)
        mirrored = replace(
            correlator,
            weights=gain * weights,
            following=Following(steps, round(cycles) - cycles - shifts),
        )
        inside, outside = (power_sum(each.pick(snapshots)) for each in (correlator, mirrored))
        if not len(standing_out(outside)) or not inside.any():
            return 0.0
        # The band leaks into that measure: wholly, if the mirrored code is the code itself.
        leak = np.abs(correlator.band.to_taps(weights * self._spectrum)).max()
        excess = np.sqrt(outside.max() / inside.max()) - _LEAK_MARGIN * leak
        return float(to_db(excess**2)) if excess > _CLEARLY_STRONGER else 0.0

    def turning_db(self, probes: Probes) -> float:
        """The strongest false tap that the paths' own shifts leave, in the worst probe."""
        found = [probes.found[first] for first in sorted(probes.found)]
        # A probe may fall in a fade, whose peak says nothing of the profile's.
        peaks = [max(p.peak for p in found[max(n - 1, 0) : n + 2]) for n in range(len(found))]
        shares = [p.turning.sum() / peak for p, peak in zip(found, peaks, strict=True)]
        if not any(shares):
            return -np.inf
        band, worst = self._correlator.band, int(np.argmax(shares))
        turning = np.zeros(band.taps)
        turning[found[worst].moving] = found[worst].turning / peaks[worst]
        false = np.fft.irfft(np.fft.rfft(turning) * np.fft.rfft(self._turning), band.taps)
        # A path and its false taps each have the taper's width, which must count only once.
        pulse = np.abs(band.to_taps(band.taper(self._options.taper)))
        return float(to_db(max(false.max(), 0) / np.sum((pulse / pulse.max()) ** 4)))

    def shift_leaving(self, level_db: float) -> float:
        """The Doppler shift, in cycles a period, whose false taps reach this level."""
        strongest = self._turning.max()
        return float(np.sqrt(from_db(level_db) / strongest)) if strongest else np.inf

    @cached_property
    def _turning(self) -> np.ndarray:
        """The power of the false taps after a unit path, over its squared shift."""
        error = self._turned(self._spectrum, 2j * np.pi * self._times, _TRIED_DELAYS)
        return error**2 * (self._correlator.band.distances > _MAIN_LOBE_CELLS)

    @property
    def _times(self) -> np.ndarray:
        """In periods from the middle of one, a tap apart."""
        return (np.arange(self._correlator.band.taps) + 0.5) / self._correlator.band.taps - 0.5

    def _turned(
        self, spectrum: np.ndarray, factor: np.ndarray, delays: tuple[float, ...]
    ) -> np.ndarray:
        """|h| of a signal times a `factor` over time, counted from its delay; the most of all."""
        band = self._correlator.band
        weights = self._weights * band.taper(self._options.taper)
        worst = np.zeros(band.taps)
        for delay in np.rint(np.multiply(delays, band.taps)).astype(int):
            signal = band.to_taps(spectrum * phasor(band.offsets * delay / band.taps))
            h = band.to_taps(weights * band.to_spectrum(signal * factor))
            worst = np.maximum(worst, np.abs(np.roll(h, -delay)))
        return worst

    def obstacle(self, taps: int) -> str | None:
        """Why the image of a channel within the first `taps` cannot be cancelled, if it cannot."""
        band, schedule = self._correlator.band, self._correlator.schedule
        power = np.abs(self._reference.code_spectrum(band.harmonics[band.offsets != 0])) ** 2
        if not self._image.any():
            return "this capture has no folded spectrum; only a real IF does"
        if self._reference.is_sampled or np.ptp(power) > 1e-6 * power.mean():
            return "it needs a code with a flat spectrum, a PRBS or Zadoff-Chu"
        if not schedule.is_whole(2 * schedule.cycles):
            return "it needs locked clocks and a whole number of half IF cycles in a period"
        if self._options.taper == "none":
            return "it needs a taper to keep each path within the gate"
        if taps > (longest := longest_gate(band.taps)):
            seconds = max(longest - 1, 0) * self._reference.tap_spacing
            return f"with this waveform it needs a --max-delay of at most {seconds:.3g} s"
        return None

    def canceller(self, taps: int) -> ImageCanceller:
        """For a channel within the first `taps`, which no `obstacle` rules out."""
        band = self._correlator.band
        return ImageCanceller(band, self._weights, self._image, taps, self._options.engine)
