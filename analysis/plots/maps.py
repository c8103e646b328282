"""Power against time and delay, or time and Doppler shift, with the tracks on it."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from analysis.delay.options import DelayOptions
from analysis.delay.stage import profile_record
from analysis.plots.canvas import Map, legend_above, level_range
from analysis.plots.rasters import Timeline, hold_columns, pixels, pool_size, pooled, subdivided
from analysis.plots.style import BLACK
from analysis.plots.zoom import Zoom, touched
from analysis.record.reader import Reader
from sounder.timing import Span
from sounder.units import to_db

_FLOOR_SHARE = 0.25
_MARKS_ACROSS = 28
_MARKS_UP = 22


def plot_impulse_response(
    axis: Axes,
    h: xr.DataArray,
    pdp: xr.Dataset | None = None,
    paths: xr.Dataset | None = None,
    *,
    zoom: bool = True,
) -> None:
    """Draw |h(t, tau)| in dB. A pixel shows the strongest of the values that fall in it.

    Parameters
    ----------
    axis
        Its size and its figure's ``dpi`` set the resolution.
    h
        Impulse responses (time, delay), lazy or in memory; they are read block by block.
    pdp
        Their delay profile, which says where the signal is. Without it `h` is read twice.
    paths
        The ``paths`` group, to mark the tracks.
    zoom
        Show and read only the delays around the signal.
    """
    reader = Reader.plain(h)
    time, delay = reader.time, reader.axis.values
    significant, strongest = np.zeros(len(delay), bool), 0
    if zoom and len(delay) > 1:
        pdp = profile_record(h, DelayOptions(), None)[2] if pdp is None else pdp
        significant[reader.axis.given] = pdp["significant"].values
        strongest = reader.axis.given[pdp["power"].values.argmax()]
    rows = _delays(delay, h.attrs, significant, strongest, paths if zoom else None)
    width, height = pixels(axis)
    timed = len(time) > 1 and reader.timed
    timeline = Timeline.of(time, reader.interval if len(time) > 1 else 1, width)
    size, column = pool_size(len(rows.index), height), timeline.column
    power = np.full((column[-1] + 1, -(-len(rows.index) // size)), np.nan, np.float32)
    kernel = partial(_hold_peaks, column.astype(np.int32), size)
    for columns, held in reader.map_blocks(kernel, reader.blocks(), "Figures", rows.index):
        power[columns] = np.fmax(power[columns], held)
    shown = Map(timeline, rows, size, power)
    _draw(axis, shown, "Impulse response", "delay", paths, timed)


def _hold_peaks(
    column: np.ndarray, size: int, block: np.ndarray, span: Span
) -> tuple[np.ndarray, np.ndarray]:
    columns, held = hold_columns(np.abs(block), column[slice(*span)])
    return columns, pooled(held, size) ** 2


def plot_time_delay(
    axis: Axes, stationarity: xr.Dataset, paths: xr.Dataset | None = None, *, zoom: bool = True
) -> None:
    """Draw the delay profile of each WSS window in dB, against time.

    Parameters
    ----------
    axis
        Where to draw.
    stationarity
        The ``stationarity`` group.
    paths
        The ``paths`` group, to mark the tracks.
    zoom
        Show only the delays that pass some window's threshold, or hold a track.
    """
    power = stationarity["local_pdp"].values
    significant = occupied_taps(stationarity) & zoom
    delay, strongest = stationarity["delay"].values, power.max(axis=0).argmax()
    rows = _delays(delay, stationarity.attrs, significant, strongest, paths if zoom else None)
    step = float(stationarity["window"])
    shown = _reduced(axis, stationarity["time"].values, step, rows, power)
    _draw(axis, shown, "Local delay profiles", "delay", paths)


def occupied_taps(stationarity: xr.Dataset) -> np.ndarray:
    """Whether each tap passes the threshold in some window."""
    power = stationarity["local_pdp"].values
    return np.any(power > stationarity["delay_threshold"].values[:, None], axis=0)


def plot_time_doppler(
    axis: Axes, spectra: xr.Dataset, paths: xr.Dataset | None = None, *, zoom: bool = True
) -> None:
    """Draw the Doppler spectrum, summed over taps, in dB per bin against time.

    Parameters
    ----------
    axis
        Where to draw.
    spectra
        The ``stationarity`` group, for a column per WSS window, or the ``doppler`` group, for one
        per section.
    paths
        The ``paths`` group, to mark the tracks.
    zoom
        Show only the shifts that pass some column's threshold, or hold a track.
    """
    if "spectrum" in spectra:
        power = spectra["spectrum"].values.sum(axis=1)
        passed = power > spectra["threshold"].values.sum(axis=1)[:, None]
        step = spectra.attrs["section_step"] * spectra.attrs["snapshot_interval"]
    else:
        power = spectra["local_doppler_spectrum"].values
        passed = power > spectra["doppler_threshold"].values[:, None]
        step = float(spectra["window"])
    frequency, significant = spectra["frequency"].values, passed.any(axis=0)
    if paths is not None:
        period = 1 / spectra.attrs["snapshot_interval"]
        significant |= touched(frequency, paths["doppler"].values, period)
    rows = Zoom.on_doppler(frequency, significant & zoom)
    shown = _reduced(axis, spectra["time"].values, step, rows, power)
    _draw(axis, shown, "Local Doppler spectra", "doppler", paths)


def _delays(
    delay: np.ndarray,
    attrs: Mapping[str, Any],
    significant: np.ndarray,
    strongest: int,
    paths: xr.Dataset | None,
) -> Zoom:
    period = attrs.get("delay_period")
    if paths is not None:
        significant = significant | touched(delay, paths["delay"].values, period)
    return Zoom.on_delay(delay, significant, strongest, period)


def _reduced(axis: Axes, time: np.ndarray, step: float, rows: Zoom, power: np.ndarray) -> Map:
    width, height = pixels(axis)
    size = pool_size(len(rows.index), height)
    time, step, power = subdivided(time, step, pooled(power[:, rows.index], size), width)
    timeline = Timeline.of(time, step, width)
    return Map(timeline, rows, size, timeline.hold(power))


def _draw(
    axis: Axes, power: Map, title: str, name: str, paths: xr.Dataset | None, timed: bool = True
) -> None:
    """`name` is the column of `paths` that the rows stand for."""
    quantity = {"delay": ("Delay", "s"), "doppler": ("Doppler shift", "Hz")}[name]
    levels = level_range(power.values, _FLOOR_SHARE)
    shown = replace(power, values=to_db(power.values))
    scales = shown.draw(axis, title, quantity, "Power (dB)", levels, timed)
    if paths is not None:
        _mark_tracks(axis, power, paths, name, scales)


def _mark_tracks(
    axis: Axes, shown: Map, paths: xr.Dataset, name: str, scales: tuple[float, float]
) -> None:
    """Dots along each track, since a line would hide the ridge that it follows."""
    measured = np.isfinite(paths[name].values) & ~paths["filled"].values
    x = shown.timeline.place(paths["time"].values[measured])
    y = shown.rows.place(paths[name].values[measured])
    if not x.size:
        return
    across = np.floor(x / np.ptp(shown.timeline.limits) * _MARKS_ACROSS)
    up = np.floor(y / np.ptp(shown.rows.limits) * _MARKS_UP)
    _, kept = np.unique(across + 1j * up, return_index=True)
    axis.plot(
        x[kept] / scales[0],
        y[kept] / scales[1],
        "o",
        markersize=3.2,
        markerfacecolor="white",
        markeredgecolor=BLACK,
        markeredgewidth=0.5,
        label="tracked path",
    )
    legend_above(axis)
