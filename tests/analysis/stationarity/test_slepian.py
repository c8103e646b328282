import numpy as np
import pytest
from scipy.signal.windows import dpss

from analysis.stationarity.scattering import slepian_tapers


@pytest.mark.parametrize(("length", "count"), [(4, 1), (8, 3), (64, 2), (127, 3), (2048, 7)])
def test_the_tapers_are_those_of_scipy(length, count):
    expected = dpss(length, (count + 1) / 2, count, norm=2)
    np.testing.assert_allclose(slepian_tapers(length, count), expected, atol=1e-9)
