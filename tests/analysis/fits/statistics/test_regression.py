import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

from analysis.fits.statistics.kolmogorov import kolmogorov_test
from analysis.fits.statistics.likelihood import aicc, maximise
from analysis.fits.statistics.regression import correlation_time, jackknife, regress
from sounder.errors import InsufficientDataError


def line(x):
    return np.column_stack([x, np.ones(len(x))])


@given(st.integers(0, 1000), st.integers(3, 11), st.floats(1e-9, 1e6))
def test_a_few_points_give_the_textbook_interval(seed, count, scale):
    rng = np.random.default_rng(seed)
    x, y = scale * rng.random(count), rng.normal(size=count)
    textbook = stats.linregress(x, y)
    slope = regress(line(x), y).coefficient(0, "1")
    assert slope.value == pytest.approx(textbook.slope, rel=1e-6)
    margin = textbook.stderr * stats.t.ppf(0.975, count - 2)
    assert slope.high - slope.value == pytest.approx(margin, rel=1e-6)


def test_correlated_residuals_widen_the_interval_enough():
    x, covered = np.linspace(0, 1, 1000), []
    for seed in range(200):
        y = signal.lfilter([1], [1, -0.9], np.random.default_rng(seed).normal(size=1000))
        slope = regress(line(x), y).coefficient(0, "1")
        covered.append(slope.low < 0 < slope.high)
    assert 0.88 <= np.mean(covered) <= 0.99


def test_correlation_time_of_a_first_order_process():
    y = signal.lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=100_000))
    assert correlation_time(y) == pytest.approx(1.8 / 0.2, rel=0.1)


def test_points_at_one_x_are_refused():
    with pytest.raises(InsufficientDataError):
        regress(line(np.ones(5)), np.arange(5.0))


def test_profile_interval_of_a_correlated_normal_is_its_marginal_one():
    precision = np.linalg.inv([[0.04, 0.05], [0.05, 0.09]])
    found = maximise(lambda x: x @ precision @ x / 2, [(1, -1)], [(-5, 5), (-5, 0.3)], "a test")
    assert found.interval(0)[0] == pytest.approx(-1.96 * 0.2, rel=0.02)
    assert found.interval(1)[1] == 0.3


def test_a_cost_that_is_never_finite_does_not_converge():
    with pytest.raises(InsufficientDataError, match="did not converge"):
        maximise(lambda x: np.nan, [(0,)], [(-1, 1)], "a test")


def test_bootstrap_gives_the_lilliefors_critical_value():
    samples = np.random.default_rng(0).normal(3, 2, 400)
    fitted = np.array([samples.mean(), samples.std()])
    test = kolmogorov_test(samples, lambda x, p: stats.norm.cdf(x, *p), fitted, np.full(2, 1e-3))
    # Without the refit it would be 1.36.
    assert test.critical * np.sqrt(400) == pytest.approx(0.89, abs=0.05)


def test_the_scatter_has_the_chi_square_interval():
    x, y = np.arange(10.0), np.random.default_rng(0).normal(size=10)
    found = regress(line(x), y).scatter("1")
    ends = found.value * np.sqrt(8 / stats.chi2.ppf([0.975, 0.025], 8))
    assert [found.low, found.high] == pytest.approx(ends)


@given(st.integers(0, 1000), st.integers(2, 30))
def test_the_jackknife_of_a_mean_is_students_interval(seed, count):
    values = np.random.default_rng(seed).normal(size=count)
    found = jackknife(values.mean(), (values.sum() - values) / (count - 1), "1")
    assert [found.low, found.high] == pytest.approx(
        stats.ttest_1samp(values, 0).confidence_interval()
    )


def test_aicc_is_hurvich_and_tsais():
    assert aicc(10, 3, 20) == pytest.approx(20 + 2 * 3 + 2 * 3 * 4 / (20 - 3 - 1))
