import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from analysis.models import twdp
from sounder import SounderError

ENVELOPES = [0.1, 0.5, 1.0, 1.3]
TABLE = [
    (0, 0, [0.009950, 0.221199, 0.632121, 0.815480]),
    (10, 0, [0.000008, 0.011263, 0.543095, 0.936926]),
    (10, 0.9, [0.005610, 0.168460, 0.542786, 0.817806]),
    (100, 1, [0.032293, 0.229170, 0.503253, 0.763418]),
]


@pytest.mark.parametrize(("k", "delta", "cdf"), TABLE)
def test_cdf_density_and_samples_match_the_table(k, delta, cdf):
    assert twdp.twdp_cdf(ENVELOPES, k, delta) == pytest.approx(cdf, abs=1e-6)
    areas = [integrate.quad(twdp.twdp_density, 0, r, (k, delta))[0] for r in ENVELOPES]
    assert areas == pytest.approx(cdf, abs=1e-6)
    drawn = np.abs(twdp.twdp_samples(200_000, k, delta, power=4, rng=3)) / 2
    assert np.mean(drawn[:, None] <= ENVELOPES, axis=0) == pytest.approx(cdf, abs=0.004)


def test_rice_and_rayleigh_are_special_cases():
    r = np.linspace(0.1, 4, 9)
    assert twdp.twdp_density(r, 0, 0.7, 2) == pytest.approx(stats.rayleigh.pdf(r))
    assert twdp.twdp_density(r, 3, 0, 8) == pytest.approx(stats.rice.pdf(r, np.sqrt(6)))


@pytest.mark.parametrize("delta", [0.03, 0.5, 1])
@pytest.mark.parametrize("k", [0.3, 10, 100, 1000])
def test_enough_nodes_for_1e_6(k, delta):
    r = np.linspace(0.02, 1.6, 25)
    factors = k * (1 + delta * np.cos(np.pi * (np.arange(400) + 0.5) / 400))
    fine = stats.ncx2.cdf(2 * (1 + k) * r[:, None] ** 2, 2, 2 * factors).mean(axis=1)
    assert twdp.twdp_cdf(r, k, delta) == pytest.approx(fine, abs=1e-6)


def test_the_log_density_stays_finite_far_out():
    assert -1e5 < twdp.twdp_log_density(10, 1000, 0.5) < -1e4


@given(st.floats(0.01, 1000), st.floats(0, 1), st.floats(0.1, 10))
def test_amplitudes_satisfy_eq17_and_18(k, delta, power):
    first, second, diffuse = twdp.twdp_amplitudes(k, delta, power)
    specular = first**2 + second**2
    assert [specular / diffuse**2, specular + diffuse**2] == pytest.approx([k, power])
    assert 2 * first * second / specular == pytest.approx(delta, abs=1e-9)


def test_impossible_parameters_are_refused():
    with pytest.raises(SounderError, match="delta from 0 to 1"):
        twdp.twdp_cdf(1, 10, 1.2)
