import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from analysis.stationarity.options import StationarityOptions
from analysis.stationarity.stage import stationarity_windows
from sounder import schema
from sounder.snapshots import impulse_response

INTERVAL = 1e-5


def fixed(taps, length, floor=0.0, attrs=None, **options):
    time, delay = np.arange(len(taps)) * INTERVAL, np.arange(taps.shape[1]) * 1e-9
    return stationarity_windows(
        impulse_response(taps, time, delay, attrs or {}),
        xr.Dataset({"noise_floor": floor}),
        StationarityOptions(window=length * INTERVAL, collinearity=False, **options),
    )


def paths(count, *rays):
    taps = np.zeros((count, 200), complex)
    for tap, amplitude, doppler in rays:
        taps[:, tap] += amplitude * np.exp(2j * np.pi * doppler * np.arange(count) * INTERVAL)
    return taps


def noise(shape, seed=0):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


@pytest.mark.parametrize("length", [500, 2501])
def test_two_paths_give_the_closed_form(length):
    result = fixed(paths(5100, (10, 1, 9000), (60, 0.5, -11000)), length)
    schema.check("stationarity", result)
    assert "collinearity" not in result
    assert result.sizes["wss"] == 5100 // length
    assert result.time[1] == pytest.approx((1.5 * length - 0.5) * INTERVAL)
    expected = {
        "mean_delay": 20e-9,
        "rms_delay_spread": 20e-9,
        "mean_doppler": 5000,
        "rms_doppler_spread": 8000,
    }
    for name, value in expected.items():
        np.testing.assert_allclose(result[name], value, rtol=0.01)
    np.testing.assert_allclose(result.local_pdp.sum("delay"), 1.25, rtol=1e-5)
    np.testing.assert_allclose(result.local_doppler_spectrum.sum("frequency"), 1.25, rtol=1e-5)
    assert (result.k_factor > 1e5).all()


def test_the_dynamic_range_decides_which_paths_count():
    taps = paths(256, (10, 1, 0), (110, 10**-1.5, 0))
    assert fixed(taps, 256, dynamic_range_db=25).rms_delay_spread.item() == 0
    assert fixed(taps, 256).rms_delay_spread.item() == pytest.approx(3.159e-9, rel=1e-3)
    wide = fixed(taps, 256, dynamic_range_db=40)
    assert wide.rms_delay_spread.item() == pytest.approx(100e-9 * np.sqrt(1e-3) / 1.001, rel=0.01)
    assert wide.delay_threshold.item() == pytest.approx(1e-4)


@given(st.integers(0, 199))
def test_a_circular_profile_may_lie_anywhere(shift):
    taps = np.roll(paths(64, (0, 0.5, 0), (50, 1, 0)), shift, axis=1)
    result = fixed(taps, 64, attrs={"delay_period": 200e-9})
    assert result.rms_delay_spread.item() == pytest.approx(20e-9)
    assert np.exp(2j * np.pi * (result.mean_delay.item() / 200e-9 - (40 + shift) / 200)) == (
        pytest.approx(1, abs=1e-4)
    )


def test_noise_stays_out_of_the_spreads():
    result = fixed(paths(4096, (10, 20, 9000)) + noise((4096, 200)), 256, floor=1.0)
    assert (result.rms_delay_spread < 0.1e-9).all()
    assert (result.rms_doppler_spread < 1 / (256 * INTERVAL)).all()


def test_noise_alone_has_no_spreads():
    result = fixed(noise((1024, 200)), 256, floor=1.0)
    for name in ("rms_delay_spread", "rms_doppler_spread", "k_factor"):
        assert result[name].isnull().all()


@pytest.mark.parametrize("k", [2.0, 10.0])
def test_k_factor_of_a_rice_tap(k):
    result = fixed(np.sqrt(k) + noise((20000, 1)), 20000)
    assert result.k_factor.item() == pytest.approx(k, rel=0.1)
