"""The speed, the start distance and the delay offset that fit the paths best."""

from dataclasses import replace

import numpy as np

from analysis.paths.passes.motion import Motion

_SPEED_DOUBT = 0.03
_START_DOUBT = 0.05
_START_DOUBT_M = 1.0
"""What a stated speed and start are thought to be off by: as shares, and in m on top."""

_ITERATIONS = 20
_OUTLIER = 3.0


def first_guess(motion: Motion, offset_known: bool) -> Motion:
    """The stated pass, with the doubt that goes with a statement."""
    speed, start, _ = motion.state
    doubt = _SPEED_DOUBT * speed, _START_DOUBT * abs(start) + _START_DOUBT_M, 1e4
    return replace(
        motion, covariance=np.diag(np.square(doubt) * [1, 1, 1e-20 if offset_known else 1])
    )


def fit_trajectory(
    guess: Motion, start: Motion, rows: np.ndarray, time: np.ndarray, factors: np.ndarray
) -> Motion:
    """The pass that best explains the delays and Doppler shifts of some tracks, given a `guess`.

    The `rows`, one track after another, have delays from the offset of `start`, where the search
    begins. Their ``track`` indexes `factors`. Track 0 is the direct path; the geometry factors of
    the others are fitted too. Rows that stray count for little, and where the rows scatter more
    than their errors say, or stray together, they all count for less.
    """
    track, wavelength = rows["track"], start.wavelength
    seen = np.array(
        [(rows["delay"] + start.offset) * start.wave_speed, rows["doppler"] * wavelength]
    )
    error = np.array([rows["delay_error"] * start.wave_speed, rows["doppler_error"] * wavelength])
    kinds = 2 if np.isfinite(seen[1]).all() else 1
    prior = np.zeros((factors.size + 2,) * 2)
    prior[:3, :3] = np.diag(1 / guess.covariance.diagonal())
    values, member = (
        np.r_[start.state, factors[1:] ** 2],
        track[:, None] == np.arange(1, factors.size),
    )
    for _ in range(_ITERATIONS):
        speed, dx = values[0], values[1] - values[0] * time
        square = np.r_[factors[0] ** 2, values[3:]][track]
        length = np.sqrt(np.maximum(dx**2 + square, 1e-6))
        cosine, turn = dx / length, speed * square / length**3
        misses = seen - [length + values[2], speed * cosine]
        slopes = (
            [-time * cosine, cosine, np.ones(time.size), member / (2 * length[:, None])],
            [cosine - time * turn, turn, 0 * time, member * (-speed * dx / 2 / length**3)[:, None]],
        )
        normal = prior.copy()
        gradient = prior[:, :3] @ (guess.state - values[:3])
        for miss, doubt, columns in zip(misses[:kinds], error, slopes, strict=False):
            jacobian = np.column_stack(columns)
            weighted = jacobian.T * (_weights(miss / doubt) / doubt**2)
            normal += weighted @ jacobian
            gradient += weighted @ miss
        scale = np.sqrt(normal.diagonal())
        unit = normal / np.outer(scale, scale) + 1e-14 * np.eye(scale.size)
        covariance = np.linalg.inv(unit) / np.outer(scale, scale)
        values = values + (step := covariance @ gradient)
        if step @ gradient < 1e-2:
            break
    if not np.isfinite(values).all() or values[0] <= 0:
        return start
    return replace(start.with_state(values[:3]), covariance=covariance[:3, :3])


def _weights(miss: np.ndarray) -> np.ndarray:
    """What each squared miss, in standard errors, counts for."""
    scatter = max(1.48 * float(np.median(np.abs(miss))), 1.0)
    weight = 1 / (1 + (miss / (_OUTLIER * scatter)) ** 2)
    tame = np.clip(miss / scatter, -_OUTLIER, _OUTLIER)
    alike = np.clip(tame[1:] @ tame[:-1] / max(tame @ tame, tame.size), 0, 0.9)
    return weight / scatter**2 * (1 - alike) / (1 + alike)
