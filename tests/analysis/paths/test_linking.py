import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from analysis.paths.linking import Linker, mutual_nearest


def link(linker, window, position):
    window, position = np.array(window), np.array(position, float)[:, None]
    chains = linker(window, 0 * window, position, 0 * position, 0 * position)
    return [chain.tolist() for chain in chains]


def test_only_mutual_nearest_neighbours_are_joined():
    distance = np.array([[0.1, 0.5, np.inf], [0.2, 0.6, np.inf], [np.inf] * 3])
    assert [part.tolist() for part in mutual_nearest(distance)] == [[0], [0]]


def test_a_step_beyond_the_tolerance_starts_a_track():
    assert link(Linker(0.9, 4), [0, 1, 2], [5, 5.8, 6.8]) == [[0, 1], [2]]


def test_a_trend_carries_a_track_over_a_gap():
    window = [*range(10), 14]
    assert len(link(Linker(2, 4), window, window)) == 2
    assert len(link(Linker(2, 4, trend=0.3), window, window)) == 1


def test_a_settled_track_waits_for_its_own_path():
    window, position = range(8), [0, 0, 0, 0, 0, 1.9, 0, 0]
    assert link(Linker(2, 4), window, position) == [list(window)]
    assert link(Linker(2, 4, settling=0.5), window, position) == [[0, 1, 2, 3, 4, 6, 7], [5]]


@given(st.integers(0, 1000))
def test_every_detection_has_one_track_and_a_track_one_detection_a_window(seed):
    rng = np.random.default_rng(seed)
    window = np.sort(rng.integers(0, 30, 80))
    chains = link(Linker(0.9, 2, 0.05), window, rng.uniform(0, 6, 80))
    assert sorted(row for chain in chains for row in chain) == list(range(80))
    assert all(set(np.diff(window[chain])) <= {1, 2, 3} for chain in chains)
