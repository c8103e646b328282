import numpy as np
import pytest

from analysis.models.paths import FixedPath, Paths
from analysis.models.train import Train
from sounder import SounderError
from sounder.snapshots import impulse_response
from sounder.tapers import delay_response
from synthetic import Impairments, simulate, simulate_like

QUIET = Impairments(noise=False)


@pytest.mark.parametrize("name", ["bus-stop-car", "train"])
def test_the_same_seed_repeats_the_channel(name):
    h = simulate(name, duration=40 * 4.55e-6, seed=4, impairments=QUIET).impulse_response()
    replica = simulate_like(h, name, seed=4)
    assert replica.attrs == h.attrs
    assert np.abs(replica.values - h.values).max() < 1e-5 * np.abs(h.values).max()
    other = simulate_like(h, name, seed=5)
    assert np.abs(other.values - h.values).max() > 0.1 * np.abs(h.values).max()


def test_the_recordings_pass_replaces_the_models():
    near = Train(start_distance=30, carrier_frequency=60e9, tracks=())
    made = simulate(near, duration=1e-4, impairments=QUIET)
    h = made.impulse_response(max_delay=2e-7)
    replica = simulate_like(h, Train(start_distance=580, tracks=()), setup=made.setup)
    assert np.array_equal(replica.values, h.values)


def imported(delay):
    time = 1000 + np.concatenate([np.arange(200), 500 + np.arange(200)]) * 1e-3
    attrs = {"bandwidth": 0.4e9, "taper": "unknown"}
    data = np.zeros((len(time), len(delay)))
    return impulse_response(data, time, delay, attrs, units="V", segment=np.arange(400) // 200)


def test_gaps_oversampled_taps_gain_offset_and_noise():
    h = imported(50e-9 + np.arange(120) * 1e-9)
    model = Paths(path=(FixedPath(delay=80.3e-9),))
    clean = simulate_like(h, model, gain=3, delay_offset=20e-9)
    assert clean.coords.identical(h.coords)
    assert clean.attrs["units"] == "V"
    expected = 3 * delay_response("none", (h["delay"].values - 100.3e-9) * 0.4e9)
    assert clean.values[-1] == pytest.approx(expected, abs=1e-4)
    noise = simulate_like(h, model, gain=0, noise_power=2).values
    assert np.mean(np.abs(noise) ** 2) == pytest.approx(2, rel=0.03)
    assert np.mean(noise[:, 1:] * noise[:, :-1].conj()) == pytest.approx(2 * np.sinc(0.4), 0.04)


def test_uneven_taps_are_refused():
    with pytest.raises(SounderError, match="even steps"):
        simulate_like(imported(np.array([0, 1e-9, 5e-9])), "paths")
