"""The measures against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis.measures.envelope import Envelope, rice_k
from analysis.measures.estimate import Measured, typical
from analysis.measures.smearing import HANN, Smearing
from analysis.measures.spectra import periodogram
from analysis.measures.support import measure_noise, support


@given(st.floats(0, 1000))
def test_k_inverts_the_rice_moments(k):
    assert rice_k(2 - (k**2 + 4 * k + 2) / (k + 1) ** 2) == pytest.approx(k, rel=1e-6, abs=1e-6)


def test_noise_is_not_taken_for_fading():
    draws = np.random.default_rng(0).normal(size=(2, 40000, 2)) @ [1, 1j] / np.sqrt(2)
    series = np.sqrt(10) + draws[0] + draws[1]
    assert Envelope.of(series, 1.0).k_factor().best() == pytest.approx(10, rel=0.05)
    assert Envelope.of(abs(series), 0.0).k_factor().best() == pytest.approx(5, rel=0.05)


@pytest.mark.parametrize("taper", ["hann", "blackman-harris"])
def test_a_lobes_area_and_width_are_those_of_its_taper(taper):
    offset = np.linspace(-60, 60, 12001)
    lobe = Smearing(taper).lobe(offset)
    assert Smearing(taper).energy == pytest.approx(lobe.sum() * 0.01, rel=1e-3)
    assert Smearing(taper).variance == pytest.approx(lobe @ offset**2 / lobe.sum(), rel=2e-3)
    assert (HANN.energy, HANN.variance) == pytest.approx((1.5, 1 / 3), rel=1e-4)


@given(st.integers(8, 200), st.floats(-0.5, 0.5))
def test_a_periodogram_keeps_a_lines_power(length, cycles):
    assert periodogram(3 * np.exp(2j * np.pi * cycles * np.arange(length))).sum() == pytest.approx(
        9
    )


@pytest.mark.parametrize("looks", [1, 30, 3000])
def test_noise_alone_rarely_has_support_and_a_weak_wide_part_has(looks):
    rng, passed = np.random.default_rng(looks), 0
    for _ in range(60):
        power = rng.gamma(looks, 1 / looks, 512)
        passed += support(power, measure_noise(power, looks, 1.0), 1.0).any()
    assert passed <= 1
    power[100:200] *= 1 + 4 / np.sqrt(looks)
    assert support(power, measure_noise(power, looks, 1.0), 1.0)[110:190].all()


def test_the_jackknife_of_a_mean_is_students_interval():
    parts = np.array([1.0, 3, 2, 5, 4])
    found = Measured.jackknife(parts.mean(), (parts.sum() - parts) / 4)
    assert found.interval() == pytest.approx((3, 3 - 1.9632, 3 + 1.9632), abs=1e-3)


def test_the_median_of_windows_covers_and_is_not_too_wide():
    rng = np.random.default_rng(0)
    found = np.array(
        [typical([Measured(x, 1.0) for x in rng.normal(size=30)]).interval() for _ in range(300)]
    )
    assert 0.9 < np.mean((found[:, 1] < 0) & (found[:, 2] > 0)) <= 1
    assert np.mean(found[:, 2] - found[:, 1]) < 1.6 * 3.92 * found[:, 0].std()


def test_the_median_of_bounds_is_a_bound_and_of_nothing_has_the_reason():
    bound = Measured(5.0).bounded("lower", "too weak")
    assert np.isnan(typical([bound, bound, Measured(9.0, 1)]).interval()[0])
    assert typical([Measured(1.0), Measured(2.0), bound]).interval()[0] == 2
    assert typical([Measured.absent("why"), Measured.absent("why"), bound]).note == "why"
