import numpy as np
import pytest
from bench import chip_waveform, correlated, db, m_sequence, record

import sounder

SETUP = sounder.load_preset("bus-stop").with_receiver(dtype="float32")
PATHS = [(0.5, 30, 0), (0.2j, 37, 0), (-0.1, 300, 0)]


def rippled(f):
    """An echo 7 chips late with a third of the amplitude is 6 dB of ripple; then a long cable."""
    return 0.3j * (1 + np.exp(-2j * np.pi * 7 * f) / 3) * np.exp(-2j * np.pi * 1234.4 * f)


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    wave = chip_waveform(m_sequence(12), response=rippled)
    path = tmp_path_factory.mktemp("calibration") / "through.raw"
    record(wave, SETUP, [(0.01, 0, 0)], 4 * 22750, noise=1e-5).tofile(path)
    return record(wave, SETUP, PATHS, 2 * 22750, noise=1e-3, seed=1), str(path)


def test_absolute_delay_and_gain_are_restored(bench):
    x, through = bench
    h = correlated(x, SETUP, calibration=through, calibration_gain_db=-40).values
    for amplitude, tap, _ in PATHS:
        np.testing.assert_allclose(db(h[:, tap] / amplitude), 0, atol=0.2)
        np.testing.assert_allclose(np.angle(h[:, tap] / amplitude), 0, atol=0.03)
    assert db(h[:, 44]).max() < -45


def test_the_delay_of_the_through_is_added(bench):
    x, through = bench
    h = correlated(x, SETUP, calibration=through, calibration_delay=10e-9)
    assert np.abs(h.values[0]).argmax() == 39


def test_it_combines_with_image_cancelling(bench):
    x, through = bench
    options = {"calibration_gain_db": -40, "cancel_image": True, "max_delay": 0.4e-6}
    h = correlated(x, SETUP, calibration=through, **options).values
    np.testing.assert_allclose(db(h[:, 300]), -20, atol=0.2)


def test_noise_cannot_calibrate(bench, tmp_path):
    np.random.default_rng(0).normal(size=22750).astype("f4").tofile(tmp_path / "noise.raw")
    with pytest.raises(sounder.SounderError, match="cannot calibrate"):
        correlated(bench[0], SETUP, calibration=str(tmp_path / "noise.raw"))
