import numpy as np
import pytest

import analysis
from analysis.fits.decay.fit import fit_decay, fit_decay_table
from analysis.fits.options import DecayOptions
from analysis.fits.result import estimate_of, statistic_of
from sounder.errors import InsufficientDataError
from sounder.snapshots import impulse_response
from sounder.tapers import delay_response

DELAY = np.arange(2000) * 1e-9


def profile(power, shift=0, snapshots=1):
    rng = np.random.default_rng(0)
    fading = rng.exponential(size=(snapshots, len(power))) if snapshots > 1 else np.ones((1, 1))
    h = np.sqrt(np.roll(power + 1e-7, shift) * fading).astype(complex)
    attrs = {"taper": "hann", "bandwidth": 1e9, "delay_period": 2e-6}
    return analysis.delay_profile(impulse_response(h, np.arange(snapshots) * 1.0, DELAY, attrs))


def clusters(peak, starts=(0, 120, 240, 340, 444)):
    power = np.zeros(len(DELAY))
    for start in starts:
        power[20 + start : 60 + start] = peak(start) * 10 ** (-0.08 * np.arange(40))
    return power


def van(start):
    return 10 ** (-0.00379 * start)


@pytest.mark.parametrize("shift", [0, 1800])
def test_slopes_between_and_within_clusters_even_round_the_end_of_the_axis(shift):
    result = fit_decay([profile(clusters(van), shift)], DecayOptions())
    assert estimate_of(result, "slope_db_per_ns").value == pytest.approx(-0.0379, rel=1e-3)
    assert estimate_of(result, "decay_constant").value == pytest.approx(114.6e-9, rel=1e-3)
    assert estimate_of(result, "cluster_slope_db_per_ns").value == pytest.approx(-0.8, rel=1e-2)


def test_free_space_clusters_have_exponent_two():
    result = fit_decay([profile(clusters(lambda t: (20 / (20 + t)) ** 2))], DecayOptions())
    assert estimate_of(result, "distance_exponent").value == pytest.approx(2, abs=0.01)
    assert statistic_of(result, "free_space_rms_residual_db") < 0.01
    assert statistic_of(result, "rms_residual_db") > 2


def test_pooled_profiles_share_a_slope_that_neither_could_give():
    pair = [
        profile(gain * clusters(van, starts)) for gain, starts in ((1, (0, 200)), (9, (0, 300)))
    ]
    with pytest.raises(InsufficientDataError, match="2 peak"):
        fit_decay(pair[:1], DecayOptions(through="peaks"))
    slope = estimate_of(fit_decay(pair, DecayOptions()), "slope_db_per_ns")
    assert slope.value == pytest.approx(-0.0379, rel=1e-3)


def test_a_dense_tail_is_fitted_through_its_taps():
    power = np.where(DELAY >= 40e-9, np.exp(-DELAY / 55e-9), 0)
    result = fit_decay([profile(power, snapshots=3)], DecayOptions())
    assert result.attrs["model"] == "exponential through taps"
    found = estimate_of(result, "decay_constant")
    assert found.low < 55e-9 < found.high < 1.2 * found.low


def test_one_path_has_no_decay():
    with pytest.raises(InsufficientDataError, match="1 peak"):
        fit_decay([profile(np.eye(1, len(DELAY), 30)[0])], DecayOptions())


def test_a_rising_profile_has_no_decay_constant():
    result = fit_decay_table(DELAY[:4], np.array([0, 1.1, 1.9, 3]), DecayOptions())
    assert np.isnan(estimate_of(result, "decay_constant").value)
    assert "no upper bound" in result.attrs["notes"][0]


def test_an_all_zero_channel_has_no_decay():
    h = impulse_response(np.zeros((4, 128)), np.arange(4.0), DELAY[:128], {})
    with pytest.raises(InsufficientDataError, match="no tap rises above the noise"):
        fit_decay([analysis.delay_profile(h)], DecayOptions())


def saleh_valenzuela(seed, taper):
    """Clusters every 50 ns that fall in 60 ns, of rays every 2.5 ns that fall in 8 ns."""
    rng = np.random.default_rng(seed)
    starts = np.r_[0, rng.uniform(0, 400, rng.poisson(8))][:, None]
    rays = np.cumsum(rng.exponential(2.5, (len(starts), 30)), axis=1)
    amplitude = np.exp(-starts / 120 - rays / 16).ravel()
    gains = rng.normal(size=(64, len(amplitude), 2)) @ [1, 1j] * amplitude
    h = gains @ delay_response(taper, np.arange(512) - (starts + rays + 41).reshape(-1, 1) / 2)
    h += rng.normal(0, 3e-3, (*h.shape, 2)) @ [1, 1j]
    attrs = {"taper": taper, "bandwidth": 5e8, "delay_period": 1024e-9}
    return analysis.delay_profile(impulse_response(h, np.arange(64.0), 2 * DELAY[:512], attrs))


@pytest.mark.parametrize("taper", ["hann", "none"])
def test_clusters_hidden_in_the_tails_of_others_do_not_slow_the_decay_within(taper):
    results = [fit_decay([saleh_valenzuela(seed, taper)], DecayOptions()) for seed in range(16)]
    found = [estimate_of(result, "cluster_decay_constant") for result in results]
    errors = np.log([(one.value, one.low, one.high) for one in found if one.value > 0]) - np.log(
        8e-9
    )
    assert len(errors) >= 13
    assert abs(np.median(errors[:, 0])) < 0.06
    assert np.mean((errors[:, 1] < 0) & (errors[:, 2] > 0)) >= 0.85
    assert np.median(errors[:, 2] - errors[:, 1]) < 2 * 3.92 * errors[:, 0].std()
