"""The table of detections, and the delay-Doppler plane in which a first look is taken."""

import numpy as np
from scipy import fft

from analysis.paths.estimator.levels import exceeded
from sounder.units import from_db

_SPUR_MARGIN = 2.0
_NOISE_SAMPLE = 20_000
_MERGED_SHARE = 0.25
_TAPS_AT_ONCE = 128

_ROW = np.dtype(
    [
        ("window", int),
        ("track", int),
        ("delay", float),
        ("delay_error", float),
        ("doppler", float),
        ("doppler_error", float),
        ("amplitude", complex),
        ("power", float),
        ("geometry_factor", float),
        ("geometry_factor_error", float),
        ("merged", bool),
        ("filled", bool),
        # The rest is not stored. These two are the changes of delay and Doppler within the window.
        ("drift", float),
        ("chirp", float),
        # Diffuse power at the path's place, as a share of its own.
        ("clutter", float),
        # The row sums up diffuse power, with its spread as its errors. A cluster of it is `merged`.
        ("diffuse", bool),
    ]
)


def new_rows(count: int = 0) -> np.ndarray:
    """Rows with the columns of ``schema/paths.toml``; the measured ones start as NaN."""
    rows = np.zeros(count, _ROW)
    for name in _ROW.names or ():
        if _ROW[name].kind in "fc":
            rows[name] = np.nan
    return rows


def join_windows(found: list[np.ndarray], which: np.ndarray | None = None) -> np.ndarray:
    """One table from the rows of each window in turn, or of those in `which`."""
    rows = np.concatenate(found)
    window = np.arange(len(found)) if which is None else which
    rows["window"] = np.repeat(window, [len(part) for part in found])
    return rows


def is_merged(track: np.ndarray) -> bool:
    """Whether so many of a track's rows are merged that it is itself."""
    return bool(track["merged"].mean() >= _MERGED_SHARE)


def hann(length: int) -> np.ndarray:
    """A window over time, as float32, that leaves a steady path at its own amplitude."""
    weight = np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2
    return (weight / weight.sum()).astype(np.float32)


def doppler_plane(block: np.ndarray) -> np.ndarray:
    """Power (Doppler, delay) of a block (time, delay) under `hann`, in the FFT's order."""
    power, weight = np.empty(block.shape, np.float32), hann(len(block))[:, None]
    # A few taps at a time, so that the transform's copies stay small.
    for first in range(0, block.shape[1], _TAPS_AT_ONCE):
        taps = slice(first, first + _TAPS_AT_ONCE)
        np.abs(fft.fft(block[:, taps] * weight, axis=0, overwrite_x=True), out=power[:, taps])
    return np.square(power, out=power)


def plane_gain(length: int) -> float:
    """The noise power of a cell of `doppler_plane` over that of a tap."""
    return float(np.sum(hann(length) ** 2))


def noise_level(power: np.ndarray, looks: int = 1) -> float:
    """Mean noise power of a cell that averages `looks` values; signal may fill half the cells."""
    cells = power.ravel()
    # An odd stride that shares no factor with the width visits every column.
    stride = cells.size // _NOISE_SAMPLE | 1
    while np.gcd(stride, power.shape[-1]) > 1:
        stride += 2
    sample = cells[::stride]
    middle = np.partition(sample, sample.size // 2)[sample.size // 2]
    return float(middle / exceeded(0.5, looks))


def noise_threshold(noise: float, cells: int, looks: int = 1, chance: float = 1e-3) -> float:
    """The power that noise reaches only by `chance` in a search over `cells` cells."""
    return noise * exceeded(chance / max(cells, 1), looks)


def relative_threshold(threshold_db: float, spurs: float = 0.0) -> float:
    """The share of the strongest path's power that another must have to count."""
    return min(max(float(from_db(-threshold_db)), _SPUR_MARGIN * spurs), 1.0)


def phasor(cycles: np.ndarray) -> np.ndarray:
    """exp(j 2 pi cycles) as complex64; NumPy's complex exponential is several times slower."""
    angle = np.float32(2 * np.pi) * cycles.astype(np.float32, copy=False)
    result = np.empty(angle.shape, np.complex64)
    result.real, result.imag = np.cos(angle), np.sin(angle)
    return result
