"""How far each record lies from the model, quantity by quantity."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from synthetic.validation.gauge import FADING_PROBABILITIES, Curves
from synthetic.validation.recording import Recording

# Differences that the sounder can cause by itself, through its front end and its false taps.
_SPREAD_SHARE = 0.05
_SPREAD_CELLS = 0.15
_SHAPE_DB = 1.5
_FADING_DB = 0.5

_DELAY_SLACK_CELLS = 2
_DOPPLER_SLACK_BINS = 1
_QUOTED_FADE = 0.1
_MARGIN_CELLS = 8


class Comparison(NamedTuple):
    """One quantity of every record. Row 0 is the recording, and the rest are the seeds."""

    axis: np.ndarray
    curves: np.ndarray
    """(record, point)."""
    distances: np.ndarray
    """(record,)."""
    tolerance: float
    """No distance up to this is held against a model."""
    quoted: float
    """Where on the axis the curves are read, to sum up the difference."""


def compare_quantiles(
    curves: np.ndarray, probability: np.ndarray, tolerance: float, quoted: float = 0.5
) -> Comparison:
    """The area between each record's distribution function and that of the median quantiles.

    This is the Wasserstein distance, the mean over p of |Q(p) - Q_median(p)|.
    """
    distances = np.abs(curves - np.median(curves, axis=0)).mean(axis=1)
    return Comparison(probability, curves, distances, tolerance, quoted)


def compare_shapes(curves: np.ndarray, axis: np.ndarray, floor_db: float, slack: int) -> Comparison:
    """The widest gap in dB between each record's curve and the median one, above `floor_db`.

    Each of the two is held against the other's highest level within `slack` points, so that a
    steep flank that lies a little aside is no gap.
    """
    curves = np.maximum(curves, floor_db)
    used = np.flatnonzero((curves > floor_db).any(axis=0))
    margin = _MARGIN_CELLS * slack
    kept = slice(max(used[0] - margin, 0), used[-1] + margin + 1)
    curves, axis = curves[:, kept], axis[kept]
    median = np.median(curves, axis=0)
    gaps = np.maximum(
        curves - maximum_filter1d(median, 2 * slack + 1),
        median - maximum_filter1d(curves, 2 * slack + 1),
    )
    widest = gaps[0].argmax() if gaps[0].max() > 0 else curves[0].argmax()
    return Comparison(axis, curves, gaps.max(axis=1), _SHAPE_DB, axis[widest])


def compare_records(recording: Recording, seeds: Sequence[Curves]) -> dict[str, Comparison]:
    """Every quantity that the recording supports, by name."""
    view, gauge, own = recording.view, recording.gauge, recording.curves

    def stacked(name: str) -> np.ndarray:
        return np.array([getattr(each, name) for each in (own, *seeds)])

    def spreads(name: str, resolution: float) -> Comparison:
        curves = stacked(name)
        probability = (np.arange(curves.shape[1]) + 0.5) / curves.shape[1]
        typical = np.median(curves, axis=0).mean()
        tolerance = max(_SPREAD_SHARE * typical, _SPREAD_CELLS * resolution)
        return compare_quantiles(curves, probability, tolerance)

    def shapes(name: str, axis: np.ndarray, slack: int) -> Comparison:
        return compare_shapes(stacked(name), axis, own.floors_db[name], slack)

    bins = len(own.doppler_spectrum)
    step = 1 / (bins * view.interval) if gauge.doppler else np.nan
    excess = np.arange(-view.taps, view.taps + 1) * view.axis.step
    frequency = (np.arange(bins) - bins // 2) * step
    ways = {
        "rms_delay_spread": lambda name: spreads(name, 1 / view.bandwidth),
        "rms_doppler_spread": lambda name: spreads(name, step),
        "pdp": lambda name: shapes(name, excess, _DELAY_SLACK_CELLS * gauge.cell),
        "doppler_spectrum": lambda name: shapes(name, frequency, _DOPPLER_SLACK_BINS),
        "fading": lambda name: compare_quantiles(
            stacked(name), FADING_PROBABILITIES, _FADING_DB, _QUOTED_FADE
        ),
    }
    return {name: way(name) for name, way in ways.items() if name not in recording.skipped}
