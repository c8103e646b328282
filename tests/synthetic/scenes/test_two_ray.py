import numpy as np
import pytest

from analysis.models.two_ray import TwoRay
from sounder import SounderError
from sounder.units import to_db
from synthetic import Impairments, simulate


def test_the_power_in_the_band_is_that_of_eq10():
    made = simulate(
        TwoRay(speed=1, start_distance=400), duration=250, impairments=Impairments(noise=False)
    )
    time = np.array(made.truth["profile"]["time"])
    gain, delay = made.rays(time)
    band = 500e6 * (np.arange(200) - 99.5) / 200
    transfer = (gain[..., None] * np.exp(-2j * np.pi * delay[..., None] * band)).sum(axis=1)
    power_db = to_db(np.mean(np.abs(transfer) ** 2, axis=1))
    profile = made.truth["profile"]
    assert power_db == pytest.approx(profile["power_db"], abs=0.01)
    assert np.ptp(power_db - profile["mean_power_db"]) > 10
    assert np.all(power_db <= np.add(profile["upper_envelope_db"], 0.01))
    assert np.all(power_db >= np.subtract(profile["lower_envelope_db"], 0.01))


def test_only_exact_geometry_passes_the_base_station():
    with pytest.raises(SounderError, match="exact_geometry = true"):
        simulate("two-ray", duration=4).capture()
    gain, delay = simulate(TwoRay(exact_geometry=True), duration=4).rays([3.5, 3.6, 3.7])
    assert delay[1, 0] * 299_792_458 == pytest.approx(np.hypot(10, 7))
    assert np.isfinite(gain).all()
