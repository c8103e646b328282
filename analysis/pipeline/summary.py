"""The main findings of a run, as plain values."""

from typing import Any

import numpy as np
import xarray as xr

from analysis.record.survey import Finding, Survey
from sounder.errors import warn
from sounder.store.metadata import plain
from sounder.store.run import Run
from sounder.store.summary import summarize_cir
from sounder.units import to_db

_LISTED_TRACKS = 20
_BULK = ("spectrum", "correlation", "local_pdp", "local_doppler_spectrum", "collinearity")


def summarize_run(run: Run) -> dict[str, Any]:
    """The facts of ``cir``, then one entry for each analysis group that the run holds."""
    parts = {"pdp": _delay, "doppler": _doppler, "stationarity": _stationarity, "tracks": _tracks}
    findings = {
        group: part(run.read(group, _BULK)) for group, part in parts.items() if run.has(group)
    }
    if "tracks" in findings and run.has("paths"):
        findings["tracks"] |= _diffuse(run.read("paths", _BULK))
    # A fit that was skipped may have been made since.
    skipped = {
        name: reason
        for name, reason in run.attrs.get("skipped", {}).items()
        if not run.has(name.replace("fit ", "fits/"))
    }
    facts, found = summarize_cir(run), diagnosis(run)
    facts["warnings"] = [*facts["warnings"], *(each.message for each in found)]
    facts["diagnosis"] = [each.as_dict() for each in found]
    return plain({**facts, **_metrics(run), **findings, "skipped": skipped})


def diagnosis(run: Run) -> tuple[Finding, ...]:
    """What the analysis found to be wrong with the record; nothing if it has not been analyzed."""
    for group in ("pdp", "metrics"):
        if run.has(group) and (survey := (run.group_attrs(group) or {}).get("survey")):
            return Survey.parse(survey, f"{run.path}: the stored survey").findings
    return ()


def warn_of_diagnosis(run: Run) -> None:
    """Repeat the stored `diagnosis` as warnings, as every command that reads a run does."""
    for finding in diagnosis(run):
        warn(finding.message)


def _metrics(run: Run) -> dict[str, Any]:
    if not run.has("metrics"):
        return {}
    attrs = run.group_attrs("metrics") or {}
    return {"metrics": attrs["typical"], "metrics_basis": attrs["basis"]}


def _rows(**columns: np.ndarray) -> list[dict[str, Any]]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _median(values: np.ndarray) -> float | None:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if known.size else None


def _delay(pdp: xr.Dataset) -> dict[str, Any]:
    names = ("first_arrival", "mean_delay", "mean_excess_delay", "rms_delay_spread")
    return {
        **{name: pdp[name].item() for name in ("dynamic_range_db", *names)},
        "noise_floor_db": to_db(pdp["noise_floor"].item()),
        "threshold_db": to_db(pdp["threshold"].item()),
        "coherence_bandwidth": _rows(
            level=pdp["coherence_level"].values, value=pdp["coherence_bandwidth"].values
        ),
        "clusters": _rows(
            delay=pdp["cluster_delay"].values,
            excess_delay=pdp["cluster_excess_delay"].values,
            power_db=to_db(pdp["cluster_power"].values),
        ),
    }


def _doppler(doppler: xr.Dataset) -> dict[str, Any]:
    """Medians over the sections, at the strongest tap of each cluster."""
    _, taps = np.unique(doppler["cluster"].values, return_index=True)
    names = ("peak_doppler", "mean_doppler", "rms_doppler_spread", "coherence_time")
    length = doppler.attrs["section_length"]
    return {
        "sections": doppler.sizes["section"],
        "section_length": length,
        "resolution": 1 / (length * doppler.attrs["snapshot_interval"]),
        "taps": [
            {"delay": doppler["delay"].values[tap]}
            | {name: _median(doppler[name].values[:, tap]) for name in names}
            for tap in sorted(taps)
        ],
    }


def _stationarity(windows: xr.Dataset) -> dict[str, Any]:
    names = ("rms_delay_spread", "rms_doppler_spread", "k_factor", "stationarity_time")
    return {
        "window": windows["window"].item(),
        "windows": windows.sizes["wss"],
        **{f"median_{name}": _median(windows[name].values) for name in names if name in windows},
    }


def _diffuse(paths: xr.Dataset) -> dict[str, Any]:
    """What the paths leave over; a run of an earlier version does not say."""
    power, decay, share = (
        float(paths.get(name, np.nan))
        for name in ("diffuse_power", "diffuse_decay", "explained_share")
    )
    level = to_db(power) if power > 0 else None
    return {"diffuse_power_db": level, "diffuse_decay": decay, "explained_share": share}


def _tracks(tracks: xr.Dataset) -> dict[str, Any]:
    strongest = tracks.isel(track=np.sort(np.argsort(-tracks["power"].values)[:_LISTED_TRACKS]))
    names = ("track", "birth", "death", "delay", "doppler", "direct", "merged")
    factors = ("geometry_factor", "geometry_factor_error")
    return {
        "count": tracks.sizes["track"],
        "method": tracks.attrs["method"],
        "pass_fit": tracks.attrs.get("pass_fit"),
        "strongest": _rows(
            **{name: strongest[name].values for name in (*names, *factors)},
            power_db=to_db(strongest["power"].values),
        ),
    }
