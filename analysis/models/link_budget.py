"""From path gain to signal-to-noise ratio (Zöchmann et al., eq. 15)."""

from typing import Any

from numpy.typing import ArrayLike
from pydantic import NonNegativeFloat

from sounder.settings import Settings
from sounder.units import from_db, to_db

THERMAL_NOISE_DBM_PER_HZ = -174.0


class LinkBudget(Settings):
    """Transmit power and receiver noise."""

    transmit_power_dbm: float = 20.0
    """At the antenna's input."""
    noise_figure_db: NonNegativeFloat = 10.0
    """Of the receiver. It lowers the SNR; eq. 15 prints the opposite sign."""
    extra_gain_db: float = 0.0
    """Gains that the channel model leaves out, such as the antennas of a train or bus stop."""

    @property
    def noise_density(self) -> float:
        """Noise per Hz, as a share of the power that a path of gain 1 delivers."""
        noise_dbm = THERMAL_NOISE_DBM_PER_HZ + self.noise_figure_db
        return float(from_db(noise_dbm - self.transmit_power_dbm - self.extra_gain_db))

    def snr_db(self, path_gain: ArrayLike, bandwidth: float) -> Any:
        """SNR for a linear power gain and a `bandwidth` in Hz."""
        return to_db(path_gain) - to_db(self.noise_density * bandwidth)
