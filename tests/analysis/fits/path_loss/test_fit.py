import numpy as np
import pytest
from scipy import signal

import analysis
from analysis.fits.inputs.levels import band_levels
from analysis.fits.options import PathLossOptions
from analysis.fits.path_loss.fit import fit_path_loss
from analysis.fits.path_loss.routes import Route
from analysis.fits.result import estimate_of, statistic_of
from analysis.models.path_loss import free_space_loss_db
from analysis.record.surveying import describe
from sounder.errors import InsufficientDataError, SounderError, SounderWarning
from sounder.setup import Geometry
from sounder.snapshots import impulse_response
from sounder.tapers import delay_response

DISTANCE = np.geomspace(2, 200, 30)


def fit(distance, level, **options):
    return fit_path_loss([Route.of_rows(distance, level)], PathLossOptions(**options))


def test_free_space_at_one_metre():
    assert free_space_loss_db(1, 28e9) == pytest.approx(61.39, abs=0.005)


def test_close_in_is_tied_to_free_space_and_floating_is_not():
    x = 10 * np.log10(DISTANCE)
    loss = 71.39 + 2 * x + np.tile([1, -1, -1, 1, 0], 6)
    close_in = fit(DISTANCE, loss, carrier_frequency=28e9)
    assert estimate_of(close_in, "exponent").value == pytest.approx(
        x @ (loss - 61.391) / (x @ x), 1e-4
    )
    floating = fit(
        DISTANCE, 30 - loss, floating_intercept=True, received_power=True, lossless_level_db=30
    )
    assert estimate_of(floating, "exponent").value == pytest.approx(2)
    assert estimate_of(floating, "intercept_db").value == pytest.approx(71.39)


def test_twenty_wavelengths_part_shadowing_from_fading():
    distance, rng = np.arange(10, 40, 0.002), np.random.default_rng(0)
    fading = (
        np.abs(np.sqrt(5) + rng.normal(size=(len(distance), 2)) @ [1, 1j] / np.sqrt(2)) ** 2 / 6
    )
    loss = 61.39 + 25 * np.log10(distance) - 10 * np.log10(fading)
    result = fit(distance, loss, carrier_frequency=28e9)
    assert statistic_of(result, "points") == pytest.approx(30 / 0.10707, abs=2)
    assert estimate_of(result, "exponent").value == pytest.approx(2.5, abs=0.005)
    assert estimate_of(result, "sigma_db").value < 0.4
    assert estimate_of(result, "K").value == pytest.approx(5, rel=0.08)
    assert (
        estimate_of(fit(distance, loss, carrier_frequency=28e9, wavelengths=0), "sigma_db").value
        > 2
    )


def test_likely_mistakes_are_named():
    level = -20 * np.log10(DISTANCE) + np.cos(DISTANCE)
    with pytest.raises(SounderError, match="--carrier-frequency"):
        fit(DISTANCE, level)
    with pytest.raises(SounderError, match="0 or negative"):
        fit(DISTANCE - 2, level, floating_intercept=True)
    with pytest.warns(SounderWarning, match="pass --received-power"):
        fit(DISTANCE, level, floating_intercept=True)
    with pytest.warns(SounderWarning, match="--lossless-level-db"):
        fit(DISTANCE, level - 62, received_power=True, carrier_frequency=28e9)


@pytest.mark.parametrize("bandwidth", [0, 2e8, 5e8])
def test_band_power_of_two_rays_undoes_the_taper(bandwidth):
    taps = np.arange(128)
    h = 2 * delay_response("hann", taps - 40.3) + delay_response("hann", taps - 41.8)
    response = impulse_response(h[None], np.zeros(1), taps * 1e-9, {"taper": "hann"})
    expected = 5 + 4 * np.sinc(1.5e-9 * bandwidth)
    assert band_levels(describe(response), bandwidth)[0].power[0] == pytest.approx(
        expected, rel=0.005
    )


def test_the_shadowing_gives_its_decorrelation_distance():
    distance, keep = np.arange(10, 1010, 0.01), np.exp(-0.01 / 2)
    steps = np.random.default_rng(0).normal(0, 4 * np.sqrt(1 - keep**2), len(distance))
    loss = 61.39 + 25 * np.log10(distance) + signal.lfilter([1], [1, -keep], steps)
    result = fit(distance, loss, carrier_frequency=28e9)
    assert result.attrs["conditions"]["decorrelation_distance"] == pytest.approx(2, rel=0.25)


def route(one_path, rice_gains, snr_db, **attrs):
    """From 40 to 10 m with exponent 2.8, 3 dB of shadowing and K = 4; SNR at the far end."""
    distance = np.hypot(40 - 4e-3 * np.arange(7500), 5)
    loss = 61.39 + 28 * np.log10(distance) + 3 * np.sqrt(2) * np.sin(np.arange(7500) / 100)
    gain = rice_gains(7500, 4, 0.37) * 10 ** (-loss / 20)
    noise = 10 ** (-(loss[0] + snr_db) / 10)
    h = one_path(gain, noise, 8 + distance / 15, 4e-4, **attrs)
    geometry = Geometry(speed=10, start_distance=40, los_offset=5)
    return analysis.fit("path-loss", h, {"lossless_level_db": 0}, geometry=geometry)


@pytest.mark.parametrize("snr_db", [40, 8, 0])
@pytest.mark.filterwarnings("ignore:The dynamic range")
def test_noise_bends_neither_the_law_nor_the_rice_factor(one_path, rice_gains, snr_db):
    result = route(one_path, rice_gains, snr_db, carrier_frequency=28e9)
    assert estimate_of(result, "exponent").value == pytest.approx(2.8, abs=0.03)
    assert estimate_of(result, "sigma_db").value == pytest.approx(3, rel=0.1)
    assert estimate_of(result, "K").value == pytest.approx(4, rel=0.2)
    assert any("too near the noise" in note for note in result.attrs["notes"]) == (snr_db == 0)


@pytest.mark.filterwarnings("ignore:No tap rises")
def test_a_route_under_the_noise_is_declined(one_path, rice_gains):
    with pytest.raises(InsufficientDataError, match="noise"):
        route(one_path, rice_gains, -30, carrier_frequency=28e9)


def test_free_space_follows_the_wavelength_of_sound(one_path, rice_gains):
    sound = {"carrier_frequency": 28e9 * 343 / 299792458, "propagation_speed": 343}
    result = route(one_path, rice_gains, 40, **sound)
    assert estimate_of(result, "exponent").value == pytest.approx(2.8, abs=0.03)
