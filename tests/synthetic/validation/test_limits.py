import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from synthetic.validation.limits import family_limits
from synthetic.validation.options import ValidationOptions

NO_TOLERANCE = np.full(5, 1e-300)


@given(seed=st.integers(0, 2**32), outliers=st.integers(1, 4), shared=st.floats(0, 1))
def test_exactly_the_outliers_are_rejected_whatever_the_laws(seed, outliers, shared):
    """Each of 50 records takes the recording's place in turn; so this is the false-alarm rate."""
    rng = np.random.default_rng(seed)
    normal = shared * rng.normal(size=(50, 1)) + rng.normal(size=(50, 5))
    distances = np.exp(normal * [0.1, 1, 3, 0.5, 6]) * [1e-9, 1e3, 1, 5, 1]
    rejected = 0
    for record in range(50):
        turned = np.roll(distances, -record, axis=0)
        rejected += (turned[0] > family_limits(turned, NO_TOLERANCE, outliers)).any()
    assert rejected == outliers


def test_a_wrong_quantity_does_not_raise_its_own_limit():
    distances = np.random.default_rng(0).uniform(0.5, 1, (50, 5))
    distances[0] = [0.7, 0.7, 1e6, 0.7, 3]
    limits = family_limits(distances, NO_TOLERANCE, 1)
    assert (distances[0] > limits).tolist() == [False, False, True, False, True]
    assert limits.max() < 1.1


def test_no_limit_lies_below_its_tolerance():
    distances = np.array([[0.4, 0.6], *np.full((19, 2), 1e-6)])
    assert family_limits(distances, np.array([0.5, 0.5]), 1).tolist() == [0.5, 0.5]


@pytest.mark.parametrize(
    ("given", "records", "outliers"),
    [
        ({}, 49, 1),
        ({"significance": 0.05}, 19, 1),
        ({"significance": 0.03}, 33, 1),
        ({"significance": 0.05, "seeds": 99}, 99, 5),
        ({"significance": 0.05, "seeds": 98}, 98, 4),
    ],
)
def test_seeds_follow_from_the_significance(given, records, outliers):
    options = ValidationOptions(**given)
    assert (options.records, options.outliers) == (records, outliers)
