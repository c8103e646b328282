"""Each model of `analysis.models`, realised as a `Channel`."""

from collections.abc import Callable
from typing import Any

from synthetic.channel import Channel
from synthetic.scenes.beam import BeamScene
from synthetic.scenes.bus_stop import BusStopScene
from synthetic.scenes.fading import FadingScene
from synthetic.scenes.path_loss import PathLossScene
from synthetic.scenes.paths import PathsScene
from synthetic.scenes.train import TrainScene
from synthetic.scenes.two_ray import TwoRayScene

SCENES: dict[str, Callable[[Any, float, int], Channel]] = {
    "paths": PathsScene,
    "bus_stop": BusStopScene,
    "train": TrainScene,
    "beam": BeamScene,
    "two_ray": TwoRayScene,
    "fading": FadingScene,
    "path_loss": PathLossScene,
}
"""By the model's table in MODEL.toml; each takes the model, the duration and the seed."""
