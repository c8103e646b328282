import numpy as np
import pytest

from analysis.models.antennas import Antenna, cosine_exponent, pattern_gain
from analysis.models.link_budget import LinkBudget
from analysis.models.two_ray import TwoRay, excess_delay, predicted_delta
from sounder.units import SPEED_OF_LIGHT, to_db

ISOTROPIC = {name: Antenna(pattern="flat", gain_db=0) for name in ("transmitter", "receiver")}


@pytest.mark.parametrize("pattern", ["cosine", "gaussian"])
def test_half_power_at_half_the_width(pattern):
    width = np.radians(10)
    assert cosine_exponent(width) == pytest.approx(181.81, abs=0.005)
    gains = pattern_gain(pattern, np.radians([0, 5, -5, 365, 180]), width)
    assert gains == pytest.approx([1, 0.5, 0.5, 0.5, 0])
    assert Antenna(pattern=pattern).gain(width / 2, width / 2) == pytest.approx(10**2.5 / 4)


@pytest.mark.parametrize(
    ("distance", "bandwidth", "delta"), [(500, 500e6, 0.93540), (100, 125e6, 0.90018)]
)
def test_eq23_check_values(distance, bandwidth, delta):
    excess = excess_delay(distance, 10, 3)
    assert predicted_delta(1, excess, bandwidth) == pytest.approx(delta, abs=5e-6)
    assert TwoRay(bandwidth=bandwidth, **ISOTROPIC).delta(distance) == pytest.approx(delta, 1e-5)


def test_power_is_the_band_mean_of_the_transfer_function():
    model, distance = TwoRay(), np.array([[150.0], [333.0], [700.0]])
    band = model.carrier_frequency + model.bandwidth * (np.arange(2000) - 999.5) / 2000
    mean = np.mean(np.abs(model.transfer_function(distance, band)) ** 2, axis=1)
    assert model.power(distance[:, 0]) == pytest.approx(mean, rel=1e-5, abs=0)


def test_power_swings_between_the_envelopes_once_a_period():
    model = TwoRay(**ISOTROPIC)
    period = model.fading_period(300)
    assert period == pytest.approx(SPEED_OF_LIGHT / 60e9 * 300**2 / 60)
    distance = 300 + period * np.linspace(-0.5, 0.5, 2001)
    power, (lower, upper) = model.power(distance), model.envelopes(distance)
    assert [(power / lower).min(), (power / upper).max()] == pytest.approx([1, 1], abs=1e-3)
    assert np.mean(power / model.mean_power(distance)) == pytest.approx(1, abs=0.02)


def test_fixed_and_tracking_beams():
    friis = SPEED_OF_LIGHT / 60e9 / (4 * np.pi) * 10**2.5
    assert TwoRay().rays(500).direct == pytest.approx(friis / 500)
    assert TwoRay(transmitter_tracks=True).rays(50).direct == pytest.approx(friis / 50)
    azimuth = np.arctan(10 / 50) - np.arctan(10 / 500)
    elevation = np.arctan(7 / np.hypot(50, 10)) - np.arctan(7 / np.hypot(500, 10))
    loss = (np.cos(azimuth) * np.cos(elevation)) ** (181.81 / 2)
    assert TwoRay().rays(50).direct == pytest.approx(friis / 50 * loss, rel=1e-3)
    both = TwoRay(receiver_tracks=False).rays(50).direct
    assert both == pytest.approx(friis / 50 * loss**2, rel=1e-3)


def test_a_tracking_beam_sees_the_reflection_off_axis():
    rays = TwoRay(transmitter_tracks=True, track_offset=0).rays(200)
    steep, shallow = np.arctan(13 / 200), np.arctan(7 / 200)
    expected = (np.cos(steep - shallow) * np.cos(steep + shallow)) ** (181.81 / 2)
    assert rays.reflected / rays.direct == pytest.approx(expected, rel=1e-3)


def test_exact_geometry_tends_to_the_papers():
    exact = TwoRay(exact_geometry=True)
    assert exact.rays(0).excess * SPEED_OF_LIGHT == pytest.approx(269**0.5 - 149**0.5)
    assert exact.rays(5000).excess == pytest.approx(TwoRay().rays(5000).excess, rel=1e-4, abs=0)


def test_the_noise_figure_lowers_the_snr():
    assert LinkBudget().snr_db(1e-8, 1e9) == pytest.approx(20 - 80 + 174 - 90 - 10)
    model = TwoRay()
    assert model.snr_db(400) == pytest.approx(to_db(model.power(400)) + 184 - to_db(500e6))
