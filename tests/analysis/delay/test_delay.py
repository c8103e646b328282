import numpy as np
import pytest
from bench import channel, correlated, gaussian, small_record, small_setup
from hypothesis import given
from hypothesis import strategies as st

from analysis import DelayOptions, delay_profile


def profile(power, noise=1e-6, **attrs):
    return channel(np.sqrt(power) + np.sqrt(noise) * gaussian((200, len(power))), **attrs)


@given(first=st.integers(0, 499), apart=st.integers(30, 200))
def test_two_equal_paths_anywhere_on_the_circle(first, apart):
    power = np.roll(np.isin(np.arange(500), [0, apart]), first).astype(float)
    pdp = delay_profile(profile(power))
    assert pdp.first_arrival == pytest.approx(first * 1e-9)
    assert pdp.cluster_excess_delay.values == pytest.approx([0, apart * 1e-9])
    assert pdp.mean_excess_delay == pytest.approx(apart * 0.5e-9, rel=1e-3)
    assert (pdp.mean_delay * 1e9 - first - apart / 2 + 1) % 500 == pytest.approx(1, abs=0.1)
    assert pdp.rms_delay_spread == pytest.approx(apart * 0.5e-9, rel=1e-3)
    # The frequency correlation is |cos(pi f apart)|.
    expected = np.arccos([0.5, 0.9]) / (np.pi * apart * 1e-9)
    assert pdp.coherence_bandwidth.values == pytest.approx(expected, rel=0.01)
    assert pdp.dynamic_range_db == pytest.approx(60, abs=0.2)


def test_an_exponential_profile():
    pdp = delay_profile(profile(np.exp(-np.arange(2000) / 50), noise=1e-8))
    assert pdp.rms_delay_spread == pytest.approx(50e-9, rel=0.01)
    assert pdp.coherence_bandwidth.sel(coherence_level=0.5) == pytest.approx(
        np.sqrt(3) / (2 * np.pi * 50e-9), rel=0.01
    )
    assert pdp.sizes["cluster"] == 1


def test_rays_within_a_cluster_do_not_split_it():
    rng, tap = np.random.default_rng(1), np.arange(1500)
    power = sum(
        (tap >= start) * 10 ** (-(0.04 * start + 0.3 * np.abs(tap - start)) / 10)
        for start in (0, 120, 240, 444)
    ) * np.where(np.isin(tap, (0, 120, 240, 444)), 1, rng.uniform(0.05, 1, 1500))
    pdp = delay_profile(profile(np.roll(power, 1400)))
    assert pdp.cluster_excess_delay.values * 1e9 == pytest.approx([0, 120, 240, 444], abs=3)
    assert pdp.cluster_energy.sum() == pytest.approx(power.sum(), rel=0.01)


def test_the_threshold_decides_the_spread_and_is_stored():
    h = profile(np.array([1.0] + [0] * 99 + [1e-3] + [0] * 400))
    wide, narrow = delay_profile(h), delay_profile(h, DelayOptions(range_db=25))
    assert wide.rms_delay_spread == pytest.approx(100e-9 * np.sqrt(1e-3), rel=0.01)
    assert narrow.rms_delay_spread == pytest.approx(0, abs=1e-15)
    assert narrow.threshold == pytest.approx(10**-2.5, rel=0.01)


def test_faint_crosstalk_is_not_the_first_arrival():
    pdp = delay_profile(profile(np.array([0] * 10 + [1e-4] + [0] * 89 + [1] + [0] * 400)))
    assert pdp.first_arrival == pytest.approx(100e-9)
    assert pdp.cluster_excess_delay.values == pytest.approx([-90e-9, 0])


def test_an_axis_that_is_not_circular_is_not_unwrapped():
    power = np.isin(np.arange(300), [5, 290]).astype(float)
    assert delay_profile(profile(power, circular=False)).mean_delay == pytest.approx(147.5e-9, 0.01)


@pytest.mark.parametrize("snapshots", [1, 300])
def test_noise_has_no_clusters(snapshots):
    pdp = delay_profile(channel(gaussian((snapshots, 2000))))
    assert pdp.sizes["cluster"] == 0
    assert np.isnan(pdp.rms_delay_spread)
    assert pdp.noise_floor == pytest.approx(1, rel=0.1)


@pytest.mark.parametrize("taper", ["hann", "none"])
@pytest.mark.parametrize("delay", [20, 20.3, 20.5])
def test_folding_and_sidelobes_are_not_clusters(taper, delay):
    setup = small_setup(10, intermediate_frequency=568 / 1023 * 1e6)
    h = correlated(small_record([(1, delay, 0)], 2, setup, cutoff=1.11), setup, taper=taper)
    assert delay_profile(h).sizes["cluster"] == 1
