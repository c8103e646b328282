import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import sounder
import synthetic
from sounder import schema
from sounder.errors import InsufficientDataError
from sounder.importing.options import ImportOptions
from sounder.importing.workflow import open_channel

TIME = (np.arange(1024) + 0.5) * 1e-5


def tone(doppler, amplitude=1.0):
    return amplitude * np.exp(2j * np.pi * doppler * TIME)


@settings(max_examples=5)
@given(
    delay=st.floats(20, 40),
    doppler=st.floats(-49e3, 49e3),
    hann=st.booleans(),
    scale=st.sampled_from([1e-7, 1.0, 3e4]),
)
def test_one_path_is_one_track_off_the_grid(channels, delay, doppler, hann, scale):
    """Without noise, sidelobes are all that there is beside the path."""
    h = channels.of([(tone(doppler, scale), delay * 1e-9)], 1024, 64, noise=0, hann=hann)
    _, tracks = channels.track(h, threshold_db=50)
    assert tracks.delay.values == pytest.approx([delay * 1e-9], abs=5e-12)
    assert tracks.doppler.values == pytest.approx([doppler], abs=5)
    assert tracks.power.values == pytest.approx([scale**2], rel=0.01)


def test_paths_are_paired_in_delay_and_doppler(channels):
    late = tone(-3000, 0.1) * (TIME > 5.12e-3)
    h = channels.of([(1, 20.3e-9), (tone(9000, 0.3), 50.7e-9), (late, 20.4e-9)], 1024, 100)
    paths, tracks = channels.track(h)
    schema.check("paths", paths)
    schema.check("tracks", tracks)
    assert tracks.attrs["method"] == "delay-doppler"
    assert tracks.delay.values * 1e9 == pytest.approx([20.3, 50.7, 20.4], abs=0.03)
    assert tracks.doppler.values == pytest.approx([0, 9000, -3000], abs=15)
    assert tracks.birth.values == pytest.approx([0, 0, 5.12e-3], abs=1e-6)
    assert tracks.geometry_factor.isnull().all()


def test_a_thin_sloping_track_survives_and_a_blip_does_not(channels):
    blip = 0.5 * ((TIME > 2.56e-3) & (TIME < 3.84e-3))
    moving = (tone(2000, 0.08), 40e-9 + 1.5e-9 * TIME / 1.28e-3)
    _, tracks = channels.track(channels.of([(1, 10e-9), moving, (blip, 80e-9)], 1024, 100))
    assert tracks.detections.values.tolist() == [8, 8]


def test_a_pass_is_followed_without_its_geometry(channels):
    h, _ = channels.train(8, 26, [(11.0, -3, 0, 26)])
    assert channels.track(h, window=1.2e-3)[1].detections.values.tolist() == [78, 78]


def test_the_standard_errors_match_the_scatter(channels):
    h = channels.of([(tone(2100), 20.3e-9), (tone(-700, 0.5), 21.1e-9)], 1024, 64, noise=0.01)
    paths, _ = channels.track(h, window=32e-5)
    for name, true in (("delay", [20.3e-9, 21.1e-9]), ("doppler", [2100, -700])):
        miss = (paths[name].values - np.take(true, paths.track)) / paths[f"{name}_error"].values
        assert (miss.size, miss.std()) == (64, pytest.approx(1, abs=0.25))


def test_static_paths_half_a_cell_apart_are_two_tracks(channels):
    _, tracks = channels.track(channels.of([(1, 30.37e-9), (0.7j, 30.87e-9)], 1024, 64))
    assert tracks.delay.values * 1e9 == pytest.approx([30.37, 30.87], abs=0.01)
    assert not tracks.merged.any()


def test_many_static_paths_do_not_hide_each_other(channels):
    delays = 15.3 + 4.6 * np.arange(10)
    h = channels.of([(np.exp(1j * d), d * 1e-9) for d in delays], 128, 80)
    assert channels.track(h)[1].delay.values * 1e9 == pytest.approx(delays, abs=0.01)


def test_a_passing_car_is_one_track(channels):
    """At 40 m/s and 4 m to the side, the shift sweeps 32 cells in the 256 snapshots of a window."""
    time = (np.arange(2048) + 0.5) * 250e-6
    delay = (np.hypot(40 * (time - 0.256), 4) + 40) / 299_792_458
    how = {"interval": 250e-6, "bandwidth": 1e8, "carrier_frequency": 5.9e9}
    paths, tracks = channels.track(
        channels.of([(np.exp(-2j * np.pi * 5.9e9 * delay), delay)], 2048, 40, **how)
    )
    assert tracks.detections.values.tolist() == [tracks.attrs["windows"]]
    true = np.interp(paths.time, time, -5.9e9 * np.gradient(delay, time))
    assert paths.doppler.values == pytest.approx(true, abs=3)


def test_stationary_fading_is_diffuse_and_has_no_births(channels):
    rng, paths = np.random.default_rng(0), []
    for number in range(8):
        waves = tone(5e3 * np.cos(rng.uniform(0, np.pi, (200, 1)))) * np.exp(
            7j * rng.random((200, 1))
        )
        paths.append((waves.sum(axis=0) / 200**0.5 * 0.8**number, (20 + 2.7 * number) * 1e-9))
    rows, tracks = channels.track(channels.of(paths, 1024, 80, noise=1e-3))
    assert (tracks.merged & tracks.cut_start & tracks.cut_end).all()
    assert rows.explained_share < 0.05
    assert rows.diffuse_power == pytest.approx(np.sum(0.64 ** np.arange(8)), rel=0.2)


def test_an_interferer_makes_no_path(channels):
    h = channels.of([(1, 20.3e-9)], 1024, 96, delay_period=96e-9)
    h.values += 0.1 * np.outer(tone(7777), np.exp(2j * np.pi * np.arange(96) / 8))
    assert channels.track(h)[1].delay.values == pytest.approx([20.3e-9], abs=2e-11)


def test_a_short_life_is_not_lost_in_the_mean_profile(channels):
    gain = np.zeros(16384)
    gain[1024:1216] = 0.07
    h = channels.of([(1, 10e-9), (gain, 90e-9)], gain.size, 128, noise=1e-5)
    _, tracks = channels.track(h, window=64e-5)
    assert tracks.delay.values * 1e9 == pytest.approx([10, 90], abs=0.05)


def test_a_path_below_the_noise_of_a_tap_is_found(channels):
    _, tracks = channels.track(channels.of([(tone(5000), 30e-9)], 1024, 64, noise=2.0))
    assert tracks.doppler.values == pytest.approx([5000], abs=150)


def test_spurs_are_not_paths(channels):
    paths = [(1, 10e-9), (0.1, 50e-9)]
    assert channels.track(channels.of(paths, 1024, 100))[1].sizes["track"] == 2
    assert channels.track(channels.of(paths, 1024, 100, spur_level_db=-20))[1].sizes["track"] == 1


def test_a_track_crosses_the_end_of_a_circular_delay_axis(channels):
    h = channels.of([(1, 60e-9 + TIME * 8e-7)], 1024, 64, delay_period=64e-9)
    paths, tracks = channels.track(h)
    assert tracks.detections.values.tolist() == [8]
    assert paths.delay[-1] == pytest.approx(3.68e-9, abs=0.1e-9)


@pytest.mark.parametrize(("stationary", "length"), [(64, 64), (1024, 128), (4, 16)])
def test_the_window_follows_the_stationarity_time(channels, stationary, length):
    stationarity = xr.Dataset({"window_snapshots": stationary})
    paths, _ = channels.track(channels.of([(1, 10e-9)], 1024, 40), stationarity=stationarity)
    assert paths.attrs["window_snapshots"] == length


@pytest.mark.parametrize(("oversampling", "taper"), [(1, "hann"), (4, "hann"), (2, "unknown")])
def test_coarse_snapshots_are_tracked_in_delay(channels, oversampling, taper):
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random((2, 90)))
    drift = 30e-9 + 0.2e-9 * np.arange(90)
    paths = [(phases[0], 10e-9), (0.2 * phases[1], drift)]
    h = channels.of(paths, 90, 80 * oversampling, oversampling=oversampling, taper=taper)
    rows, tracks = channels.track(h)
    assert tracks.attrs["method"] == "delay"
    assert tracks.detections.values.tolist() == [30, 30]
    assert rows.delay.values[rows.track == 1] == pytest.approx(drift[1::3], abs=0.15e-9)
    assert rows.doppler.isnull().all()


def test_no_track_crosses_a_long_pause(channels):
    h = channels.of([(1, 10e-9)], 1024, 40)
    _, tracks = channels.track(h.assign_coords(time=TIME + (TIME > 5.12e-3)))
    assert tracks.birth.values == pytest.approx([0, 1.00512], abs=1e-6)
    assert tracks.cut_start.all() & tracks.cut_end.all()


@pytest.mark.parametrize("doppler", [None, False])
@pytest.mark.parametrize("shape", [(2, 500), (3, 8), (100, 300), (600, 16)])
def test_noise_alone_gives_no_tracks(channels, shape, doppler):
    for seed in range(2):
        h = channels.of([], *shape, seed=seed)
        assert channels.track(h, doppler=doppler)[1].sizes["track"] == 0


def test_silence_gives_no_tracks(channels):
    assert channels.track(channels.of([], 200, 40, noise=0))[1].sizes["track"] == 0


def test_what_cannot_be_tracked_says_why(channels):
    h = channels.of([(1, 10e-9)], 8, 40)
    with pytest.raises(InsufficientDataError, match="Doppler shift needs"):
        channels.track(h, doppler=True)
    with pytest.raises(InsufficientDataError, match="so few taps"):
        channels.track(h[:, 9:11])


def test_a_diffuse_cluster_is_one_merged_track(channels):
    simulation = synthetic.simulate("bus-stop", duration=0.02, seed=2)
    _, tracks = channels.track(simulation.impulse_response(max_delay=0.7e-6).load())
    assert tracks.sizes["track"] < len(simulation.truth["rays"]["delay"]) / 3
    merged = tracks.delay.values[tracks.merged & (tracks.detections > 12)]
    for cluster in simulation.truth["clusters"][:4]:
        assert np.sum(np.abs(merged - cluster["delay"] - 5e-9) < 10e-9) == 1


def test_the_reference_captures_paths_and_none_of_its_folding(channels, samples):
    capture = sounder.open_capture(samples / "recordings/reference-if/capture.i16")
    h = sounder.correlate_capture(capture, sounder.load_preset("bus-stop")).load()
    tracks = channels.track(h, threshold_db=60)[1].sortby("delay")
    assert tracks.delay.values * 900e6 == pytest.approx([22, 238, 422], abs=0.05)
    assert tracks.doppler.values == pytest.approx([0, 1500, -3000], abs=200)
    assert np.sqrt(tracks.power.values) == pytest.approx([300, 100, 50], rel=0.03)


def test_the_factorys_drifting_paths(channels, samples):
    file = samples / "recordings/factory-cir/cir_m_test_35G1G_1_1.mat"
    h = open_channel(file, ImportOptions(axes="delay,time", delay_step=1.6e-9))
    paths, tracks = channels.track(h)
    strongest = tracks.isel(track=int(tracks.power.values.argmax()))
    assert strongest.delay == pytest.approx(8e-9, abs=0.5e-9)
    assert strongest.detections >= tracks.attrs["windows"] - 1
    # The picture of |h| shows a path at tap 21 at the start, and at tap 27.5 at position 40.
    table = paths.to_dataframe().pivot(index="time", columns="track", values="delay") / 1.6e-9
    taps = table.iloc[np.searchsorted(table.index, [0, 40])].to_numpy()
    assert np.sum((np.abs(taps - [[21], [27.5]]) < 1).all(axis=0)) == 1


def test_the_radars_two_movers(channels, samples):
    file = samples / "recordings/radar-two-movers/radar.npz"
    tracks = channels.track(open_channel(file, ImportOptions(axes="time,0,frequency")).load())[1]
    near = np.abs(tracks.delay.values - 19.8e-9) < 0.6e-9
    receding = near & (tracks.doppler.values < -100)
    assert tracks.doppler.values[receding] == pytest.approx([-313], abs=15)
    assert tracks.delay.values[receding] == pytest.approx([19.6e-9], abs=0.1e-9)
    assert (tracks.doppler.values[near] > 244).any()
