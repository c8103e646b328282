"""The fits by name. A new one is a subpackage with a ``workflow.run``, and a line here."""

from dataclasses import dataclass
from importlib import import_module

import xarray as xr

from analysis.fits import options
from analysis.fits.inputs.pooled import Inputs, common_speed, runs_of
from analysis.record.survey import Topic
from sounder.errors import InsufficientDataError
from sounder.settings import Settings
from sounder.units import SPEED_OF_LIGHT


@dataclass(frozen=True)
class Fit:
    """A fit's subpackage, the class of its options, and what a record must be good for."""

    package: str
    options: type[Settings]
    needs: tuple[Topic, ...]

    def run(self, inputs: Inputs, chosen: Settings) -> xr.Dataset:
        """Make the fit. It is imported only now, so a command pays only for those it makes."""
        for run in runs_of(inputs):
            if reason := run.why_not(*self.needs):
                raise InsufficientDataError(
                    f"in {run.path}, {reason}." if run.path and len(inputs) > 1 else f"{reason}."
                )
        result = import_module(f"analysis.fits.{self.package}.workflow").run(inputs, chosen)
        if (speed := common_speed(runs_of(inputs))) != SPEED_OF_LIGHT:
            result.attrs["conditions"]["propagation_speed"] = speed
        return result


FITS = {
    "decay": Fit("decay", options.DecayOptions, ("delay",)),
    "doppler": Fit("doppler", options.DopplerFitOptions, ("doppler",)),
    "train": Fit("train", options.TrainOptions, ("gain",)),
    "fading": Fit("fading", options.FadingOptions, ("envelope",)),
    "path-loss": Fit("path_loss", options.PathLossOptions, ("gain",)),
    "two-ray": Fit("two_ray", options.TwoRayOptions, ("gain",)),
    "beam": Fit("beam", options.BeamOptions, ("doppler", "mean_doppler")),
}
