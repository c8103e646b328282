import numpy as np
import pytest

import analysis
from analysis.models.bus_stop import BusStop
from analysis.models.doppler import DOPPLER_SHAPES, doppler_bin_power
from sounder import correlate_capture
from sounder.units import to_db
from synthetic import simulate
from synthetic.scenes.bus_stop import BusStopScene

F_M = 398.19


def spectrum(gain, rate, groups):
    """Edges, and the share of power between them, of Hann periodograms of the columns."""
    window = np.hanning(len(gain))[:, None]
    power = np.mean(np.abs(np.fft.fftshift(np.fft.fft(gain * window, axis=0), axes=0)) ** 2, axis=1)
    edges = (np.linspace(0, len(gain), groups + 1) - len(gain) // 2 - 0.5) * rate / len(gain)
    return edges, power.reshape(groups, -1).sum(axis=1) / power.sum()


def equal_rays(**values):
    flat = {"slope_db_per_ns": 0, "cluster_slope_db_per_ns": 0, "direct_share": 0}
    return BusStop(**{**flat, "exact_power": False, **values})


@pytest.mark.parametrize("shape", DOPPLER_SHAPES)
def test_every_ray_fades_with_the_closed_form(shape):
    made = simulate(equal_rays(doppler_shape=shape, far_speed_kmh=15), duration=1)
    gain = made.rays(np.arange(9000) / 9000)[0]
    edges, measured = spectrum(gain, 9000, 75)
    expected = doppler_bin_power(shape, edges, F_M, direction=np.radians(60))
    assert np.mean(np.abs(gain) ** 2) == pytest.approx(1, abs=0.04)
    assert np.abs(np.cumsum(measured - expected)).max() < 0.015
    strong = expected > 2e-3
    assert np.abs(to_db(measured[strong] / expected[strong])).max() < 0.5


def test_rays_are_independent_and_rayleigh():
    gain = simulate(equal_rays(far_speed_kmh=15), duration=1).rays(np.arange(4000) / 2000)[0]
    assert np.abs(np.corrcoef(gain.T) - np.eye(60)).max() < 0.12
    assert np.mean(np.abs(gain) ** 2 < 0.1) == pytest.approx(1 - np.exp(-0.1), abs=0.004)


@pytest.mark.parametrize(("shape", "error"), [("eq7", 0.03), ("jakes", 0.06)])
def test_the_spectrum_follows_the_vehicle(shape, error):
    model = equal_rays(doppler_shape=shape, pass_duration=3)
    made = simulate(model, duration=4)
    for middle, speed in ((0.25, 1.5), (1.25, 8.25), (2, 15), (3.75, 1.5)):
        gain = made.rays(middle + (np.arange(2700) - 1350) / 9000)[0]
        edges, measured = spectrum(gain, 9000, 225)
        expected = doppler_bin_power(shape, edges, F_M * speed / 15)
        assert np.abs(np.cumsum(measured - expected)).max() < error
        assert np.mean(np.abs(gain) ** 2) == pytest.approx(1, abs=0.08)


def test_mean_powers_and_the_direct_path_are_those_of_the_truth():
    made = simulate("bus-stop", duration=0.1058)
    gain, delay = made.rays((np.arange(5000) + 0.5) * 0.1058 / 5000)
    truth = made.truth
    assert to_db(np.mean(np.abs(gain) ** 2, axis=0)) == pytest.approx(
        truth["rays"]["power_db"], abs=0.02
    )
    assert delay[0].tolist() == truth["rays"]["delay"]
    assert abs(gain[:, 0].mean()) == pytest.approx(truth["direct_path"]["amplitude"], rel=0.15)


@pytest.mark.parametrize(("vehicle", "slope"), [("van", -0.0379), ("car", -0.0343)])
def test_the_slope_comes_back_through_the_if_route(vehicle, slope):
    h = correlate_capture(simulate(f"bus-stop-{vehicle}", duration=1e-3).capture())
    pdp = analysis.delay_profile(h)
    delay_ns = pdp["cluster_excess_delay"].values * 1e9
    assert delay_ns == pytest.approx([0, 120, 240, 340, 444.4], abs=1.2)
    assert np.polyfit(delay_ns, to_db(pdp["cluster_power"].values), 1)[0] == pytest.approx(
        slope, 0.05
    )


@pytest.mark.parametrize("shape", ["eq7", "eq4"])
def test_a_short_record_with_shared_work_has_the_same_law(shape):
    """Over a whole pass, so that the spectrum changes; 1,280 rays give each correlation to 0.03."""
    model, time = equal_rays(doppler_shape=shape, rays_per_cluster=256), np.linspace(0, 0.02, 60)
    framed, shared = BusStopScene(model, 0.02, 0), BusStopScene(model, 0.02, 1)
    shared.share_work()
    assert shared.fading.start is not None
    own, other = (g @ g.conj().T / 1280 for g in (each.rays(time)[0] for each in (framed, shared)))
    assert np.abs(own - other).max() < 0.14
