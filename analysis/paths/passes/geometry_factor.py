"""The geometry factor dy of a detection and of a track, with its standard error."""

import numpy as np

from analysis.paths.detections import is_merged
from analysis.paths.passes.motion import Motion

_SIGMAS = 3.0
_FEWEST_TO_TRIM = 5
_RINGING_CELLS = 5.0
_RINGING_SHARE = 0.1


def passes_gate(rows: np.ndarray, time: np.ndarray, motion: Motion, tolerance: float) -> np.ndarray:
    """Whether |c delay doppler / f_max - dx| is within the tolerance and three standard errors.

    Far from the radio head the error alone exceeds the paper's tolerance. Rows without a Doppler
    shift cannot be tested, and pass.
    """
    miss = motion.along_track(rows["delay"], rows["doppler"]) - motion.distance(time)
    error = np.hypot(
        motion.along_track(rows["delay_error"], rows["doppler"]),
        motion.along_track(rows["delay"], rows["doppler_error"]),
    )
    return ~(np.abs(miss) > tolerance + _SIGMAS * error)


def is_ringing(rows: np.ndarray, time: np.ndarray, motion: Motion, bandwidth: float) -> np.ndarray:
    """Which rows are what a distorted pulse leaves beside a stronger path of their window.

    Two true paths differ in Doppler as their delays demand. Ringing has its path's own shift.
    """
    ringing, due = np.zeros(len(rows), bool), motion.doppler(time, rows["delay"])
    for step in range(1, int(np.bincount(rows["window"]).max(initial=0))):
        for one, host in ((slice(step, None), slice(-step)), (slice(-step), slice(step, None))):
            ours, theirs, demanded = rows[one], rows[host], due[one] - due[host]
            beside = (ours["window"] == theirs["window"]) & ~theirs["diffuse"]
            beside &= np.abs(ours["delay"] - theirs["delay"]) * bandwidth < _RINGING_CELLS
            beside &= ours["power"] < _RINGING_SHARE * theirs["power"]
            seen = ours["doppler"] - theirs["doppler"]
            doubt = np.hypot(ours["doppler_error"], theirs["doppler_error"])
            ringing[one] |= beside & (np.abs(seen - demanded) > np.maximum(np.abs(seen), 2 * doubt))
    return ringing


def row_factors(
    rows: np.ndarray, time: np.ndarray, motion: Motion
) -> tuple[np.ndarray, np.ndarray]:
    """dy in m and its standard error, from each row's delay and Doppler shift.

    Both state the path's length R = sqrt(dx^2 + dy^2), as c delay and as dx f_max / doppler, and
    are weighted by their inverse variances. The second has the error R^2 error / (f_max |dx|), so
    it drops out abreast of the radio head. If the two disagree, the error grows to match.
    """
    dx, length = motion.distance(time), motion.wave_speed * rows["delay"]
    by_delay = (motion.wave_speed * rows["delay_error"]) ** -2
    # The weight of the Doppler estimate is this times dx^2; without a Doppler shift it is zero.
    sharpness = np.nan_to_num((motion.f_max / (length**2 * rows["doppler_error"])) ** 2)
    miss = np.nan_to_num(motion.along_track(rows["delay"], rows["doppler"]) - dx)
    weight = by_delay + sharpness * dx**2
    conflict = (length * miss) ** 2 * sharpness * by_delay / weight
    length = length * (1 - sharpness * dx * miss / weight)
    factor = np.sqrt(np.maximum(length**2 - dx**2, 0))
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
