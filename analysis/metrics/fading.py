"""The K-factors and the fades of one window."""

from functools import partial

import numpy as np

from analysis.delay.statistics import DelayStatistics
from analysis.doppler.statistics import DopplerStatistics
from analysis.measures.arrivals import spread_around
from analysis.measures.envelope import FADE_LEVEL, FEWEST_SAMPLES, Envelope, fades
from analysis.measures.estimate import Measured
from analysis.measures.spectra import periodogram
from analysis.record.record import Record
from sounder.snapshots import Snapshots
from sounder.timing import Span
from sounder.units import to_db

K_FACTORS = ("k_factor", "k_ratio_db")
FADES = ("level_crossing_rate", "average_fade_duration")

_REACH = 4
"""Taps on either side from which a path between taps is interpolated."""

_STEADY, _STEADY_IF_SLOW = 0.25, 0.9
"""The steady share squared from which a path counts as direct: K = 1, or 18 in a few fades."""

_ONE_PATH = 0.15
"""Cells of spread up to which a peak is one path."""

_DIRECT_DEPTH = 0.01
"""A first arrival weaker than this share of the strongest path is not taken as the direct one."""

_FEWEST_FOR_FADES = 64
_NONE_SEEN = 3.0
"""Events that may be expected, at 95 %, when none is seen."""


def k_factors(record: Record, span: Span, delay: DelayStatistics) -> dict[str, Measured]:
    """The Rice K of the strongest path, and the direct path's power over all the rest."""
    profile = delay.profile
    if profile is None or record.why_not("envelope"):
        reason = record.why_not("envelope") or delay.values["path_gain_db"].note
        return dict.fromkeys(K_FACTORS, Measured(note=reason))
    view, parts = record.tapered, len(profile.power) - 1
    peak = int((profile.power[0] * profile.signal).argmax())
    first = int(np.abs(profile.tap - delay.first_tap).argmin())
    step = float(profile.tap[1] - profile.tap[0]) * view.spacing
    points = [peak]
    if (peak - first) * step > 2 and profile.power[0, first] > _DIRECT_DEPTH * profile.power[
        0, peak
    ]:
        points.append(first)

    k = Measured.absent(f"it needs {FEWEST_SAMPLES} snapshots")
    direct, share, steady_path = peak, np.ones(parts + 1), False
    if span[1] - span[0] >= FEWEST_SAMPLES:
        for point in points:
            series = path_series(view, span, delay, profile.tap[point])
            if (envelope := _envelope(series, delay)) is None:
                k = (
                    Measured.absent("the strongest path is weaker than the noise")
                    if point == peak
                    else k
                )
                continue
            k = envelope.k_factor() if point == peak else k
            steady = envelope.steady_squared(parts)
            if steady[0] > (_STEADY_IF_SLOW if envelope.slow else _STEADY):
                direct, steady_path = point, True
                share = np.ones(parts + 1) if envelope.slow else np.sqrt(steady.clip(0, 1))
    total = (profile.power * profile.signal).sum(axis=1) * step / view.smearing.energy
    share = share * _height(profile.power, direct) / total
    ratio = Measured.jackknife(
        min(share[0], 1),
        share[1:],
        allowance=1e-3 + 0.03 * max(1 - share[0], 0) * share[0],
        scale=_ratio_db,
    )
    if np.isnan(ratio.interval()[0]):
        ratio = ratio.bounded("lower", "no other path can be told from the strongest")
    elif delay.fault is not None:
        ratio = ratio.bounded("upper", delay.fault.reason)
    elif not steady_path and spread_around(profile.power[0], peak, step, view.smearing) > _ONE_PATH:
        ratio = ratio.bounded("upper", "the strongest peak holds several paths")
    return {"k_factor": k, "k_ratio_db": ratio}


def fade_statistics(
    even: Record, span: Span, delay: DelayStatistics, doppler: DopplerStatistics
) -> dict[str, Measured]:
    """How often the strongest path fades and for how long, in a span with even times."""
    count, profile = span[1] - span[0], delay.profile
    if doppler.band is None or profile is None:
        return dict.fromkeys(FADES, doppler.values["rms_doppler_spread"])
    if reason := even.why_not("envelope"):
        return dict.fromkeys(FADES, Measured.absent(reason))
    if count < _FEWEST_FOR_FADES:
        return dict.fromkeys(FADES, Measured.absent(f"it needs {_FEWEST_FOR_FADES} snapshots"))
    tap = profile.tap[(profile.power[0] * profile.signal).argmax()]
    series = path_series(even.tapered, span, delay, tap)
    envelope = _envelope(series, delay)
    if envelope is None or np.median(envelope.noise) * np.ptp(doppler.band) > FADE_LEVEL / 5:
        return dict.fromkeys(FADES, Measured.absent("the fades lie too close to the noise"))
    steady = np.exp(-1j * np.pi * doppler.chirp * (np.arange(count) - (count - 1) / 2) ** 2)
    begun, inside = fades(series * steady / np.sqrt(envelope.trend), doppler.band)
    duration, positive = count * even.interval, partial(max, 0.0)
    if begun.sum() < _NONE_SEEN:
        reason = f"there are fewer than {_NONE_SEEN:g} fades that deep"
        rate = Measured((_NONE_SEEN + 1.7 * begun.sum()) / duration, scale=positive)
        return {FADES[0]: rate.bounded("upper", reason), FADES[1]: Measured.absent(reason)}
    rest, others = begun.sum() - begun, len(begun) / (len(begun) - 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        lengths = (
            np.append(inside.sum() / begun.sum(), (inside.sum() - inside) / rest) * even.interval
        )
    return {
        FADES[0]: Measured.jackknife(
            begun.sum() / duration, rest * others / duration, scale=positive
        ),
        FADES[1]: Measured.jackknife(lengths[0], lengths[1:], scale=positive),
    }


def path_series(view: Record, span: Span, delay: DelayStatistics, tap: float) -> np.ndarray:
    """h at a fractional `tap` of a tapered record in each snapshot, following the link's motion."""
    taps = round(tap) + np.arange(-_REACH, _REACH + 1) * (view.taps > 2 * _REACH)
    taps = np.unique(taps)
    weights = np.sinc(taps - tap) if taps.size > 1 else np.ones(1)
    rows = Snapshots.fitting_block(max(view.taps // 8, 1))
    blocks = [(at, min(at + rows, span[1])) for at in range(*span, rows)]
    kernel = partial(_series, taps, weights.astype(np.float32), delay.origin)
    return np.concatenate(view.map(kernel, blocks, "Fading"))


def _series(
    taps: np.ndarray, weights: np.ndarray, origin: float, view: Record, span: Span
) -> np.ndarray:
    return view.followed(span, taps, origin) @ weights


def _envelope(series: np.ndarray, delay: DelayStatistics) -> Envelope | None:
    # False taps are part of the floor but do not fluctuate, so the series may show less noise.
    white = float(np.median(periodogram(series))) * series.size / np.log(2)
    noise = delay.taps.noise.mean if white > delay.taps.noise.mean / 2 else white
    return Envelope.of(series, noise) if np.mean(np.abs(series) ** 2) > 2 * noise else None


def _height(power: np.ndarray, point: int) -> np.ndarray:
    """The top of each row's lobe near a point, by a parabola through its logarithm."""
    near = np.clip(point + np.arange(-1, 2), 0, power.shape[1] - 1)
    left, top, right = np.log(np.maximum(power[:, near], np.finfo(float).tiny)).T
    offset = np.clip((left - right) / (2 * np.minimum(left - 2 * top + right, -1e-9)), -0.5, 0.5)
    return np.exp(top - (left - right) * offset / 4)


def _ratio_db(share: float) -> float:
    return np.inf if share >= 1 else float(to_db(max(share, 0) / (1 - share)))
