import numpy as np
import pytest

import analysis
from sounder.errors import InsufficientDataError, SounderWarning


def declined(model, given, reason):
    with (
        pytest.warns(SounderWarning, match=reason),
        pytest.raises(InsufficientDataError, match=reason),
    ):
        analysis.fit(model, given)


@pytest.mark.parametrize("model", ["doppler", "beam"])
def test_an_aliased_spectrum_is_declined_as_aliased(one_path, rice_gains, model):
    h = one_path(rice_gains(8192, 0, 0.175)[::4], 1e-3)
    with pytest.warns(SounderWarning, match="aliased"):
        spectra = analysis.doppler_spectra(h, analysis.delay_profile(h))
    for given in (h, spectra):
        declined(model, given, "Doppler spectrum is aliased")


def test_only_what_the_diagnosis_rules_out_is_declined(one_path, rice_gains):
    turns = np.exp(2j * np.pi * np.random.default_rng(0).random(2000))
    h = one_path(rice_gains(2000, 10, 0.05) * turns, 1e-3)
    declined("doppler", h, "phase does not hold")
    with pytest.warns(SounderWarning, match="phase does not hold"):
        k_factor = analysis.fit("fading", h, {"law": "rice"})["value"].sel(parameter="K")
    assert k_factor == pytest.approx(10, rel=0.3)
