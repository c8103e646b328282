"""Which figures a run supports, in the order of the page, with their captions."""

from collections.abc import Iterator, Mapping
from functools import partial
from inspect import getdoc
from itertools import chain

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from analysis.delay.options import DelayOptions
from analysis.delay.stage import profile_record
from analysis.doppler.scattering import delay_doppler_map
from analysis.plots.distributions import plot_metric_distribution
from analysis.plots.fits import fit_plots
from analysis.plots.maps import (
    occupied_taps,
    plot_impulse_response,
    plot_time_delay,
    plot_time_doppler,
)
from analysis.plots.multipath import plot_paths, plot_residual, plot_tracks
from analysis.plots.profiles import MOST_CURVES, plot_delay_profile, plot_doppler_spectra
from analysis.plots.scattering import plot_delay_doppler
from analysis.plots.validation import compared_quantities, plot_overlay
from analysis.plots.windows import plot_collinearity, plot_window_statistic
from analysis.record.record import survey_of
from analysis.reporting.drawing import Panel
from sounder.wording import counted, quantity

Groups = Mapping[str, xr.Dataset]

_FEW_WINDOWS = 4
"""Fewer windows than this show no course over time."""

_COARSE_WINDOWS = 32
"""With fewer than this, the tracks are better seen on the impulse response."""

_DISTRIBUTED = ("path_gain_db", "rms_delay_spread", "rms_doppler_spread", "k_factor")
_PLACED_FITS = ("fits/decay", "fits/doppler")
_TRACKS = " Dots follow the tracks."


def chapters(groups: Groups) -> dict[str, list[Panel]]:
    """The panels under each heading; `groups` are those of the run, by name."""
    other_fits = (name for name in groups if name.startswith("fits/") and name not in _PLACED_FITS)
    parts = {
        "Delay": _delay(groups),
        "Doppler": _doppler(groups),
        "Stationarity and multipath": chain(_stationarity(groups), _multipath(groups)),
        "Distributions": _distributions(groups),
        "Fitted models": (panel for name in other_fits for panel in _fit(groups, name)),
        "Validation": _validation(groups),
    }
    listed = {heading: list(panels) for heading, panels in parts.items()}
    return {heading: _filled(panels) for heading, panels in listed.items() if panels}


def _filled(panels: list[Panel]) -> list[Panel]:
    """Widen the last panel if it would stand alone in its row."""
    alone = sum(not panel.wide for panel in panels) % 2
    return [*panels[:-1], panels[-1]._replace(wide=True)] if alone else panels


def _fit(groups: Groups, name: str) -> Iterator[Panel]:
    for plot in fit_plots(groups[name]) if name in groups else ():
        caption = (getdoc(plot) or "").partition("\n\n")[0]
        yield Panel(lambda axis, plot=plot: plot(axis, groups[name]), caption)  # type: ignore[misc]


def _paths(groups: Groups) -> xr.Dataset | None:
    return groups["paths"] if "paths" in groups and groups["paths"].sizes["path"] else None


def _window_count(groups: Groups) -> int:
    return groups["stationarity"].sizes["wss"] if "stationarity" in groups else 0


def _delay(groups: Groups) -> Iterator[Panel]:
    h, pdp = groups["cir"]["h"], groups.get("pdp")
    if pdp is None and h.sizes["delay"] > 1:
        pdp = profile_record(h, DelayOptions(), groups["cir"]["mean_power"].values)[2]
    paths = _paths(groups) if _window_count(groups) < _COARSE_WINDOWS else None
    caption = (
        f"|h(t, τ)| over {counted(h.sizes['time'], 'snapshot')}, at the delays around the signal. "
        "Each pixel shows its strongest value, so noise reads a few dB high."
    )
    if "segment" in h.coords and not h.attrs.get("time_known", True):
        caption += " The time between segments is not known; they follow each other as in the file."
    extent = pdp
    if pdp is not None and "stationarity" in groups:
        # A moving or brief path is weak in the whole record's profile.
        extent = pdp.assign(significant=pdp["significant"] | occupied_taps(groups["stationarity"]))
    draw = partial(plot_impulse_response, h=h, pdp=extent, paths=paths)
    yield Panel(draw, caption + _TRACKS * (paths is not None), wide=True)
    if pdp is not None:
        caption = (
            "The mean of |h|² over the record. "
            + _moved(pdp)
            + (
                "Each cluster is shaded and its peak marked; no tap outside this range passes the "
                "threshold."
                if pdp["significant"].values.any()
                else "No tap passes the threshold."
            )
        )
        if (np.diff(pdp["excess_delay"].values[pdp["significant"].values]) < 0).any():
            caption += " The channel wraps round the delay axis, which is continued past its end."
        yield Panel(partial(plot_delay_profile, pdp=pdp), caption)
    yield from _fit(groups, "fits/decay")


def _doppler(groups: Groups) -> Iterator[Panel]:
    survey = survey_of(groups["doppler"]) if "doppler" in groups else None
    if "doppler" not in groups or (survey is not None and survey.why_not("doppler")):
        return
    doppler, fit = groups["doppler"], groups.get("fits/doppler")
    sections = doppler.sizes["section"]
    length = quantity(doppler.attrs["section_length"] * doppler.attrs["snapshot_interval"], "s")
    caption = f"The strongest tap in {counted(sections, 'section')} of {length}."
    if sections > MOST_CURVES:
        caption += " Each curve holds the peaks of several in a row."
    if fit is not None:
        caption += " The fitted law is set to this tap's level."
    yield Panel(partial(plot_doppler_spectra, doppler=doppler, fit=fit), caption)

    spectra = doppler
    caption = f"The sum over the {counted(doppler.sizes['tap'], 'strongest tap')} in each section."
    if _window_count(groups) >= sections:
        spectra = groups["stationarity"]
        caption = "The sum over the taps that hold signal in each WSS window."
    paths = _paths(groups)
    if paths is not None and np.isfinite(paths["doppler"].values).any():
        caption += _TRACKS
    yield Panel(partial(plot_time_doppler, spectra=spectra, paths=paths), caption)
    for static in (False, True):
        caption = "The mean Doppler spectrum of every tap. " + _moved(groups["pdp"])
        if static:
            caption = "The same with each tap's mean taken out, which leaves only what moves."
        draw = partial(_delay_doppler, groups["cir"]["h"], groups["pdp"], static)
        if survey is not None:
            yield Panel(draw, caption.strip())
    yield from _fit(groups, "fits/doppler")


def _delay_doppler(h: xr.DataArray, pdp: xr.Dataset, remove_static: bool, axis: Axes) -> None:
    plot_delay_doppler(axis, delay_doppler_map(h, pdp, remove_static=remove_static))


def _moved(pdp: xr.Dataset) -> str:
    moves = pdp.attrs.get("survey", {}).get("drift")
    return "The link's own motion is taken out, so delays are those at mid-record. " * bool(moves)


def _stationarity(groups: Groups) -> Iterator[Panel]:
    if "stationarity" not in groups:
        return
    windows = groups["stationarity"]
    length = quantity(windows["window"].item(), "s")
    if "collinearity" in windows:
        caption = (
            "How alike each frame's scattering function is to those around it. A lasting fall "
            f"below {windows.attrs['parameters']['threshold']:g} ends a stationary span, and "
            f"the WSS window is {length}. Grey lies past an end or a break."
        )
        yield Panel(partial(plot_collinearity, stationarity=windows), caption)
    if _window_count(groups) < _FEW_WINDOWS:
        return
    paths = _paths(groups)
    caption = f"The delay profile of each of {counted(windows.sizes['wss'], 'WSS window')}."
    draw = partial(plot_time_delay, stationarity=windows, paths=paths)
    yield Panel(draw, caption + _TRACKS * (paths is not None))
    caption = f"In each window of {length}."
    for name in ("rms_delay_spread", "rms_doppler_spread"):
        if np.isfinite(windows[name].values).any():
            yield Panel(partial(plot_window_statistic, stationarity=windows, name=name), caption)


def _distributions(groups: Groups) -> Iterator[Panel]:
    if (metrics := groups.get("metrics")) is None:
        return
    caption = "Each stationary window gives one value. The band joins the ends of their intervals."
    for name in _DISTRIBUTED:
        if np.isfinite(metrics[name].values).sum() >= _FEW_WINDOWS:
            yield Panel(partial(plot_metric_distribution, metrics=metrics, name=name), caption)


def _multipath(groups: Groups) -> Iterator[Panel]:
    paths = _paths(groups)
    if paths is None:
        return
    if "profile" in paths.attrs:
        caption = "One window's delay profile, its paths, and what is left without them."
        yield Panel(partial(plot_residual, paths=paths), caption)
    if np.isfinite(paths["doppler"].values).any():
        length = quantity(paths.attrs["window"], "s")
        caption = f"Each path that was measured in a window of {length}; the stronger lie on top."
        yield Panel(partial(plot_paths, paths=paths), caption)
    if "tracks" in groups and np.isfinite(groups["tracks"]["geometry_factor"].values).any():
        caption = (
            "Each track from its birth to its death. The geometry factor is the distance from the "
            "railway to the radio head or its image."
        )
        yield Panel(partial(plot_tracks, tracks=groups["tracks"]), caption)


def _validation(groups: Groups) -> Iterator[Panel]:
    if "validation" not in groups:
        return
    result = groups["validation"]
    records = counted(result.attrs["seeds"], "simulated record")
    caption = f"The recording against {records} of {result.attrs['model']}."
    for name in compared_quantities(result):
        yield Panel(partial(plot_overlay, validation=result, quantity=name), caption)
