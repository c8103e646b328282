import numpy as np
import pytest

from analysis.models.twdp import Fading
from synthetic import simulate


@pytest.mark.parametrize(
    ("k", "delta", "cdf"),
    [
        (0, 0, [0.009950, 0.221199, 0.632121, 0.815480]),
        (10, 0.9, [0.005610, 0.168460, 0.542786, 0.817806]),
    ],
)
def test_the_envelope_over_time_follows_the_law(k, delta, cdf):
    made = simulate(Fading(k_factor=k, delta=delta), duration=10)
    envelope = np.abs(made.rays(np.arange(100_000) * 0.987e-4)[0])
    assert np.mean(envelope <= [0.1, 0.5, 1.0, 1.3], axis=0) == pytest.approx(cdf, abs=0.006)
