import pytest
from scipy import stats

from analysis.fits.result import Estimate


def test_a_normal_error_gives_the_95_percent_interval():
    found = Estimate.normal(3, 0.5, "m")
    assert [found.low, found.high] == pytest.approx(stats.norm.interval(0.95, 3, 0.5))
