"""The false taps that a path leaves: the code's sidelobes, and the folded spectrum of a real IF."""

import numpy as np

from sounder.correlation.band import estimator_weights
from sounder.correlation.correlator import Correlator
from sounder.correlation.image import ImageCanceller, build_canceller, longest_gate
from sounder.correlation.options import CorrelationOptions
from sounder.units import to_db
from sounder.waveforms.reference import Reference

CANCELLED_SPUR_DB = -75.0
_FLOAT32_SPUR_DB = -120.0
_MAIN_LOBE_CELLS = 4


class Spurs:
    """For a correlator of single periods, before any calibration."""

    def __init__(
        self, correlator: Correlator, reference: Reference, options: CorrelationOptions
    ) -> None:
        self._correlator, self._reference, self._options = correlator, reference, options
        band, schedule = correlator.band, correlator.schedule
        weights = estimator_weights(reference, band, options)
        self._wanted = weights * reference.spectrum(band.harmonics)
        # Sampling repeats the spectrum; the receiver's filter leaves the copy nearest the carrier.
        mirrored, samples = -band.harmonics - round(2 * schedule.cycles), round(schedule.period)
        image = reference.spectrum((mirrored + samples // 2) % samples - samples // 2).conj()
        self._image = weights * image * (not correlator.capture.is_complex and schedule.cycles != 0)

    def level_db(self) -> float:
        """The strongest false tap of a path on a tap, relative to it.

        The lobes that the taper itself gives a path are not counted: they fall with distance.
        """
        band = self._correlator.band
        taper = band.taper(self._options.taper)
        error = np.abs(band.to_taps(taper * self._wanted - taper / taper.sum()))
        # Close to the path, a difference from the ideal only changes the lobe's shape.
        sidelobe = error[band.distances > _MAIN_LOBE_CELLS].max(initial=0)
        folded = np.abs(band.to_taps(taper * self._image)).max()
        return max(float(to_db(sidelobe**2 + folded**2)), _FLOAT32_SPUR_DB)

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
        return build_canceller(self._correlator.band, self._image, taps, self._options.engine)
