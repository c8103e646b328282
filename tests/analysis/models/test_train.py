import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from analysis.models import train
from analysis.models.train import GeometryFactors, Lifetimes, Reflection, Train
from sounder.units import to_db

F_MAX = Train().f_max


def test_check_values_at_20_m():
    assert Train().f_max == pytest.approx(43_178, abs=0.5)
    assert train.path_delay(20, 12) == pytest.approx(77.800e-9, abs=0.5e-12)
    assert train.path_doppler(20, 12, F_MAX) == pytest.approx(37_024.8, abs=0.05)
    direct, reflected = 2 * to_db(Train().amplitude(20, 12, [False, True]))
    assert direct == pytest.approx(-99.192, abs=5e-4)
    assert reflected - direct == pytest.approx(-10.860, abs=5e-4)


@pytest.mark.parametrize(
    ("dx", "hertz", "nanoseconds"), [(20, 4864, 9.0), (100, 254, 2.0), (580, 7.6, 0.34)]
)
def test_paths_merge_far_away(dx, hertz, nanoseconds):
    assert -np.diff(train.path_doppler(dx, [5, 12], F_MAX)) == pytest.approx(hertz, rel=0.007)
    assert np.diff(train.path_delay(dx, [5, 12])) * 1e9 == pytest.approx(nanoseconds, rel=0.02)


def test_the_papers_pass_and_its_sweep_at_the_radio_head():
    model = Train()
    assert train.along_track(1160 * model.window, 580, model.speed) == pytest.approx(0, abs=1e-9)
    assert np.diff(train.path_doppler([-0.25, 0.25], 5, F_MAX)) == pytest.approx(4300, abs=50)


@given(st.floats(1, 600), st.booleans(), st.floats(1, 100))
def test_geometry_inverts(distance, past, dy):
    dx = -distance if past else distance
    delay, doppler = train.path_delay(dx, dy), train.path_doppler(dx, dy, F_MAX)
    assert train.along_track_from_path(delay, doppler, F_MAX) == pytest.approx(dx)
    assert train.geometry_factor_from_doppler(dx, doppler, F_MAX) == pytest.approx(dy)
    assert train.geometry_factor_from_delay(dx, delay) == pytest.approx(dy)


def test_the_phase_turns_at_the_doppler_shift():
    model, step = Train(), 1e-7
    delay = train.path_delay(train.along_track([0, step], 20, model.speed), 12)
    before, after = train.carrier_phasor(delay, model.carrier_frequency)
    assert np.angle(after / before) / (2 * np.pi * step) == pytest.approx(37_024.8, abs=0.1)


def test_eq16_as_printed_and_capped():
    printed = Reflection(capped=False)
    assert printed.gain_db(40_350, 12) < 0 < printed.gain_db(40_450, 12)
    assert printed.gain_db(F_MAX, 12) == pytest.approx(22, abs=0.2)
    assert Reflection().gain_db([F_MAX, -F_MAX, 0], 12).tolist() == [0, 0, -16]
    assert Reflection().gain_db(0, [64.9, 65]).tolist() == [-16, -32]


def test_mean_lifetime():
    probabilities = (np.arange(100_000) + 0.5) / 100_000
    assert Lifetimes().quantile(probabilities).mean() == pytest.approx(78.38, abs=0.005)


@pytest.mark.parametrize("mean", [71.5, 150, -3000, 3000])
def test_lifetimes_are_a_truncated_normal(mean):
    law = Lifetimes(mean=mean)
    expected = stats.truncnorm((6 - mean) / 48.5, (180 - mean) / 48.5, mean, 48.5)
    windows = np.array([0, 6.5, 70, 179.5, 200])
    assert law.density(windows) == pytest.approx(expected.pdf(windows), rel=1e-8, abs=1e-300)
    assert law.cdf(windows) == pytest.approx(expected.cdf(windows), abs=1e-10)
    assert law.quantile([0, 0.3, 0.99]) == pytest.approx(expected.ppf([0, 0.3, 0.99]))


def test_geometry_factors_are_a_minimum_gumbel():
    law, expected, dy = GeometryFactors(), stats.gumbel_l(10.5, 3.7), np.array([0, 5, 12, 65])
    assert law.density(dy) == pytest.approx(expected.pdf(dy))
    assert law.cdf(dy) == pytest.approx([0.057, 0.20, expected.cdf(12), 1], abs=0.003)
    kept = expected.sf(5)
    assert law.density([4.9, 12], 5) == pytest.approx([0, expected.pdf(12) / kept])
    assert law.cdf([4.9, 12], 5) == pytest.approx([0, 1 - expected.sf(12) / kept])
    assert law.quantile([0, 0.4], 5) == pytest.approx([5, expected.isf(0.6 * kept)])


def test_table_2():
    chances = [Train().birth_probability(paths) for paths in range(1, 7)]
    assert chances == [0.0025, 0.0021, 0.0010, 0.0004, 0, 0]
