"""The fits by name. A new one is a subpackage with a ``workflow.run``, and a line here."""

from dataclasses import dataclass
from importlib import import_module

import xarray as xr

from analysis.fits import options
from analysis.fits.inputs.pooled import Inputs, common_speed, runs_of
from sounder.settings import Settings
from sounder.units import SPEED_OF_LIGHT


@dataclass(frozen=True)
class Fit:
    """A fit's subpackage and the class of its options."""

    package: str
    options: type[Settings]

    def run(self, inputs: Inputs, chosen: Settings) -> xr.Dataset:
        """Make the fit. It is imported only now, so a command pays only for those it makes."""
        result = import_module(f"analysis.fits.{self.package}.workflow").run(inputs, chosen)
        if (speed := common_speed(runs_of(inputs))) != SPEED_OF_LIGHT:
            result.attrs["conditions"]["propagation_speed"] = speed
        return result


FITS = {
    "decay": Fit("decay", options.DecayOptions),
    "doppler": Fit("doppler", options.DopplerFitOptions),
    "train": Fit("train", options.TrainOptions),
    "fading": Fit("fading", options.FadingOptions),
    "path-loss": Fit("path_loss", options.PathLossOptions),
    "two-ray": Fit("two_ray", options.TwoRayOptions),
    "beam": Fit("beam", options.BeamOptions),
}
