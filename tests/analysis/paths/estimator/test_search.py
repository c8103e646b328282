"""The estimator on plain tones. The scenes are those of the study, with fewer trials."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analysis.paths.estimator.apertures import Axis, Sweeps, Window
from analysis.paths.estimator.search import Limits, estimate_paths
from benchmarks.resolution import gaussian, ours, steering, study

SWEEP = Sweeps(Axis.of_tones(np.ones(256)))


def still(delay, doppler):
    return 0 * delay, 0 * doppler


@pytest.mark.parametrize(
    ("scene", "trials"),
    [("Two paths, 0.5 cell", 40), ("Two paths, 0.25 cell", 40), ("Ten paths", 20)],
)
def test_paths_are_resolved_at_the_bound(scene, trials):
    result = study(scene, ours, trials)
    assert result["exact"] >= 0.95
    assert 0.8 < result["ratio"] <= 1.15
    assert 0.9 <= result["covered"] < 1


def test_diffuse_power_is_not_taken_for_paths():
    result = study("Exponential tail", ours, 30)
    assert result["found"] >= 0.8
    assert result["false"] <= 0.3


def test_an_error_of_calibration_is_not_taken_for_paths():
    result = study("Calibration error, -30 dB", ours, 20)
    assert (result["found"], result["false"] <= 0.2) == (1, True)


def test_a_stated_error_of_calibration_limits_the_resolution():
    tones = steering(np.array([50, 50.25])).sum(axis=1) + 0.03 * gaussian(
        np.random.default_rng(0), 256
    )
    found = [
        estimate_paths(SWEEP, tones[None], limits=Limits(miscalibrated=m)) for m in (False, True)
    ]
    assert [one.power.size for one in found] == [2, 1]
    assert found[1].error[0, 0] > 3e-3


def test_noise_alone_seldom_makes_a_path():
    rng = np.random.default_rng(0)
    assert sum(ours(gaussian(rng, 256))[0].size for _ in range(100)) <= 2


def test_the_errors_of_one_path_are_the_closed_form():
    """256 tones over 100 MHz at 30 dB give 7.705 ps; 64 snapshots at 1 kHz and 10 dB, 0.2408 Hz."""
    rng = np.random.default_rng(1)
    tones = steering(np.array([77.3]))[:, 0] + 10**-1.5 * gaussian(rng, 256)
    assert ours(tones)[1] / 100e6 == pytest.approx([7.705e-12], rel=0.08)
    window = Window(Axis.of_tones(np.ones(16)), Axis.of_snapshots(64), still)
    samples = np.exp(2j * np.pi * 0.1234 * np.arange(64)) + 1.6**0.5 * gaussian(rng, 1024).reshape(
        16, 64
    )
    found = estimate_paths(window, samples[None], 1.6)
    assert found.error[1] / 64e-3 == pytest.approx([0.2408], rel=0.08)


@settings(max_examples=10)
@given(
    st.floats(5, 25),
    st.floats(-10, 10),
    st.floats(-0.8, 0.8),
    st.floats(-2.5, 2.5),
    st.floats(-3, 3),
)
def test_a_moving_path_comes_back(delay, doppler, drift, chirp, phase):
    f, t = (np.arange(32)[:, None] - 16) / 32, (np.arange(48) - 23.5) / 48
    samples = np.exp(
        1j * phase + 2j * np.pi * (doppler * t + chirp / 2 * t**2 - f * (delay + drift * t))
    )
    samples += 0.01 * gaussian(np.random.default_rng(0), samples.size).reshape(samples.shape)
    window = Window(Axis.of_tones(np.ones(32)), Axis.of_snapshots(48), still)
    found = estimate_paths(window, samples[None], 1e-4)
    assert found.place.ravel() == pytest.approx([delay, doppler, drift, chirp], abs=0.01)
    assert found.amplitude.ravel() == pytest.approx([np.exp(1j * phase)], abs=0.005)
