"""The geometry factor dy of a detection and of a track, with its standard error."""

import numpy as np

from analysis.models.train import along_track_from_path, geometry_factor_from_delay
from analysis.paths.detections import is_merged
from analysis.paths.motion import Motion
from sounder.units import SPEED_OF_LIGHT

_SIGMAS = 3.0
_FEWEST_TO_TRIM = 5


def passes_gate(rows: np.ndarray, dx: np.ndarray, f_max: float, tolerance: float) -> np.ndarray:
    """Eq. 9, |c delay doppler / f_max - dx| <= tolerance, widened by three standard errors.

    Far from the radio head the error alone exceeds the paper's tolerance. Rows without a Doppler
    shift cannot be tested, and pass.
    """
    miss = along_track_from_path(rows["delay"], rows["doppler"], f_max) - dx
    error = np.hypot(
        along_track_from_path(rows["delay_error"], rows["doppler"], f_max),
        along_track_from_path(rows["delay"], rows["doppler_error"], f_max),
    )
    return ~(np.abs(miss) > tolerance + _SIGMAS * error)


def row_factors(
    rows: np.ndarray, time: np.ndarray, motion: Motion
) -> tuple[np.ndarray, np.ndarray]:
    """dy in m and its standard error, from each row's delay (eq. 5) and Doppler shift (eq. 10).

    Both state the path's length R = sqrt(dx^2 + dy^2), as c delay and as dx f_max / doppler, and
    are weighted by their inverse variances. The second has the error R^2 error / (f_max |dx|), so
    it drops out abreast of the radio head. If the two disagree, the error grows to match.
    """
    dx, length = motion.distance(time), SPEED_OF_LIGHT * rows["delay"]
    by_delay = (SPEED_OF_LIGHT * rows["delay_error"]) ** -2
    # The weight of the Doppler estimate is this times dx^2; without a Doppler shift it is zero.
    sharpness = np.nan_to_num((motion.f_max / (length**2 * rows["doppler_error"])) ** 2)
    miss = np.nan_to_num(along_track_from_path(rows["delay"], rows["doppler"], motion.f_max) - dx)
    weight = by_delay + sharpness * dx**2
    conflict = (length * miss) ** 2 * sharpness * by_delay / weight
    length = length * (1 - sharpness * dx * miss / weight)
    factor = np.nan_to_num(geometry_factor_from_delay(dx, length / SPEED_OF_LIGHT))
    error = np.sqrt(np.maximum(conflict / _SIGMAS**2, 1) / weight)
    return factor, _error_of_root(factor, 2 * np.abs(length) * error)


def track_factor(rows: np.ndarray) -> tuple[float, float]:
    """The weighted mean dy of a track's rows in m, and its standard error.

    The mean is taken of dy^2, whose errors are symmetric also where they exceed it. The standard
    error grows if the rows scatter more than their own errors allow.
    """
    if rows.size >= _FEWEST_TO_TRIM:
        # A path fills its first and last window only in part, which the fit does not model.
        rows = rows[1:-1]
    factor, error = rows["geometry_factor"], rows["geometry_factor_error"]
    weight = (error * (2 * factor + error)) ** -2
    square = np.average(factor**2, weights=weight)
    scatter = np.sum(weight * (factor**2 - square) ** 2) / max(rows.size - 1, 1)
    variance = max(scatter, 1) / weight.sum()
    if is_merged(rows):
        # The width of a merged path does not average away.
        variance *= rows.size
    mean = np.sqrt(square)
    return float(mean), float(_error_of_root(mean, np.sqrt(variance)))


def _error_of_root(root: np.ndarray, error_of_square: np.ndarray) -> np.ndarray:
    return np.sqrt(root**2 + error_of_square) - root
