import numpy as np
import pytest

from analysis.fits.options import TwoRayOptions
from analysis.fits.result import estimate_of, statistic_of
from analysis.fits.two_ray.fit import fit_two_ray
from analysis.models.antennas import Antenna
from analysis.models.two_ray import TwoRay
from sounder.errors import InsufficientDataError

C = 299_792_458.0
ISOTROPIC = Antenna(pattern="flat", gain_db=0)
STATED = TwoRay(transmitter=ISOTROPIC, receiver=ISOTROPIC)
DISTANCE = np.linspace(200, 500, 800)
SCATTER = np.random.default_rng(0).normal(0, 0.3, len(DISTANCE))


def level_db(g, phase):
    """Eq. 10 for heights of 10 and 3.2 m, at 60 GHz over 500 MHz, with 5 dB of gain."""
    excess = 2 * 10 * 3.2 / (DISTANCE * C)
    beat = np.cos(2 * np.pi * 60e9 * excess - phase) * np.sinc(excess * 500e6)
    free = (C / 60e9 / (4 * np.pi * DISTANCE)) ** 2
    return 10 * np.log10(free * (1 + g**2 + 2 * g * beat)) + 5 + SCATTER


def test_reflection_height_gain_and_delta():
    result = fit_two_ray(DISTANCE, level_db(0.5, 2.0), STATED, TwoRayOptions(regions=2))
    assert estimate_of(result, "reflection_magnitude").value == pytest.approx(0.5, abs=0.01)
    assert estimate_of(result, "reflection_phase_deg").value == pytest.approx(114.6, abs=4)
    assert estimate_of(result, "receiver_height").value == pytest.approx(3.2, abs=0.002)
    assert estimate_of(result, "gain_db").value == pytest.approx(5, abs=0.06)
    assert statistic_of(result, "delta_rms_error") < 0.03
    assert statistic_of(result, "share_within_envelopes") > 0.97


def test_fading_without_the_pattern_gives_no_reflection():
    level = level_db(0, 0) + 10 * np.log10(np.random.default_rng(1).exponential(size=800))
    result = fit_two_ray(DISTANCE, level, STATED, TwoRayOptions(regions=0))
    assert np.isnan(estimate_of(result, "reflection_magnitude").value)
    assert "do not follow" in result.attrs["notes"][0]


def test_less_than_two_fades_are_refused():
    with pytest.raises(InsufficientDataError, match="longer stretch"):
        fit_two_ray(DISTANCE[-60:], level_db(1, 0)[-60:], STATED, TwoRayOptions())
