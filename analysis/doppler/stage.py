"""From h(t, tau) to the ``doppler`` group."""

from functools import partial

import numpy as np
import xarray as xr

from analysis.blocks import Span, map_spans, snapshot_interval, unbroken_spans, windows
from analysis.doppler.options import MIN_SECTION, DopplerOptions
from analysis.doppler.spectra import lag_count, section_spectra
from sounder import schema
from sounder.errors import InsufficientDataError
from sounder.snapshots import has_interval

_TAP_DISTANCE_CELLS = 2
_SECTIONS_AT_ONCE = 16


def doppler_spectra(
    h: xr.DataArray, pdp: xr.Dataset, options: DopplerOptions | None = None
) -> xr.Dataset:
    """Windowed Doppler spectra and time correlation of the strongest taps, section by section.

    Parameters
    ----------
    h
        Impulse responses (time, delay).
    pdp
        Their `delay_profile`, which says where the paths are.
    options
        Section length, overlap, window and number of taps.

    Returns
    -------
    xarray.Dataset
        The ``doppler`` group. ``spectrum`` (section, tap, frequency) is the power per bin, and a
        path that approaches lies at a positive frequency.
    """
    options = options or DopplerOptions()
    length = min(options.section, max(stop - start for start, stop in unbroken_spans(h)))
    if length < MIN_SECTION:
        raise InsufficientDataError(
            f"a Doppler spectrum needs {MIN_SECTION} snapshots in a row, and there are {length}"
        )
    if not has_interval(h):
        raise InsufficientDataError("the time between snapshots is not known")
    taps = _strongest_taps(h, pdp, options.taps)
    interval = snapshot_interval(h)
    step = max(round(length * (1 - options.overlap)), 1)
    sections = windows(h, length, step)
    kernel = partial(_section, options.window, interval, float(pdp["noise_floor"]))
    values: dict[str, np.ndarray] = {}
    # Filled in rounds, so that a long record's spectra are in memory only once.
    for first in range(0, len(sections), _SECTIONS_AT_ONCE):
        batch = sections[first : first + _SECTIONS_AT_ONCE]
        for row, result in enumerate(map_spans(kernel, h, batch, "Doppler spectra", taps), first):
            for name, value in result.items():
                if name not in values:
                    values[name] = np.empty((len(sections), *value.shape), value.dtype)
                values[name][row] = value
    time, excess = h["time"].values, pdp["excess_delay"].values[taps]
    axes = {
        "frequency": np.fft.fftshift(np.fft.fftfreq(length, interval)),
        "delay": h["delay"].values[taps],
        "cluster": np.searchsorted(pdp["cluster_start"].values, excess, side="right") - 1,
        "time": np.array([(time[start] + time[stop - 1]) / 2 for start, stop in sections]),
        "lag": np.arange(lag_count(length)) * interval,
    }
    attrs = {
        "window": options.window,
        "section_length": length,
        "section_step": step,
        "snapshot_interval": interval,
        "carrier_frequency": h.attrs.get("carrier_frequency"),
        "parameters": options.as_dict(),
    }
    return schema.dataset("doppler", values | axes, attrs, signal_units=h.attrs.get("units", "1"))


def _section(
    window: str, interval: float, noise: float, block: np.ndarray, _: Span
) -> dict[str, np.ndarray]:
    return section_spectra(block, window, interval, noise)


def _strongest_taps(h: xr.DataArray, pdp: xr.Dataset, most: int) -> np.ndarray:
    """Cluster peaks, then further significant taps that the band taper leaves independent."""
    power, excess = pdp["power"].values, pdp["excess_delay"].values
    groups = (pdp["cluster_tap"].values, np.flatnonzero(pdp["significant"].values))
    spacing = float(h["delay"][1] - h["delay"][0])
    distance = _TAP_DISTANCE_CELLS / h.attrs.get("bandwidth", 1 / spacing) - spacing / 2
    chosen: list[int] = []
    for tap in np.concatenate(
        [group[np.argsort(-power[group], kind="stable")] for group in groups]
    ):
        if len(chosen) < most and np.all(np.abs(excess[chosen] - excess[tap]) > distance):
            chosen.append(tap)
    if not chosen:
        raise InsufficientDataError("no tap rises above the noise")
    return np.array(sorted(chosen, key=lambda tap: -power[tap]))
