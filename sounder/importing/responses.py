"""The taps of a record: those that it stores, or those that its transfer functions give."""

from typing import Any, NamedTuple, get_args

import numpy as np

from sounder.importing.calibration import correction
from sounder.importing.coordinates import Note, flag, stated
from sounder.importing.measured import Transform
from sounder.importing.options import ImportOptions
from sounder.importing.record import Record
from sounder.importing.tones import Filling, ToneGrid
from sounder.plausibility import wrong_unit
from sounder.tapers import DEFAULT_TAPER, Taper

_FEWEST_TONES, _FEWEST_TO_JUDGE = 3, 32
_MOST_OVERSAMPLED = 500
_WIDEST_GAP, _LEAST_MEASURED = 1 / 3, 1 / 4
"""Shares of the band."""
_DOUBTFUL_SPUR_DB, _WORST_SPUR_DB = -30.0, -10.0
_TAPERED_EDGE = 5e-3
"""The power of a band's outer twentieths over that of its middle half. A Hann taper gives 2e-4, and
the deepest fade of two paths 8e-3."""


class Response(NamedTuple):
    delay: np.ndarray
    columns: np.ndarray
    transform: Transform | None
    attrs: dict[str, Any]
    tones: np.ndarray | None = None
    """In Hz from the middle of the band, if the grid had to be filled."""


def impulse_responses(record: Record, options: ImportOptions, note: Note) -> Response:
    source, columns = record.first, np.argsort(record.axis, kind="stable")
    delay = record.axis[columns]
    widest = 1 / (delay[1] - delay[0])
    if options.calibration is not None:
        raise source.file.error(
            "it holds impulse responses, and --calibration divides sweeps. Leave it out."
        )
    if options.bandwidth is not None and options.bandwidth > widest * (1 + 1e-6):
        raise source.file.error(
            f"--bandwidth {options.bandwidth:g} is more than its taps can hold, {widest:g} Hz. "
            "Correct it or the delay step."
        )
    bandwidth = options.bandwidth or stated(source, "bandwidth") or widest
    if bandwidth < widest / _MOST_OVERSAMPLED:
        name = "--bandwidth" if options.bandwidth else f"{source.file.name}: 'bandwidth'"
        note(
            wrong_unit(name, bandwidth, "rate", "is far less than the taps hold, so it is not used")
        )
        bandwidth = widest
    taper = options.tapered or options.taper or source.array.attrs.get("taper")
    spur = source.array.attrs.get("spur_level_db")
    attrs = {
        "bandwidth": min(bandwidth, widest),
        "taper": taper if taper in get_args(Taper) else "unknown",
        "delay_period": stated(source, "delay_period"),
        "spur_level_db": spur if isinstance(spur, int | float) and spur < 0 else None,
        "aligned": flag(source, "aligned") or None,
    }
    return Response(delay, columns, None, attrs)


def transfer_functions(record: Record, options: ImportOptions, note: Note) -> Response:
    frequency = _frequencies(record, note)
    grid = _grid(record, frequency, options.bandwidth)
    factor = correction(record, grid.columns, options, note) if options.calibration else None
    sample = record.rows.take(record.survey.sample())[:, grid.columns]
    if factor is not None:
        sample = sample * factor
    taper: str = options.tapered or options.taper or DEFAULT_TAPER
    shape = grid.weights(taper)
    weights = (np.ones(grid.count) if options.tapered else shape) / shape.sum()
    if not options.tapered and _falls_off(sample):
        taper = "unknown"
        note(
            f"{record.rows.parts[0].origin} falls away at both ends of the band, as if it were "
            "tapered already. If so, name that taper with --tapered, or it is applied twice."
        )
    attrs = {"bandwidth": grid.count * grid.step, "taper": taper, "delay_period": 1 / grid.step}
    # Frequencies that start at or next to zero are offsets from a carrier that is not given.
    if frequency.min() > 2 * grid.step:
        attrs["carrier_frequency"] = grid.middle
    delay = np.arange(grid.count) / (grid.count * grid.step)
    if grid.is_full and not record.survey.holes.any():
        return Response(delay, grid.columns, Transform(factor, None, weights), attrs)
    filling = Filling.learn(grid, sample)
    attrs["spur_level_db"] = level = filling.spur_level_db(sample, weights)
    fault = f"filling in the tones that were not measured leaves false taps up to {-level:.0f} dB"
    if level > _WORST_SPUR_DB:
        raise record.first.file.error(
            f"{fault} under the strongest: the gaps are too wide for a channel this long. Import a "
            "part of the band that has no gap."
        )
    if level > _DOUBTFUL_SPUR_DB:
        note(
            f"{record.first.file.name}: {fault} under the strongest. Weaker paths are not counted."
        )
    tones = (grid.position - grid.count // 2) * grid.step
    return Response(delay, grid.columns, Transform(factor, filling, weights), attrs, tones)


def _frequencies(record: Record, note: Note) -> np.ndarray:
    """Of each column. Without a list of them, an OFDM symbol shows the FFT's order by its nulls."""
    count, measured = record.axis.size, record.survey.columns
    guarded = not measured[count // 2 - 1 : count // 2 + 2].any()
    if record.listed or measured[0] or not (guarded and measured[-3:].any()):
        return record.axis
    note(
        f"{record.rows.parts[0].origin} is empty at its first tone and round its middle, so it is "
        "read in the order of an FFT, with the carrier first. If that is wrong, save a vector "
        "'frequency' beside it."
    )
    return np.fft.fftfreq(count) * count * record.axis[1]


def _grid(record: Record, frequency: np.ndarray, bandwidth: float | None) -> ToneGrid:
    file, columns = record.first.file, np.flatnonzero(record.survey.columns)
    if np.unique(frequency[columns]).size < _FEWEST_TONES:
        raise file.error("fewer than three of its tones hold a value. Check --axes and --variable.")
    grid = ToneGrid.of(frequency, columns)
    # The empty tones at the ends of a band count for --bandwidth, but are not used.
    if bandwidth is not None:
        points, most = round(bandwidth / grid.step), round(np.ptp(frequency) / grid.step) + 1
        columns = grid.within(points)
        if points > most or columns.size < _FEWEST_TONES:
            raise file.error(
                f"a band of {points * grid.step:g} Hz does not fit a sweep of {most} points, "
                f"{grid.step:g} Hz apart. Use at least three of them, and give --bandwidth in Hz."
            )
        grid = ToneGrid.of(frequency, columns)
    gap = np.diff(grid.position).max() - 1
    if gap > _WIDEST_GAP * grid.count or grid.columns.size < _LEAST_MEASURED * grid.count:
        raise file.error(
            f"its {grid.columns.size:,} tones are too uneven for a grid of {grid.count:,}: "
            f"the widest gap is {(gap + 1) * grid.step:.4g} Hz, and the usual step {grid.step:.4g} "
            "Hz. Import a part of the band that is evenly swept."
        )
    return grid


def _falls_off(sample: np.ndarray) -> bool:
    power = np.nansum(np.abs(sample.astype(complex)) ** 2, axis=0)
    edge, quarter = max(power.size // 20, 2), power.size // 4
    if power.size < _FEWEST_TO_JUDGE or not (middle := power[quarter:-quarter].mean()):
        return False
    ends = np.array([power[:edge].mean(), power[-edge:].mean()]) / middle
    return bool(np.sqrt(ends.prod()) < _TAPERED_EDGE and ends.max() < 10 * _TAPERED_EDGE)
