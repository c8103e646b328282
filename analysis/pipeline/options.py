"""The options of every analysis stage."""

from pydantic import Field

from analysis.delay.options import DelayOptions
from analysis.doppler.options import DopplerOptions
from analysis.paths.options import PathOptions
from analysis.stationarity.options import StationarityOptions
from sounder.settings import Settings


class AnalysisOptions(Settings):
    """One table for each stage; this is also the layout of an ``--options`` file."""

    pdp: DelayOptions = Field(default_factory=DelayOptions)
    """The delay profile."""
    doppler: DopplerOptions = Field(default_factory=DopplerOptions)
    """Doppler spectra."""
    stationarity: StationarityOptions = Field(default_factory=StationarityOptions)
    """Stationarity and the WSS window."""
    paths: PathOptions = Field(default_factory=PathOptions)
    """Path extraction and tracking."""
