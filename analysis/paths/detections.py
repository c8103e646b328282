"""The table of detections, and the levels that a detection must reach."""

import numpy as np
from scipy import fft, special

from sounder.units import from_db

_FALSE_ALARM = 1e-3
"""Chance that noise alone passes the threshold anywhere in a window."""

_SPUR_MARGIN_DB = 3.0

_NOISE_SAMPLE = 20_000

_MERGED_SHARE = 0.25

_ROW = np.dtype(
    [
        ("window", int),
        ("track", int),
        ("delay", float),
        ("delay_error", float),
        ("doppler", float),
        ("doppler_error", float),
        ("power", float),
        ("geometry_factor", float),
        ("geometry_factor_error", float),
        ("merged", bool),
        ("filled", bool),
        # Not stored: the connected region that holds a peak, and whether it stands out there.
        ("patch", int),
        ("distinct", bool),
    ]
)


def new_rows(count: int = 0) -> np.ndarray:
    """Rows with the columns of ``schema/paths.toml``; the measured ones start as NaN."""
    rows = np.zeros(count, _ROW)
    for name in _ROW.names or ():
        if _ROW[name] == np.dtype(float):
            rows[name] = np.nan
    return rows


def join_windows(found: list[np.ndarray]) -> np.ndarray:
    """One table from the rows of each window in turn."""
    rows = np.concatenate(found)
    rows["window"] = np.repeat(np.arange(len(found)), [len(part) for part in found])
    return rows


def is_merged(track: np.ndarray) -> bool:
    """Whether so many of a track's rows are merged that it is itself."""
    return bool(track["merged"].mean() >= _MERGED_SHARE)


def hann(length: int) -> np.ndarray:
    """A window over time, as float32, that leaves a steady path at its own amplitude."""
    weight = np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2
    return (weight / weight.sum()).astype(np.float32)


def doppler_plane(block: np.ndarray, bins: int) -> np.ndarray:
    """Power (Doppler, delay) of a block (time, delay) under `hann`, in the FFT's order."""
    spectrum = fft.fft(block * hann(len(block))[:, None], bins, axis=0, overwrite_x=True)
    power = np.abs(spectrum)
    return np.square(power, out=power)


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


def exceeded(chance: float, looks: int = 1) -> float:
    """The multiple of its mean that Rayleigh power, averaged `looks` times, passes by `chance`."""
    return float(special.gammainccinv(looks, chance) / looks)


def noise_threshold(noise: float, cells: int, looks: int = 1) -> float:
    """The power that noise does not reach in a search over `cells` cells."""
    return noise * exceeded(_FALSE_ALARM / cells, looks)


def relative_threshold(threshold_db: float, spur_level_db: float | None) -> float:
    """The share of the strongest path's power that another must have to count."""
    spur = -np.inf if spur_level_db is None else spur_level_db + _SPUR_MARGIN_DB
    return float(from_db(max(-threshold_db, spur)))


def neighbours(
    image: np.ndarray, row: np.ndarray, column: np.ndarray, wraps: bool = False
) -> np.ndarray:
    """Cells of a (Doppler, delay) image. Doppler is circular; delay ends in zeros or `wraps`."""
    width = image.shape[1]
    value = image[row % len(image), column % width]
    return value if wraps else value * ((column >= 0) & (column < width))


def local_maxima(
    image: np.ndarray, candidates: np.ndarray, wraps: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Rows and columns of the `candidates` that top their eight neighbours, strongest first."""
    row, column = np.divmod(np.flatnonzero(candidates), image.shape[1])
    for down in (0, -1, 1) if len(image) > 1 else (0,):
        for right in (-1, 1, 0) if down else (-1, 1):
            # Of two equal cells, exactly one survives.
            tops = np.greater if (down, right) < (0, 0) else np.greater_equal
            keep = tops(image[row, column], neighbours(image, row + down, column + right, wraps))
            row, column = row[keep], column[keep]
    order = np.argsort(-image[row, column], kind="stable")
    return row[order], column[order]
