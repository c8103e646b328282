import numpy as np
import pytest

from analysis.models.path_loss import PathLoss
from sounder.units import to_db
from synthetic import simulate

TIME = np.arange(40_000) * 0.25
DISTANCE = np.hypot(20 + TIME, 5)


def gain(**values):
    made = simulate(PathLoss(speed=1, start_distance=-20, **values), duration=TIME[-1])
    return made.rays(TIME)[0][:, 0]


def test_loss_and_shadowing():
    shadowing = -2 * to_db(np.abs(gain())) - 71.836 - 16 * np.log10(DISTANCE)
    assert (shadowing.mean(), shadowing.std()) == pytest.approx((0, 2.7), abs=0.12)
    assert np.corrcoef(shadowing[4:], shadowing[:-4])[0, 1] == pytest.approx(1 / np.e, abs=0.03)


def test_rice_fading_keeps_the_mean_power():
    envelope = np.abs(
        gain(carrier_frequency=1e9, sigma_db=0, exponent=0, intercept_db=0, k_factor=10)
    )
    power = envelope**2
    assert (power.mean(), np.mean(power < 0.25)) == pytest.approx((1, 0.011263), rel=0.01, abs=2e-3)
