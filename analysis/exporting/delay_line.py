"""The record as a tapped delay line, in the terms that link simulators take."""

import json
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from analysis.exporting.csv_tables import write_csv
from analysis.exporting.streaming import blocks
from analysis.measures.envelope import FEWEST_SAMPLES, Envelope
from analysis.record.record import survey_of
from analysis.record.survey import Topic
from sounder.errors import InsufficientDataError, warn
from sounder.files import PathLike, basename, new_file
from sounder.store.metadata import plain
from sounder.store.run import Run
from sounder.units import to_db

_DEPTH = 10**-2.5
"""The spectrum's edge is where it has fallen to this share of its peak, or into the noise."""


def delay_line(run: Run) -> dict[str, Any]:
    """The significant taps from the first arrival on, the first one's K and the Doppler's edge."""
    pdp = run.read("pdp")
    survey = survey_of(pdp)

    def why_not(*topics: Topic) -> str | None:
        return None if survey is None else survey.why_not(*topics)

    if reason := why_not("delay"):
        raise InsufficientDataError(
            f"{run.path} gives no tapped delay line, because {reason}. Mend that as 'sounder "
            "analyze' advises, or export h itself to .nc or .mat."
        )
    excess, power = pdp["excess_delay"].values, pdp["power"].values
    # The first arrival lies between taps; the line starts at the nearest.
    excess = excess - excess[np.abs(excess).argmin()]
    taps = np.flatnonzero(pdp["significant"].values & (excess >= 0))
    if not taps.size:
        raise InsufficientDataError(
            f"{run.path}: no tap is above the noise, so there is no profile to export. Check the "
            "setup, or export h itself to .nc or .mat."
        )
    taps = taps[np.argsort(excess[taps])]
    edge = resolution = np.nan
    if run.has("stationarity"):
        windows = run.read("stationarity")
        if not why_not("doppler", "mean_doppler"):
            edge, resolution = _doppler_edge(windows)
        if "stationarity_time" in windows and _changes(windows):
            warn("The channel is not stationary, so the tapped delay line is a mean over changes.")
    k_factor = np.nan
    if not why_not("envelope"):
        k_factor = _k_factor(run.read("cir")["h"], taps[:1], float(pdp["noise_floor"]))
    return {
        "delays": excess[taps],
        "gains_db": to_db(power[taps] / power[taps].max()),
        "k_factor": k_factor,
        "max_doppler": edge,
        "doppler_resolution": resolution,
        "first_arrival": np.nan if why_not("first_arrival") else float(pdp["first_arrival"]),
        "peak_power": float(power[taps].max()),
    }


def write_delay_line(profile: dict[str, Any], path: PathLike, overwrite: bool) -> None:
    """Write a profile as a table with a row for each tap if `path` ends in .csv, else as JSON."""
    if basename(path).lower().endswith(".csv"):
        frame = pd.DataFrame({"delay": profile["delays"], "gain_db": profile["gains_db"]})
        frame["k_factor"] = np.where(frame.index == 0, profile["k_factor"], 0.0)
        write_csv(frame.assign(max_doppler=profile["max_doppler"]), path, overwrite)
    else:
        with new_file(path, overwrite) as file:
            file.write(json.dumps(plain(profile), indent=2).encode() + b"\n")


def _changes(windows: xr.Dataset) -> bool:
    """Whether the usual stationary span is under half of the record."""
    record = windows.sizes["frame"] * windows.attrs["frame_snapshots"]
    usual = float(windows["stationarity_time"].median()) / windows.attrs["snapshot_interval"]
    return bool(usual < record / 2)


def _k_factor(h: xr.DataArray, tap: np.ndarray, noise: float) -> float:
    if h.sizes["time"] < FEWEST_SAMPLES:
        return np.nan
    series = np.concatenate([block for _, block in blocks(h, taps=tap)])[:, 0]
    return Envelope.of(series, noise).k_factor().best()


def _doppler_edge(windows: xr.Dataset) -> tuple[float, float]:
    """The largest shift at which the mean spectrum passes its threshold, and a bin's width."""
    frequency = windows["frequency"].values
    resolution = float(frequency[1] - frequency[0])
    spectrum = windows["local_doppler_spectrum"].mean("wss")
    above = spectrum > max(windows["doppler_threshold"].mean(), _DEPTH * spectrum.max())
    if not above.any():
        return np.nan, resolution
    # The taper spreads every shift into the next bin.
    return max(float(np.abs(frequency[above.values]).max()) - resolution, 0.0), resolution
