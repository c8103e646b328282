import numpy as np
import pytest
from scipy import stats

from analysis.models.train import Track, Train
from sounder.units import to_db
from synthetic import simulate
from synthetic.scenes.train import draw_tracks

WINDOW = 3.6e-3


def windows(tracks):
    return (
        np.rint(np.array([(track.birth, track.death) for track in tracks]) / WINDOW).astype(int).T
    )


def test_lifetimes_and_geometry_factors_follow_their_laws():
    tracks = draw_tracks(Train(birth_probabilities=(1,)), 3000 * WINDOW, seed=0)
    birth, death = windows(tracks)
    lifetimes = stats.truncnorm((6 - 71.5) / 48.5, (180 - 71.5) / 48.5, 71.5, 48.5)
    unrounded = death - birth + np.random.default_rng(0).uniform(-0.5, 0.5, len(tracks))
    assert stats.kstest(unrounded, lifetimes.cdf).pvalue > 0.01
    gumbel = stats.gumbel_l(10.5, 3.7)
    dy = [track.geometry_factor for track in tracks]
    assert stats.kstest(dy, lambda x: 1 - gumbel.sf(x) / gumbel.sf(5)).pvalue > 0.01
    assert min(dy) >= 5


@pytest.mark.parametrize("scale", [1, 20])
def test_births_depend_on_the_paths_of_the_window_before(scale):
    chances, count = scale * np.array([0.0025, 0.0021, 0.0010, 0.0004, 0]), 200_000 // scale**0.5
    tracks = draw_tracks(Train(birth_probabilities=tuple(chances)), count * WINDOW, seed=1)
    birth, death = windows(tracks)
    window = np.arange(int(count))
    paths = (
        1
        + np.searchsorted(birth, window, "right")
        - np.searchsorted(np.sort(death), window, "right")
    )
    assert paths[0] == 2
    visits = np.bincount(paths, minlength=6)[1:]
    born = np.bincount(paths[birth[1:] - 1], minlength=6)[1:]
    for counted, trials, chance in zip(born, visits, chances, strict=True):
        assert stats.binomtest(counted, trials, chance).pvalue > 0.002


def test_a_pass_has_about_three_births_and_a_longer_one_starts_alike():
    passes = [draw_tracks(Train(), 4.176, seed) for seed in range(100)]
    assert np.mean([len(tracks) - 1 for tracks in passes]) == pytest.approx(2.8, abs=0.5)
    assert draw_tracks(Train(), 9, 0)[: len(passes[0])] == passes[0]


def test_explicit_tracks_on_a_pass_beyond_the_radio_head():
    tracks = (
        Track(geometry_factor=12),
        Track(geometry_factor=70, birth=0.1, death=0.2),
        Track(geometry_factor=9, birth=5),
    )
    made = simulate(Train(start_distance=20, tracks=tracks), duration=0.3)
    gain, delay = made.rays([0, 1e-7, 0.144, 0.288, 0.288 + 1e-7])
    assert delay[[0, 3], 1] == pytest.approx(77.800e-9, abs=1e-12)
    assert 2 * to_db(np.abs(gain[[0, 3], 1])) == pytest.approx(-99.192 - 10.860, abs=1e-3)
    doppler = np.angle(gain[[1, 4], 1] / gain[[0, 3], 1]) / (2e-7 * np.pi)
    assert doppler == pytest.approx([37_024.8, -37_024.8], abs=0.2)
    assert np.abs(gain[:, 2] / gain[:, 0]) == pytest.approx([0, 0, 5 / 70 * 10**-1.6, 0, 0])
    rows = [
        (row["order"], row["birth"], row["death"], row["cut_end"]) for row in made.truth["tracks"]
    ]
    assert rows == [(0, 0, 0.3, True), (1, 0, 0.3, True), (2, 0.1, 0.2, False)]
