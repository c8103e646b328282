"""Power against delay and Doppler shift."""

from functools import partial

import numpy as np
import xarray as xr
from scipy import fft

from analysis.doppler.options import MIN_SECTION
from analysis.measures.spectra import periodogram, section_window
from analysis.record.record import Record
from analysis.record.surveying import describe
from sounder.errors import InsufficientDataError
from sounder.timing import Span

_MARGIN_CELLS = 10
_CELLS = 1 << 21
"""Values of h behind one map. A longer record is sampled evenly."""

_MOST_SECTIONS = 64


def delay_doppler_map(
    h: xr.DataArray, pdp: xr.Dataset, *, section: int = 1024, remove_static: bool = False
) -> xr.DataArray:
    """The scattering function: each tap's Doppler spectrum, averaged over sections of the record.

    Parameters
    ----------
    h
        Impulse responses (time, delay). The link's own motion in delay is taken out.
    pdp
        Their `delay_profile`. The map covers the delays around its paths.
    section
        Snapshots in one section, under a Hann window.
    remove_static
        Subtract each tap's mean over the section first, which leaves only what moves.

    Returns
    -------
    xarray.DataArray
        Linear power per bin (delay, frequency), in s and Hz. Delays are those at mid-record, and
        run on past the end of an axis that the channel wraps round.
    """
    record = describe(h, pdp)
    record.require("doppler")
    even = record.tapered.evenly
    if not record.timed or even.longest < MIN_SECTION:
        raise InsufficientDataError(
            f"a Doppler spectrum needs {MIN_SECTION} timed snapshots in a row"
        )
    power = pdp.get("channel_power", pdp["power"]).values
    excess, peak = pdp["excess_delay"].values, int(power.argmax())
    ends = (
        excess[power >= min(float(pdp["threshold"]), power[peak])] - excess[peak]
    ) / even.axis.step
    margin = _MARGIN_CELLS / even.spacing
    taps = even.axis.given[peak] + np.arange(
        round(ends.min() - margin), round(ends.max() + margin) + 1
    )
    taps = taps[: even.taps] if record.circular else taps[(taps >= 0) & (taps < even.taps)]
    length = int(min(section, even.longest, max(_CELLS // taps.size, 128)))
    spans = even.probes(length, int(np.clip(_CELLS // (length * taps.size), 1, _MOST_SECTIONS)))
    total = even.sum(partial(_section, taps, remove_static), spans, "Delay and Doppler")
    axes = {
        "delay": ("delay", even.axis.first + taps * even.axis.step, {"units": "s"}),
        "frequency": (
            "frequency",
            fft.fftshift(fft.fftfreq(length, even.interval)),
            {"units": "Hz"},
        ),
    }
    attrs = {"sections": len(spans), "static_removed": remove_static}
    return xr.DataArray(total / len(spans), axes, ("delay", "frequency"), "power", attrs)


def _section(taps: np.ndarray, remove_static: bool, even: Record, span: Span) -> np.ndarray:
    series = even.followed(span, taps).T
    if remove_static:
        weights = section_window("hann", series.shape[1]).astype(np.float32)
        series = series - (series @ weights / weights.sum())[:, None]
    return periodogram(series)
