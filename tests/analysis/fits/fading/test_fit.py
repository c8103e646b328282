import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import analysis
from analysis.fits.fading.envelopes import small_scale
from analysis.fits.fading.fit import fit_fading
from analysis.fits.fading.laws import Envelopes
from analysis.fits.inputs.levels import Level
from analysis.fits.options import FadingOptions
from analysis.fits.result import estimate_of, statistic_of
from sounder.errors import InsufficientDataError


def envelope(count, k_factor, delta, seed=0):
    rng = np.random.default_rng(seed)
    specular = np.sqrt(k_factor * (1 + delta * np.cos(rng.uniform(0, 2 * np.pi, count))))
    return np.abs(specular + rng.normal(size=(count, 2)) @ [1, 1j] / np.sqrt(2))


def fit(amplitude, **options):
    return fit_fading(
        [Level.of(np.arange(len(amplitude)) * 1.0, amplitude**2)], FadingOptions(**options)
    )


@pytest.mark.parametrize(
    ("k_factor", "delta", "law"), [(0, 0, "rayleigh"), (10, 0, "rice"), (10, 0.9, "twdp")]
)
def test_the_law_and_its_parameters(k_factor, delta, law):
    result = fit(envelope(3000, k_factor, delta))
    assert result.attrs["model"] == law
    for name, truth in (("K", k_factor), ("delta", delta)):
        found = estimate_of(result, name)
        assert found.low <= truth <= found.high
        assert found.value == pytest.approx(truth, rel=0.2)
    assert statistic_of(result, "ks_p_value") > 0.05


@settings(max_examples=4)
@given(st.integers(0, 99), st.floats(2, 300), st.floats(1e-6, 1e3))
def test_grouped_likelihood_finds_what_scipy_does_on_every_sample(seed, k_factor, scale):
    amplitude = envelope(1000, k_factor, 0, seed)
    shape = stats.rice.fit(amplitude, np.sqrt(2 * k_factor), floc=0, scale=0.7)[0]
    found = Envelopes(scale * amplitude).k_factor("rice", "rice")
    assert found.value == pytest.approx(shape**2 / 2, rel=0.005)


def test_a_trend_is_removed_and_would_otherwise_hide_the_rice_factor():
    amplitude = envelope(3000, 10, 0) / np.linspace(1, 8, 3000)
    for window, expected in ((None, 10), (150, 10), (0, 0)):
        result = fit(amplitude, law="rice", trend_window=window)
        assert estimate_of(result, "K").value == pytest.approx(expected, abs=1)


def test_repeated_samples_count_once():
    kept = small_scale(
        Level.of(np.arange(20_000.0), np.repeat(envelope(1000, 5, 0), 20) ** 2), None
    )
    assert 500 < len(kept.amplitude) <= 1000


def test_windows_follow_a_change_along_the_route():
    amplitude = np.r_[envelope(600, 3, 0) / np.sqrt(4), envelope(600, 30, 0) / np.sqrt(31)]
    result = fit(amplitude, law="rice", window=400)
    assert result["window_position"].values == pytest.approx([200, 400, 600, 800, 1000])
    assert result["window_K"].values[[0, -1], 0] == pytest.approx([3, 30], rel=0.25)
    assert "rejects" in result.attrs["notes"][-1]


@pytest.mark.parametrize("amplitude", [envelope(30, 1, 0), np.ones(500), np.zeros(500), np.ones(1)])
def test_too_little_is_said_plainly(amplitude):
    with pytest.raises(InsufficientDataError):
        fit(amplitude)


def test_a_modest_sample_is_enough_to_choose_the_wider_law():
    assert [Envelopes(envelope(150, 1.8, 0, seed)).best() for seed in range(6)].count("rice") >= 4


@pytest.mark.parametrize(("k_factor", "shadowing_db"), [(3, 4), (20, 4), (100, 0)])
def test_noise_is_not_taken_for_fading(one_path, rice_gains, k_factor, shadowing_db):
    trend_db = shadowing_db * np.sqrt(2) * np.sin(np.arange(6000) / 400)
    h = one_path(rice_gains(6000, k_factor) * 10 ** (trend_db / 20), noise=0.01)
    found = estimate_of(analysis.fit("fading", h, {"law": "rice", "delay": 5e-7}), "K")
    assert found.value == pytest.approx(k_factor, rel=0.15)
    assert found.low < k_factor < found.high < 1.6 * found.low


@pytest.mark.filterwarnings("ignore:The dynamic range")
def test_a_diffuse_part_far_under_the_noise_leaves_only_a_bound(one_path, rice_gains):
    h = one_path(rice_gains(2000, 1e5), noise=0.1)
    found = estimate_of(analysis.fit("fading", h, {"delay": 5e-7}), "K")
    assert np.isnan([found.value, found.high]).all()
    assert found.low > 30


def test_rices_k_of_the_strongest_path_is_that_of_the_metrics(one_path, rice_gains):
    h = one_path(rice_gains(2000, 10), noise=1e-3)
    metric = analysis.channel_metrics(h, analysis.delay_profile(h)).attrs["typical"]["k_factor"]
    result = analysis.fit("fading", h)
    shown = [estimate_of(result, name).value for name in ("K", "rice_K")]
    assert [*shown, result["law_K"].sel(law="rice")] == [metric["value"]] * 3
    assert metric["value"] == pytest.approx(10, rel=0.2)
