"""How the ``two-ray`` fit gets its numbers from runs or from tables."""

from typing import Any

import numpy as np
import xarray as xr

from analysis.fits.inputs.pooled import (
    Inputs,
    all_rows,
    common_carrier,
    common_speed,
    runs_of,
    warn_of_defaults,
)
from analysis.fits.options import TwoRayOptions
from analysis.fits.two_ray.fit import fit_two_ray
from analysis.models.train import along_track
from analysis.models.two_ray import TwoRay
from sounder.errors import InsufficientDataError, SounderError, warn
from sounder.settings import read_toml
from sounder.units import KMH, SPEED_OF_LIGHT, to_db


def run(inputs: Inputs, options: TwoRayOptions) -> xr.Dataset:
    values: dict[str, Any] = {}
    if isinstance(options.model, TwoRay):
        values = options.model.as_dict()
    elif options.model is not None:
        values = read_toml(options.model).get("two_ray", "")
        if not isinstance(values, dict):
            raise SounderError(f"{options.model} has no [two_ray] table. Add one.")
    runs = runs_of(inputs)
    if common_speed(runs) != SPEED_OF_LIGHT:
        raise InsufficientDataError(
            "the model is of radio waves, and the run has another propagation speed."
        )
    if carrier := common_carrier(runs):
        values["carrier_frequency"] = carrier
    flags = options.model_dump(exclude={"model", "regions", "speed_kmh"}, exclude_none=True)
    flags |= {"speed": options.speed_kmh * KMH} if options.speed_kmh else {}
    stated = TwoRay.parse(
        values | flags, options.model if isinstance(options.model, str) else "fit"
    )
    if options.model is None:
        asked = ["carrier_frequency", "transmitter_height", "receiver_height"]
        warn_of_defaults(stated, asked if runs else [*asked, "bandwidth"])
    if not runs:
        return fit_two_ray(*all_rows(inputs, "m"), stated, options)
    distances, levels = [], []
    for run in runs:
        passing = run.geometry.model_dump(exclude={"los_offset"}) if run.geometry else {}
        stated = stated.model_copy(update={key: flags.get(key, v) for key, v in passing.items()})
        if options.model is None and not {"speed", "start_distance"} <= stated.model_fields_set:
            warn(
                f"The run has no [geometry], so it is taken to start {stated.start_distance:g} m "
                f"out at {stated.speed / KMH:g} km/h. --start-distance and --speed-kmh set that."
            )
        stated = stated.model_copy(
            update={"bandwidth": min(stated.bandwidth, run.flat_bandwidth())}
        )
        (level,) = run.levels(stated.bandwidth)
        distances.append(np.abs(along_track(level.position, stated.start_distance, stated.speed)))
        # A fade below the noise keeps a tenth of what it read.
        levels.append(to_db(np.maximum(level.power - level.noise, level.power / 10)))
    return fit_two_ray(np.concatenate(distances), np.concatenate(levels), stated, options)
