import numpy as np
import pytest
from bench import db, gaussian
from hypothesis import given
from hypothesis import strategies as st

from sounder.correlation.bins import BinFilter
from sounder.correlation.fftw import FftwEngine
from sounder.correlation.simd.engine import SimdEngine, suits


def check(engine_type, period, size, taps, dtype, rows, conjugate):
    rng = np.random.default_rng(period)
    x = 20 * gaussian((rows, period), period)
    x = (x if np.dtype(dtype).kind == "c" else np.abs(x) * np.sign(x.real)).astype(dtype)
    bins, weights = rng.integers(0, period, size), gaussian((size,))
    bin_filter = BinFilter(period, np.iscomplexobj(x), bins, weights, taps, conjugate)
    spectrum = np.fft.fft(x.astype(complex))[:, bins]
    exact = np.fft.ifft((spectrum.conj() if conjugate else spectrum) * weights, norm="forward")
    out = np.empty((rows, taps), np.complex64)
    engine = engine_type(bin_filter)
    engine(x, out)
    assert db(out - exact[:, :taps]).max() - db(exact.std()) < -100
    total = np.empty(
        (1, period), np.result_type(np.complex64 if np.iscomplexobj(x) else np.float32)
    )
    parts = np.array([x.real, x.imag] if np.iscomplexobj(x) else x)
    assert engine.add(np.tile(x, (1, 5, 1)), total) == pytest.approx((parts.min(), parts.max()))
    np.testing.assert_allclose(total[0], 5 * x.astype(complex).sum(axis=0), atol=1e-2)


@pytest.mark.parametrize("engine", [SimdEngine, FftwEngine])
def test_the_papers_period_is_within_100_db_of_double_precision(engine):
    check(engine, 22750, 4095, 4095, "int16", 5, False)


@given(
    engine=st.sampled_from([SimdEngine, FftwEngine]),
    period=st.sampled_from([18, 44, 250, 630, 2574]),
    size=st.sampled_from([9, 63, 100, 143, 1365]),
    taps=st.integers(8, 2000),
    dtype=st.sampled_from(["int8", "int16", "int32", "float32", "float64", "complex64"]),
    rows=st.integers(1, 19),
    conjugate=st.booleans(),
)
def test_any_filter_is_within_100_db(engine, period, size, taps, dtype, rows, conjugate):
    check(engine, period, size, min(taps, size), dtype, rows, conjugate)


@pytest.mark.parametrize(
    ("period", "size", "expected"),
    [(22750, 4095, True), (22751, 4095, False), (2044, 511, False), (4096, 63, False)],
)
def test_the_vector_kernel_takes_only_what_suits_it(period, size, expected):
    assert suits(BinFilter(period, False, np.arange(size), np.ones(size), size)) == expected
