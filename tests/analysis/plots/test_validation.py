import numpy as np
import pytest

from analysis.models.paths import Paths
from analysis.plots.style import new_figure
from analysis.plots.validation import plot_overlay, validation_figure
from analysis.record.surveying import describe
from sounder.errors import SounderError
from synthetic import ValidationOptions, simulate
from synthetic.validation.stage import compare_with_model


@pytest.fixture(scope="module")
def validation():
    h = simulate("beam", duration=0.001).impulse_response(max_delay=7e-7)
    options = ValidationOptions(significance=0.25, quantities=("rms_delay_spread", "pdp", "fading"))
    return compare_with_model(describe(h), Paths(), options)


def test_each_compared_quantity_has_a_panel_with_its_curves_and_verdict(validation):
    spread, profile, fading = validation_figure(validation).axes
    assert spread.get_xlabel() == "RMS delay spread (ns)"
    model = validation["rms_delay_spread"].sel(curve="model").values
    np.testing.assert_allclose(spread.lines[0].get_xdata()[::2], model * 1e9)
    assert spread.lines[0].get_ydata()[[0, -1]].tolist() == [0, 1]
    assert profile.get_title("left").startswith("Delay profile: rejected")
    recording = validation["pdp"].sel(curve="recording").values
    np.testing.assert_array_equal(profile.lines[1].get_ydata(), recording)
    assert fading.get_yscale() == "log"


def test_a_skipped_quantity_cannot_be_drawn(validation):
    with pytest.raises(SounderError, match="no curves of 'doppler_spectrum'"):
        plot_overlay(new_figure()[1][0], validation, "doppler_spectrum")
