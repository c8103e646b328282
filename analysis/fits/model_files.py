"""A fit as a MODEL.toml. What the data did not determine keeps the paper's value, and is named."""

from collections.abc import Callable
from typing import Any

import numpy as np
import tomli_w
import xarray as xr

from analysis.fits.result import estimate_of
from analysis.models.doppler import max_doppler
from analysis.models.model_file import MODEL_TABLES, ModelFile
from analysis.models.train import Train
from analysis.models.twdp import WAVE_SHIFTS, twdp_amplitudes
from sounder.errors import InsufficientDataError, warn
from sounder.store.metadata import plain
from sounder.units import KMH, SPEED_OF_LIGHT

Companion = Callable[[str], xr.Dataset | None]
"""Gives another fit of the same inputs by name, if they allow it."""

_MOST_RAYS = 256


def fitted_model(result: xr.Dataset, companion: Companion) -> str:
    """The text of the model file for a fit.

    The bus-stop model needs both ``decay`` and ``doppler``, so either brings in the other.
    """
    name = result.attrs["fit"]
    if name in ("decay", "doppler"):
        decay, doppler = (result if n == name else companion(n) for n in ("decay", "doppler"))
        table, values = "bus_stop", _delays(decay) | _speeds(doppler) | {"exact_power": False}
    else:
        table = name.replace("-", "_")
        values = _WRITERS[name](result)
    known, missing = _split(plain(values))
    ModelFile.parse({table: known}, "the fitted model")
    heading = (
        f"# Written by 'sounder fit {name}'. Keys that are not here keep the paper's values.\n"
    )
    if missing:
        remark = f"Not determined by the data, so left at the paper's values: {', '.join(missing)}."
        warn(remark)
        heading += f"# {remark}\n"
    return f"{heading}\n{tomli_w.dumps({table: known})}"


def _split(values: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
    known, missing = {}, []
    for key, value in values.items():
        if isinstance(value, dict):
            known[key], inner = _split(value)
            missing += [f"{key}.{name}" for name in inner]
        elif value is None:
            missing.append(key)
        else:
            known[key] = value
    return known, missing


def _value(result: xr.Dataset, name: str) -> float:
    return estimate_of(result, name).value


def _given(result: xr.Dataset, *names: str) -> dict[str, Any]:
    conditions = result.attrs["conditions"]
    return {name: conditions[name] for name in names if name in conditions}


def _delays(decay: xr.Dataset | None) -> dict[str, Any]:
    if decay is None:
        return {"slope_db_per_ns": None, "cluster_delays": None}
    slope = _value(decay, "slope_db_per_ns")
    delays = np.unique(decay["point_delay"].values[decay["point_run"].values == 0])
    values = {**_given(decay, "carrier_frequency", "distance"), "slope_db_per_ns": slope}
    if "distance" in values:
        # The fit knows the length of the first path, and not how it divides into height.
        values |= {"transmitter_height": 0.0, "receiver_height": 0.0}
    if decay.attrs["model"].endswith("rows"):
        return values | {"cluster_delays": delays - delays[0], "rays_per_cluster": 1}
    ray_spacing = 2 * float(np.median(np.diff(decay["excess_delay"].values)))
    if decay.attrs["model"].endswith("taps"):
        rays = min(int(delays[-1] / ray_spacing) + 1, _MOST_RAYS)
        spacing = max(ray_spacing, delays[-1] / rays)
        within = {"cluster_delays": [0.0], "cluster_slope_db_per_ns": min(slope, 0.0)}
        return values | within | {"rays_per_cluster": rays, "ray_spacing": spacing}
    values["cluster_delays"] = delays - delays[0]
    if "cluster_taps" not in decay.attrs["conditions"]:
        return values | {"rays_per_cluster": 1}
    return values | {
        "cluster_slope_db_per_ns": min(_value(decay, "cluster_slope_db_per_ns"), 0.0),
        "rays_per_cluster": min(-(-decay.attrs["conditions"]["cluster_taps"] // 2), _MOST_RAYS),
        "ray_spacing": ray_spacing,
    }


def _speeds(doppler: xr.Dataset | None) -> dict[str, Any]:
    if doppler is None:
        return {"doppler_shape": None, "speed_kmh": None}
    default = MODEL_TABLES["bus_stop"].model_fields["carrier_frequency"].default
    carrier = doppler.attrs["conditions"].get("carrier_frequency", default)
    first = doppler["run"].values == 0
    speeds = doppler["f_m_likeliest"].values[first] / max_doppler(KMH, carrier)
    if np.isnan(_value(doppler, "f_m")):
        warn("v_m is not determined; the model file holds speeds that fit, and so would others.")
    values: dict[str, Any] = {
        "carrier_frequency": carrier,
        "doppler_shape": doppler.attrs["model"],
        "speed_profile": np.column_stack([doppler["time"].values[first], speeds]),
        "direct_share": np.nan_to_num(_value(doppler, "direct_share")),
    }
    limit = estimate_of(doppler, "band_limit")
    if doppler.attrs["model"] in ("eq6", "eq7"):
        values["band_limit"] = limit.low if np.isnan(limit.value) else limit.value
    if doppler.attrs["model"] == "eq4":
        values["direction_deg"] = _value(doppler, "direction_deg")
    return values


def _train(result: xr.Dataset) -> dict[str, Any]:
    options = result.attrs["parameters"]
    chances = None
    if "paths" in result.dims:
        counts, fitted = result["paths"].values, result["birth_probability"].values[:, 0]
        chances = np.interp(np.arange(1, counts.max() + 1), counts, fitted)
    return {
        **_given(result, *(key for key in Train.model_fields)),
        "birth_probabilities": chances,
        "lifetimes": {
            **{key: _value(result, f"lifetime_{key}") for key in ("mean", "std")},
            **_given(result, "shortest", "longest"),
        },
        "geometry_factors": {
            key: _value(result, f"geometry_factor_{key}") for key in ("location", "scale")
        },
        "reflection": {
            **{key: _value(result, key) for key in ("p2", "p3", "p4")},
            **{key: options[key] for key in ("p1", "breakpoint", "capped")},
        },
    }


def _fading(result: xr.Dataset) -> dict[str, Any]:
    k_factor, conditions = estimate_of(result, "K"), result.attrs["conditions"]
    values = {
        "k_factor": k_factor.low if np.isnan(k_factor.value) else k_factor.value,
        "delta": _value(result, "delta"),
        "power": conditions["mean_power"],
    }
    # The model's spectrum is fixed but for its width, which is set to give the measured spread.
    *waves, diffuse = np.square(twdp_amplitudes(values["k_factor"], values["delta"]))
    unit_spread = np.sqrt(
        np.dot(waves, np.square(WAVE_SHIFTS)) + diffuse / 2 - np.dot(waves, WAVE_SHIFTS) ** 2
    )
    spread = conditions.get("rms_doppler_spread", np.nan)
    return values | _given(result, "delay") | {"max_doppler": spread / unit_spread}


def _path_loss(result: xr.Dataset) -> dict[str, Any]:
    names = (
        "reference_distance",
        "decorrelation_distance",
        "speed",
        "start_distance",
        "los_offset",
    )
    values = {
        "carrier_frequency": result.attrs["conditions"].get("carrier_frequency"),
        "start_distance": result.attrs["conditions"]["farthest"],
        **_given(result, *names),
    }
    fitted = {"exponent": "exponent", "intercept_db": "intercept_db", "sigma_db": "sigma_db"}
    present = result["parameter"].values
    fitted |= {"K": "k_factor"}
    return values | {key: _value(result, name) for name, key in fitted.items() if name in present}


def _two_ray(result: xr.Dataset) -> dict[str, Any]:
    values = dict(result.attrs["conditions"]["two_ray"])
    # The model has no gain of its own but the antennas'.
    gain = values["transmitter"]["gain_db"] + np.nan_to_num(_value(result, "gain_db"))
    return values | {"transmitter": {**values["transmitter"], "gain_db": gain}}


def _beam(result: xr.Dataset) -> dict[str, Any]:
    headings = result["lobe_heading_deg"].values[:, 0]
    widths = result["lobe_width_deg"].values
    if np.isnan(widths[0, 0]):
        raise InsufficientDataError(
            "The beam's width is not determined, so there is no model to write. Leave out -o."
        )
    # A lobe too narrow to measure is written at half of what it could be.
    widths = np.where(np.isnan(widths[:, 0]), widths[:, 2] / 2, widths[:, 0])
    delays = np.maximum(result["lobe_delay"].values, 1 / SPEED_OF_LIGHT)
    lobes = zip(headings, widths, delays, result["lobe_power_db"].values, strict=True)
    return {
        **_given(result, "carrier_frequency", "speed_kmh"),
        "heading_deg": headings[0],
        "width_deg": widths[0],
        "pattern": result.attrs["model"] if len(widths) == 1 else "flat",
        "clusters": [
            {"angle_deg": headings[0] - heading, "width_deg": width, "delay": delay, "power_db": db}
            for heading, width, delay, db in lobes
        ],
    }


_WRITERS = {
    "train": _train,
    "fading": _fading,
    "path-loss": _path_loss,
    "two-ray": _two_ray,
    "beam": _beam,
}
