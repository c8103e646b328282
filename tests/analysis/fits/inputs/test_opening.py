import numpy as np
import pytest
import xarray as xr

import analysis
from analysis.fits.result import estimate_of, statistic_of
from sounder.errors import InsufficientDataError, SounderError
from sounder.setup import Geometry


@pytest.fixture(scope="module")
def h(one_path, rice_gains):
    return one_path(rice_gains(2048, 5, 0.1), 1e-3, carrier_frequency=4e4, propagation_speed=343)


def test_h_and_its_spectra_give_one_speed_by_the_wavelength_of_sound(h):
    pdp = analysis.delay_profile(h)
    spectra = analysis.doppler_spectra(h, pdp)
    for given in (h.chunk(time=500), (h, pdp, spectra)):
        result = analysis.fit("doppler", given)
        assert estimate_of(result, "v_m_kmh").value == pytest.approx(3.6 * 100 * 343 / 4e4, 0.02)
        assert result.attrs["stored"] is None


def test_a_list_of_like_objects_is_pooled(h):
    halves = analysis.fit("fading", [h[:1024], h[1024:].to_dataset(name="h")], {"law": "rice"})
    assert statistic_of(halves, "samples") == 2048


def test_an_array_along_one_coordinate_is_a_table():
    delay = ("delay", np.arange(20.0), {"units": "ns"})
    power = xr.DataArray(10 ** (-0.05 * np.arange(20.0)), {"delay": delay}, "delay")
    slope = estimate_of(analysis.fit("decay", power, y_unit="power"), "slope_db_per_ns")
    assert slope.value == pytest.approx(-0.5)
    with pytest.raises(SounderError, match="y_unit"):
        analysis.fit("decay", power)


def test_what_is_missing_or_unknown_is_named(h):
    with pytest.raises(SounderError, match="needs the impulse response h, and was given only pdp"):
        analysis.fit("fading", analysis.delay_profile(h))
    for unknown in (xr.Dataset({"a": 1}), h.values):
        with pytest.raises(SounderError, match="cannot be fitted"):
            analysis.fit("decay", unknown)


@pytest.mark.parametrize("model", ["decay", "doppler", "fading", "path-loss"])
@pytest.mark.filterwarnings("ignore:No tap rises")
def test_an_all_zero_channel_is_declined(h, model):
    geometry = Geometry(speed=1, start_distance=50, los_offset=5)
    with pytest.raises(InsufficientDataError, match="no tap rises above the noise"):
        analysis.fit(model, h.copy(data=0 * h.values), geometry=geometry)
