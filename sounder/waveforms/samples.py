"""A waveform given as one period of samples."""

import numpy as np

from sounder.errors import SounderError
from sounder.setup import Waveform

_MAX_SAMPLES = 1 << 26


def read_period(waveform: Waveform, sample_rate: float) -> np.ndarray:
    """The samples of ``waveform.path``: a capture in any format, or headerless complex64."""
    from sounder.formats.opening import load_capture

    assert waveform.path is not None
    file = load_capture(waveform.path, dtype=waveform.dtype, fallback_dtype="complex64")
    if file.sample_rate and abs(file.sample_rate / sample_rate - 1) > max(
        file.rate_tolerance, 1e-9
    ):
        raise SounderError(
            f"{file.name} is sampled at {file.sample_rate:.10g} Hz and the capture at "
            f"{sample_rate:.10g} Hz. Resample the waveform to the capture's rate."
        )
    if not 4 <= file.size <= _MAX_SAMPLES:
        raise SounderError(f"{file.name} holds {file.size:,} samples. Give exactly one period.")
    samples = file.values(0, file.size).astype(np.result_type(file.dtype, np.float64))
    if not np.isfinite(samples).all() or not samples.any():
        raise SounderError(
            f"{file.name} holds NaN or only zeros, so it is no waveform. Check the file, and "
            "dtype under [waveform]."
        )
    return samples
