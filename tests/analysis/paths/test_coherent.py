"""Reflections far from the radio head, a fraction of a cell behind the direct path."""

import numpy as np
import pytest

WINDOW = 3.6e-3
QUICK = {"interval": 1e-4, "noise": 1e-3}


def test_far_reflections_are_found_with_their_lives(channels):
    """They lie 0.06, 0.25 and 0.8 cell behind the direct path."""
    lives = [(5.8, 0, 10.3, 50), (7.8, -3, 30, 71.6), (12.0, -12, 60.5, 90)]
    paths, tracks = channels.track(*channels.train(500, 90, lives, **QUICK))
    found = tracks.sortby("geometry_factor").isel(track=slice(1, None))
    factor, level, birth, death = np.transpose(lives)
    miss = np.abs(found.geometry_factor.values - factor)
    assert (miss < np.minimum(4 * found.geometry_factor_error, 0.1)).all()
    assert found.birth.values / WINDOW == pytest.approx(birth, abs=0.2)
    assert found.death.values / WINDOW == pytest.approx(death, abs=0.2)
    assert 10 * np.log10(found.power.values) == pytest.approx(level, abs=0.5)
    assert found.cut_end.values.tolist() == [False, False, True]
    assert tracks.attrs["pass_fit"]["coherent_windows"] == 90
    assert not tracks.merged.any()
    # Every path of this scene has the phase of its length alone.
    rows = paths.isel(path=np.flatnonzero((paths.window == 65) & (paths.geometry_factor > 7)))
    length = np.hypot(500 - 138.889 * 65.5 * WINDOW, [7.8, 12.0])
    turned = rows.amplitude.values * np.exp(2j * np.pi * length * 93.2e9 / 299_792_458)
    assert np.angle(turned) == pytest.approx([0, 0], abs=0.1)


def test_reflections_that_last_the_whole_record_need_no_true_start(channels):
    h, true = channels.train(580, 55, [(8.0, -6, 0, 99), (12.0, -8, 0, 99)], offset=7e-9, **QUICK)
    with pytest.warns(UserWarning, match="as if start_distance were 5[78]"):
        _, tracks = channels.track(h, true.model_copy(update={"start_distance": 609.0}))
    assert np.sort(tracks.geometry_factor) == pytest.approx([5, 8, 12], abs=0.1)


def test_a_track_goes_on_from_the_coherent_fit_into_the_windows(channels):
    _, tracks = channels.track(*channels.train(76, 30, [(9.0, -6, 4, 27)], **QUICK))
    assert 12 < tracks.attrs["pass_fit"]["coherent_windows"] < 24
    assert tracks.geometry_factor.values == pytest.approx([5, 9], abs=0.02)
    assert tracks.birth.values / WINDOW == pytest.approx([0, 4], abs=0.2)
    assert tracks.death.values / WINDOW == pytest.approx([30, 27], abs=0.2)


def test_a_wall_that_does_not_hold_its_phase_is_left_to_the_windows(channels):
    h, geometry = channels.train(200, 16, [(12.0, -6, 0, 99)], noise=0, interval=1e-4)
    direct = channels.train(200, 16, [(12.0, -300, 0, 0)], **QUICK)[0].values
    wall = (
        h.values - channels.train(200, 16, [(12.0, -300, 0, 0)], noise=0, interval=1e-4)[0].values
    )
    walk = np.cumsum(np.random.default_rng(0).normal(0, 0.5, 17))
    turn = np.exp(1j * np.interp(h.time / WINDOW, np.arange(17), walk)).astype(np.complex64)
    _, tracks = channels.track(h.copy(data=direct + wall * turn[:, None]), geometry)
    assert tracks.attrs["pass_fit"]["coherent_windows"] == 0
    miss = np.abs(np.sort(tracks.geometry_factor) - [5, 12])
    assert (
        miss < np.minimum(4 * tracks.sortby("geometry_factor").geometry_factor_error, 0.4)
    ).all()
