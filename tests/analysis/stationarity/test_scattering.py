import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal.windows import dpss

from analysis.record.surveying import describe
from analysis.stationarity.collinearity import at_lag, banded, reliability
from analysis.stationarity.options import StationarityOptions
from analysis.stationarity.scattering import ScatteringEstimator, signed
from sounder.snapshots import impulse_response


def noise(shape, seed=0):
    rng = np.random.default_rng(seed)
    return ((rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)).astype("c8")


def estimator(taps, length=128, **attrs):
    h = impulse_response(np.zeros((2, taps)), np.arange(2.0), np.arange(taps) * 1e-9, attrs)
    return ScatteringEstimator.of(describe(h), 0.0, length, StationarityOptions())


def cosine(a, b):
    return float(np.vdot(a, b) / np.linalg.norm(a) / np.linalg.norm(b))


def test_matches_the_definition_on_the_transfer_function():
    frame = noise((32, 64)) * np.exp(-np.arange(64) / 6).astype("f4")
    transfer = np.fft.fftshift(np.fft.fft(frame, axis=1), axes=1)
    expected = np.mean(
        [
            np.abs(np.fft.fft(np.fft.ifft(transfer * np.outer(u, v), axis=1), axis=0)) ** 2 * 64
            for u in dpss(32, 2, 3)
            for v in dpss(64, 2, 3)
        ],
        axis=0,
    )
    found = estimator(64, 32, delay_period=64e-9).scattering_function(frame, np.arange(64))
    assert cosine(found.T, expected) > 0.998
    assert found.sum() == pytest.approx(expected.sum(), rel=0.02)


def test_oversampled_taps_get_a_kernel_as_wide_in_delay():
    fine, coarse = estimator(256, bandwidth=250e6), estimator(64)
    assert fine.stride == 4
    assert abs(cosine(fine.delay_kernels[:, ::4], coarse.delay_kernels)) > 0.999


def test_white_noise_keeps_its_power():
    lsf = estimator(100).scattering_function(noise((128, 100)), np.arange(5, 95))
    assert lsf.mean() == pytest.approx(1, rel=0.03)


@given(st.integers(0, 1000), st.integers(0, 12))
def test_folding_keeps_the_collinearity(seed, shift):
    profile = np.exp(-np.abs(np.arange(100) - 40) / 8).astype("f4")
    frames = [
        noise((128, 100), seed) * profile,
        noise((128, 100), seed + 1) * np.roll(profile, shift),
    ]
    lsf = estimator(100)
    exact = cosine(*(lsf.scattering_function(frame, np.arange(100)) for frame in frames))
    folded = np.dot(*(signed(lsf.folded(frame)[0]) for frame in frames))
    assert folded == pytest.approx(exact, abs=0.15 * (1 - exact**2))


def test_nine_looks_give_nine_tenths_and_the_correction_undoes_it():
    vectors = signed(estimator(100)(noise((40 * 128, 100)), (0, 0))[0])
    assert at_lag(vectors, 5).mean() == pytest.approx(0.9, abs=0.015)
    assert np.nanmean(banded(vectors, reliability(vectors, 3), 10)) > 0.99
