import numpy as np
import pytest
from scipy.stats import wasserstein_distance

from synthetic.validation.distances import compare_quantiles, compare_shapes


def test_quantile_distance_is_wassersteins():
    rng = np.random.default_rng(0)
    recording, model = np.sort(rng.gamma(2, size=40)), np.sort(rng.normal(2, size=40))
    curves = np.array([recording, model, model])
    found = compare_quantiles(curves, (np.arange(40) + 0.5) / 40, 1.0)
    assert found.distances == pytest.approx([wasserstein_distance(recording, model), 0, 0])


@pytest.mark.parametrize(
    ("second", "level", "gap", "where"),
    [(60, -10, 0, 20), (62, -10, 0, 20), (60, -16, 6, 60), (60, -3, 7, 60), (60, -90, 15, 60)],
)
def test_a_gap_is_a_change_of_level_above_the_floor(second, level, gap, where):
    curves = np.full((3, 200), -np.inf)
    curves[:, 20], curves[1:, 60], curves[0, second] = 0, -10, level
    found = compare_shapes(curves, np.arange(200), -25, slack=2)
    assert found.distances.tolist() == [gap, 0, 0]
    assert found.quoted == where


def test_a_path_beyond_the_slack_is_a_gap():
    curves = np.full((3, 200), -40.0)
    curves[:, 20], curves[1:, 60], curves[0, 63] = 0, -10, -10
    assert compare_shapes(curves, np.arange(200), -25, slack=2).distances[0] == 15
