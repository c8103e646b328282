import numpy as np
import pytest

from sounder.noise import noise_floor
from sounder.tapers import band_taper, delay_response


@pytest.mark.parametrize("looks", [1, 4, 1000])
@pytest.mark.parametrize("filled", [0, 0.7, 0.9])
def test_the_floor_is_found_and_not_crossed(looks, filled):
    rng = np.random.default_rng(looks)
    for _ in range(10):
        noise = 3 * rng.gamma(looks, 1 / looks, 2000)
        floor = noise_floor(noise + 300 * (np.arange(2000) < filled * 2000))
        assert floor.mean == pytest.approx(3, rel=0.2)
        assert noise.max() < floor.threshold < 3 * 25


@pytest.mark.parametrize("taper", ["hann", "hamming", "blackman-harris", "none"])
def test_the_delay_response_is_the_transform_of_the_taper(taper):
    u, x = (np.arange(4000) + 0.5) / 4000 - 0.5, np.linspace(-6, 6, 49)
    weights = band_taper(taper, u)
    expected = np.cos(2 * np.pi * np.outer(x, u)) @ weights / weights.sum()
    np.testing.assert_allclose(delay_response(taper, x), expected, atol=1e-5)
