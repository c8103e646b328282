import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from synthetic.noise import complex_noise, random_walk, stream_key

KEY = stream_key(0, "test")


def test_noise_is_white_circular_and_gaussian():
    z = complex_noise(KEY, [0], 1 << 21)[0].astype(complex)
    limit = 4.5 / np.sqrt(z.size)
    power = np.abs(z) ** 2
    assert power.mean() == pytest.approx(1, abs=limit)
    assert max(abs(np.mean(z**n)) / np.mean(power**n) ** 0.5 for n in (1, 2, 4)) < limit
    assert stats.kstest(z.real[:200_000] * np.sqrt(2), "norm").pvalue > 0.01
    # Detectors set their thresholds by this tail.
    assert np.sum(power > 10) == pytest.approx(z.size * np.exp(-10), rel=0.35)
    correlation = np.fft.ifft(np.abs(np.fft.fft(z)) ** 2)[1:] / z.size
    assert np.abs(correlation).max() < limit


@given(st.integers(-(2**40), 2**40), st.integers(0, 70), st.integers(1, 70))
def test_a_draw_depends_only_on_its_position(start, skipped, count):
    whole = complex_noise(KEY, [start], skipped + count)
    assert np.array_equal(complex_noise(KEY, [start + skipped], count), whole[:, skipped:])


def test_seeds_and_purposes_give_unrelated_streams():
    keys = [KEY, stream_key(1, "test"), stream_key(0, "other")]
    streams = np.concatenate([complex_noise(key, [0], 10_000) for key in keys])
    assert np.abs(np.corrcoef(streams) - np.eye(3)).max() < 0.04


@pytest.mark.parametrize("step", [3e-7, 1e-4, 0.7])
def test_a_random_walk_has_independent_steps_of_the_right_size(step):
    steps = np.diff(random_walk(KEY, np.arange(20_001) * step))
    assert np.mean(steps**2) == pytest.approx(step, rel=0.05)
    assert abs(np.corrcoef(steps[1:], steps[:-1])[0, 1]) < 0.03
