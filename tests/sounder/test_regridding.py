import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sounder.regridding import Regridding

COUNT = 512
GRID = np.arange(COUNT)


def positions(kind, rng):
    if kind == "jitter":
        return np.sort(GRID + 0.15 * rng.standard_normal(COUNT))
    if kind == "drift":
        walk = np.cumsum(1 + 0.15 * rng.standard_normal(COUNT))
        return (walk - walk[0]) * (COUNT - 1) / (walk[-1] - walk[0])
    return GRID[rng.random(COUNT) > 0.2].astype(float)


def rice(k, peak, line, centre, rng):
    """A line over a Jakes spectrum, as a function of the position."""
    frequency = centre + np.append(peak * np.cos(rng.uniform(0, np.pi, 200)), line)
    gain = np.append(np.exp(2j * np.pi * rng.random(200)) / np.sqrt(200), np.sqrt(k))
    return lambda at: np.exp(2j * np.pi * np.outer(at, frequency)) @ gain[:, None]


def spread(series, centre):
    turned = series[:, 0] * np.exp(-2j * np.pi * centre * GRID)
    power = np.abs(np.fft.fft(turned * np.hanning(COUNT))) ** 2
    frequency = np.fft.fftfreq(COUNT)
    mean = np.average(frequency, weights=power)
    return np.sqrt(np.average((frequency - mean) ** 2, weights=power))


@pytest.mark.parametrize("kind", ["jitter", "drift", "missing"])
@pytest.mark.parametrize(
    ("k", "peak", "line", "centre"),
    [
        (100, 0.1, 0.07, 0),
        (100, 0.3, 0.3, 0),
        (100, 0.1, 0, 0.47),
        (0, 0.3, 0, 0),
        (0, 0.1, 0, -0.45),
    ],
)
def test_the_doppler_spread_is_that_of_even_samples(kind, k, peak, line, centre):
    rng = np.random.default_rng(1)
    at, channel = positions(kind, rng), rice(k, peak, line, centre, rng)
    even = Regridding.fit(at, channel(at), COUNT).apply(channel(at))
    assert spread(even, centre) == pytest.approx(spread(channel(GRID), centre), rel=0.03)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.floats(-0.5, 0.5), st.sampled_from(["jitter", "drift", "missing"]))
def test_a_line_anywhere_in_the_band_leaks_under_50_db(frequency, kind):
    at = positions(kind, np.random.default_rng(2))
    line = np.exp(2j * np.pi * frequency * at)[:, None]
    error = Regridding.fit(at, line, COUNT).apply(line)[:, 0] - np.exp(
        2j * np.pi * frequency * GRID
    )
    assert np.mean(np.abs(error) ** 2) < 1e-5


def test_samples_on_the_grid_keep_their_values():
    rng = np.random.default_rng(3)
    at = positions("missing", rng)
    values = (rice(5, 0.1, 0, 0, rng)(at) + 0.1 * rng.standard_normal((at.size, 3))).astype("c8")
    even = Regridding.fit(at, values, COUNT).apply(values)
    assert even.dtype == np.complex64
    np.testing.assert_allclose(even[at.astype(int)], values, atol=1e-4)


@pytest.mark.parametrize("kind", ["jitter", "missing"])
def test_noise_gain_is_the_periodogram_of_regridded_noise(kind):
    rng = np.random.default_rng(4)
    at, taper = positions(kind, rng), np.hanning(COUNT)
    regridding = Regridding.fit(at, rice(3, 0.1, 0, 0.2, rng)(at), COUNT)
    noise = regridding.apply(rng.standard_normal((at.size, 2000)))
    found = np.mean(np.abs(np.fft.fft(noise.T * taper)) ** 2, axis=0) / np.sum(taper**2)
    np.testing.assert_allclose(found, regridding.noise_gain(taper), rtol=0.15)


@pytest.mark.parametrize("at", [[0.0], [0.0, 2.0], [0.0, 1.0, 1.0001, 3.0], [0.0, 1.0, 900.0]])
@pytest.mark.parametrize("value", [0, 1])
def test_few_samples_and_silence_stay_finite(at, value):
    values = np.full((len(at), 1), value, complex)
    even = Regridding.fit(np.array(at), values, int(at[-1]) + 1).apply(values)
    assert even[0, 0] == pytest.approx(value, abs=1e-3)
    assert np.abs(even).max() < 2
