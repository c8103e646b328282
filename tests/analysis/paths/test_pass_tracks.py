import numpy as np
import pytest
import xarray as xr

from sounder import schema
from sounder.errors import InsufficientDataError, SounderError, SounderWarning
from sounder.setup import Geometry

C = 299_792_458.0
WINDOW = 3.6e-3
REFLECTIONS = [(8.0, -20, 2.4, 10), (11.0, -3, 0, 6.5), (14.0, -18, 4, 12)]
ONE = [(12.0, -10, 0, 99)]


def by_factor(tracks):
    return tracks.sortby("geometry_factor")


@pytest.mark.parametrize("start", [60, 3, -54], ids=["approaching", "abreast", "receding"])
def test_reflections_are_found_with_their_lives(channels, start):
    paths, tracks = channels.track(*channels.train(start, 12, REFLECTIONS))
    schema.check("paths", paths)
    schema.check("tracks", tracks)
    found = by_factor(tracks)
    error = found.geometry_factor.values - [5, 8, 11, 14]
    assert np.abs(error).max() < 0.05
    assert (np.abs(error) < 4 * found.geometry_factor_error).all()
    assert found.birth.values / WINDOW == pytest.approx([0, 2.4, 0, 4], abs=0.7)
    assert found.death.values / WINDOW == pytest.approx([12, 10, 6.5, 12], abs=0.7)
    assert found.direct.values.tolist() == [True, False, False, False]
    assert found.cut_start.values.tolist() == [True, False, True, False]
    assert found.cut_end.values.tolist() == [True, False, False, True]
    assert not found.merged.any()
    assert 10 * np.log10(found.power.values) == pytest.approx([0, -20, -3, -18], abs=1)
    assert (np.diff(tracks.birth) >= 0).all()
    assert (np.diff(paths.time) >= 0).all()


def test_a_row_has_the_papers_check_values(channels):
    """dx = 20 m and dy = 12 m give 77.800 ns and 37 024.8 Hz."""
    paths, _ = channels.track(*channels.train(20.75, 3, ONE, noise=1e-4))
    (row,) = np.flatnonzero((paths.window == 1) & (paths.geometry_factor > 6))
    assert paths.delay[row] == pytest.approx(77.800e-9, abs=2e-12)
    assert paths.doppler[row] == pytest.approx(37_024.8, abs=1)
    assert paths.power[row] == pytest.approx(0.1, rel=0.01)


def test_row_errors_match_the_scatter(channels):
    paths, _ = channels.track(*channels.train(45, 60, ONE, noise=0.1, interval=4e-5))
    rows = paths.isel(path=np.flatnonzero(paths.geometry_factor > 8))
    dx = 45 - 138.889 * rows.time
    misses = {
        "delay": rows.delay - np.hypot(dx, 12) / C,
        "doppler": rows.doppler - 138.889 * 93.2e9 / C * dx / np.hypot(dx, 12),
        "geometry_factor": rows.geometry_factor - 12,
    }
    for name, miss in misses.items():
        assert 0.7 < float((miss / rows[f"{name}_error"]).std()) < 1.35, name


def test_an_unknown_start_delay_is_found_across_the_wrap(channels):
    h, geometry = channels.train(10, 5, ONE, offset=150e-9, delay_period=200e-9)
    paths, tracks = channels.track(h, geometry)
    assert by_factor(tracks).geometry_factor.values == pytest.approx([5, 12], abs=0.01)
    assert paths.attrs["delay_offset"] % 200e-9 == pytest.approx(150e-9, abs=1e-11)
    stored = (paths.propagation_delay + 150e-9 + 0.25e-9) % 200e-9 - 0.25e-9
    assert paths.delay.values == pytest.approx(stored.values, abs=1e-11)


def test_a_blocked_direct_path_needs_the_offset(channels):
    h, geometry = channels.train(10, 5, ONE)
    blocked = h.copy(data=h.values - channels.train(10, 5, [(12.0, -300, 0, 0)], noise=0)[0].values)
    _, tracks = channels.track(blocked, geometry, delay_offset=0.0)
    assert tracks.geometry_factor.values == pytest.approx([12], abs=0.01)
    assert not tracks.direct.any()


@pytest.mark.parametrize("hann", [True, False])
def test_the_pulse_of_imported_taps_is_recognised(channels, hann):
    h, geometry = channels.train(60, 6, [(8.0, -20, 0, 6)], hann=hann, taper="unknown")
    found = by_factor(channels.track(h, geometry)[1])
    assert found.geometry_factor.values == pytest.approx([5, 8], abs=0.1)
    assert abs(found.geometry_factor[1] - 8) < 3 * found.geometry_factor_error[1]


def test_a_distorted_pulse_is_not_a_second_path(channels):
    h, geometry = channels.train(40, 5)
    ringing = h.copy(data=h.values + 0.15 * np.roll(h.values, 3, axis=1))
    _, tracks = channels.track(ringing, geometry)
    assert tracks.direct.values.tolist() == [True]


@pytest.mark.parametrize(("gap", "count"), [(4, 1), (5, 2)])
def test_short_gaps_are_filled_and_flagged(channels, gap, count):
    pieces = [(12.0, -10, 0, 3), (12.0, -10, 3 + gap, 11)]
    paths, tracks = channels.track(*channels.train(30, 11, pieces))
    assert int((~tracks.direct).sum()) == count
    filled = paths.isel(path=np.flatnonzero(paths.filled))
    assert filled.window.values.tolist() == ([3, 4, 5, 6] if count == 1 else [])
    delay = np.hypot(30 - 138.889 * filled.time.values, 12) / C
    assert filled.delay.values == pytest.approx(delay, abs=2e-11)
    assert filled.power.values == pytest.approx(0.1, rel=0.1)


def test_a_lone_far_path_is_not_merged(channels):
    _, tracks = channels.track(*channels.train(580, 5))
    assert tracks.merged.values.tolist() == [False]


def test_what_fails_the_gate_or_the_threshold_is_left_out(channels):
    h, geometry = channels.train(30, 5, [(12.0, -28, 0, 5), (20.0, -300, 0, 0)], noise=1e-4)
    h.values[:, 60:63] += np.array([0.25, 0.5, 0.25], np.float32)
    assert channels.track(h, geometry)[1].sizes["track"] == 1
    deeper = channels.track(h, geometry, threshold_db=32)[1]
    assert by_factor(deeper).geometry_factor.values == pytest.approx([5, 12], abs=0.01)


@pytest.mark.parametrize("interval", [1e-4, 1e-3], ids=["aliased", "delay alone"])
def test_sparse_snapshots_still_give_geometry_factors(channels, interval):
    paths, tracks = channels.track(*channels.train(20, 6, ONE, interval=interval, noise=1e-4))
    assert by_factor(tracks).geometry_factor.values == pytest.approx([5, 12], abs=0.02)
    assert (paths.doppler > 30e3).all() if interval < 1e-3 else paths.doppler.isnull().all()


@pytest.mark.parametrize("method", ["focused", "printed"])
@pytest.mark.parametrize("offset", [None, 0.0])
def test_noise_alone_gives_no_tracks(channels, method, offset):
    h = channels.of([], 4000, 200, bandwidth=2e9, carrier_frequency=93.2e9)
    geometry = Geometry(speed=138.889, start_distance=10, los_offset=5)
    paths, tracks = channels.track(h, geometry, method=method, delay_offset=offset)
    schema.check("tracks", tracks)
    assert paths.sizes["path"] == tracks.sizes["track"] == 0


def test_a_wrong_start_distance_is_corrected_abreast(channels):
    h, geometry = channels.train(3, 12, ONE)
    with pytest.warns(SounderWarning, match="as if start_distance were"):
        _, tracks = channels.track(h, geometry.model_copy(update={"start_distance": 3.7}))
    assert tracks.attrs["geometry"]["start_distance"] == pytest.approx(3, abs=0.04)
    assert by_factor(tracks).geometry_factor.values == pytest.approx([5, 12], abs=0.04)


@pytest.mark.parametrize(("start", "speed", "distance"), [(120, 1.02, 1.05), (40, 0.98, 0.95)])
def test_a_wrong_speed_and_start_are_corrected(channels, start, speed, distance):
    h, true = channels.train(start, 10, [(12.0, -8, 0, 99), (20.0, -12, 0, 99)], bandwidth=1e9)
    stated = Geometry(speed=true.speed * speed, start_distance=start * distance, los_offset=5)
    with pytest.warns(SounderWarning, match="as if speed were 138.[89]"):
        found = by_factor(channels.track(h, stated)[1])
    miss, fit = found.geometry_factor.values - [5, 12, 20], found.attrs["pass_fit"]
    assert (np.abs(miss) < np.minimum(4 * found.geometry_factor_error, 0.15)).all()
    for name, right in (("speed", true.speed), ("start_distance", start)):
        needed = right - getattr(stated, name)
        assert abs(fit[f"{name}_correction"] - needed) < 4 * fit[f"{name}_error"] < abs(needed)


def test_a_geometry_that_does_not_fit_is_set_aside(channels):
    h, geometry = channels.train(30, 4)
    with pytest.warns(SounderWarning, match="tracked without it"):
        _, tracks = channels.track(h, geometry.model_copy(update={"start_distance": -30.0}))
    assert tracks.geometry_factor.isnull().values.tolist() == [True]


def test_stored_delays_that_miss_most_of_the_pass_are_warned_of(channels):
    h, geometry = channels.train(100, 300, interval=2e-4, bandwidth=5e8, noise=1e-3)
    with pytest.warns(SounderWarning, match="of 300 windows"):
        channels.track(h.sel(delay=slice(None, 110e-9)), geometry)


def test_the_result_does_not_depend_on_chunks_or_workers(channels):
    h, geometry = channels.train(30, 12, REFLECTIONS)
    whole = channels.track(h, geometry)
    pieces = channels.track(h.chunk(time=777).transpose(), geometry, workers=3)
    for ours, theirs in zip(whole, pieces, strict=True):
        xr.testing.assert_allclose(ours, theirs, atol=0)


def test_the_printed_method_finds_a_clear_reflection_on_the_grid(channels):
    paths, tracks = channels.track(*channels.train(40, 10, ONE, noise=1e-4), method="printed")
    assert tracks.attrs["method"] == "printed"
    assert by_factor(tracks).geometry_factor.values == pytest.approx([5, 12], abs=0.2)
    # Eq. 13 counts from the first window to the last.
    assert (tracks.death - tracks.birth).values[tracks.direct] == pytest.approx([9 * WINDOW])
    bins = paths.doppler.values[~paths.filled] * WINDOW
    assert bins == pytest.approx(np.round(bins))


def test_requests_that_cannot_be_met(channels):
    h, geometry = channels.train(30, 1)
    with pytest.raises(SounderError, match=r"Add a \[geometry\]"):
        channels.track(h, method="printed")
    with pytest.raises(SounderError, match="does not fit the record"):
        channels.track(h, geometry, window=3.6)
    with pytest.raises(InsufficientDataError, match="time between snapshots"):
        channels.track(h.assign_attrs(time_known=False), geometry)
    with pytest.raises(InsufficientDataError, match="Doppler shift needs"):
        channels.track(h, geometry, method="printed", window=2e-5)
    del h.attrs["carrier_frequency"]
    with pytest.raises(InsufficientDataError, match="carrier frequency"):
        channels.track(h, geometry)
