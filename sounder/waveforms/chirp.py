"""Linear sweeps."""

import numpy as np

from sounder.errors import SounderError
from sounder.setup import Waveform
from sounder.tapers import band_taper


def chirp(waveform: Waveform, sample_rate: float) -> np.ndarray:
    """One period of complex samples of the sweep, close to `sample_rate` apart."""
    start, stop, duration = waveform.start_frequency, waveform.stop_frequency, waveform.duration
    assert start is not None and stop is not None and duration is not None  # noqa: PT018
    count = round(duration * sample_rate)
    if max(abs(start), abs(stop)) > sample_rate / 2 or abs(stop - start) * duration < 3:
        raise SounderError(
            f"A chirp from {start:g} to {stop:g} Hz in {duration:g} s cannot sound a channel at "
            f"{sample_rate:g} samples a second. Check the units: they are Hz and seconds."
        )
    share = np.arange(count) / count
    cycles = duration * share * (start + (stop - start) * share / 2)
    return band_taper(waveform.window or "none", share - 0.5) * np.exp(2j * np.pi * cycles)
