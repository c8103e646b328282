import os
import subprocess
import sys

import numpy as np
import pytest
from bench import correlated, db, gaussian, small_record, small_setup
from hypothesis import given
from hypothesis import strategies as st

import sounder
from sounder.correlation import engines
from sounder.correlation.band import Band
from sounder.correlation.fftw import FftwEngine
from sounder.correlation.period_filter import PeriodFilter, period_window
from sounder.correlation.simd import engine as simd


def exact(wanted, windows, ramps):
    """The filter's defining sums in double precision."""
    x = (windows.astype(complex) + wanted.offset) * wanted.window
    n, harmonics = np.arange(wanted.length), wanted.band.harmonics
    x = (x.conj() if wanted.conjugate else x) * np.exp(
        -2j * np.pi * wanted.cycles / wanted.period * n
    )
    if wanted.period % 1:
        spectra = x @ np.exp(-2j * np.pi * np.outer(n, harmonics) / wanted.period)
    else:
        spectra = np.fft.fft(x)[:, harmonics % wanted.length]
    if ramps is not None:
        spectra *= np.exp(-2j * np.pi * (ramps[:, :1] + ramps[:, 1:] * np.arange(len(harmonics))))
    return wanted.band.to_taps(spectra * wanted.weights)


def check(build, period, size, cycles, dtype, rows=3, taps=None, spare=0, ramped=False, **rest):
    rng, window = np.random.default_rng(size), period_window(period, 10**9)
    x = 20 * gaussian((rows * len(window),), size) + (128 if dtype == "uint8" else 0)
    x = (x if np.dtype(dtype).kind == "c" else x.real).astype(dtype)
    wanted = PeriodFilter(
        period=period, cycles=cycles, window=window, stored=x.dtype, ramped=ramped,
        offset=-128 * (dtype == "uint8"), band=Band(np.arange(size) - size // 3, size + spare),
        weights=gaussian((size,)), taps=min(taps or size, size), **rest,
    )  # fmt: skip
    ramps = rng.random((rows, 2)) if ramped else None
    expected = exact(wanted, x.reshape(rows, -1), ramps)
    out, engine = np.empty((rows, wanted.taps), np.complex64), build(wanted)
    span = engine(x, len(window) * np.arange(rows), out, ramps)
    assert db(out - expected[:, : wanted.taps]).max() - db(expected.std()) < -100
    parts = np.array([x.real, x.imag] if np.iscomplexobj(x) else x)
    assert span == pytest.approx((parts.min(), parts.max()))
    total = np.empty((1, len(window)), np.complex64 if np.iscomplexobj(x) else np.float32)
    assert engine.add(np.tile(x.reshape(rows, -1), (1, 5, 1)), total) == pytest.approx(span)
    sums = 5 * x.reshape(rows, -1).astype(complex).sum(axis=0)
    np.testing.assert_allclose(total[0], sums, atol=1e-2)


@pytest.mark.parametrize("engine", [simd.SimdEngine, FftwEngine])
@pytest.mark.parametrize(
    ("period", "size", "cycles", "dtype"),
    [
        (22750, 4095, 2275, "int16"),
        (22750, 4095, 2279.55, "int16"),
        (2047 * 5, 2047, 2047, "int16"),
        (8191 * 2, 8191, 0, "complex64"),
        (32767 * 4, 32767, 0, "complex64"),
        (4096, 2048, 0, "complex64"),
    ],
)
def test_common_sounders_are_within_100_db_of_double_precision(engine, period, size, cycles, dtype):
    check(engine, period, size, cycles, dtype)


@pytest.mark.parametrize("lanes", [4, 8, 16])
def test_every_width_of_vector(lanes):
    check(lambda wanted: simd.SimdEngine(wanted, lanes), 101.3, 31, 17.2, "int16", 21, ramped=True)


@given(
    engine=st.sampled_from([simd.SimdEngine, FftwEngine]),
    period=st.sampled_from([18, 44, 250, 256, 630]) | st.integers(17, 700) | st.floats(17, 400),
    size=st.integers(8, 300),
    cycles=st.integers(-50, 700) | st.floats(-50, 700),
    dtype=st.sampled_from(["int8", "uint8", "int16", "int32", "float32", "float64", "complex64"]),
    rows=st.integers(1, 19),
    taps=st.integers(8, 300),
    spare=st.sampled_from([0, 0, 13]),
    ramped=st.booleans(),
    conjugate=st.booleans(),
)
def test_any_filter_is_within_100_db(
    engine, period, size, cycles, dtype, rows, taps, spare, ramped, conjugate
):
    check(engine, period, size, cycles, dtype, rows, taps, spare, ramped, conjugate=conjugate)


def test_fftw_takes_over_when_the_kernel_cannot_be_compiled(monkeypatch):
    def refuse(*_):
        raise OSError("executable memory is not allowed")

    x = small_record([(1, 5, 0)], 3)
    expected = correlated(x, small_setup(), engine="fftw").values
    monkeypatch.setattr(simd, "compiled", refuse)
    engines.kernel_failure.cache_clear()
    try:
        with pytest.warns(sounder.SounderWarning, match="not allowed.*so FFTW does its work"):
            h = correlated(x, small_setup())
        np.testing.assert_array_equal(h, expected)
    finally:
        engines.kernel_failure.cache_clear()


def test_a_second_process_compiles_nothing(tmp_path):
    script = (
        "from sounder.correlation.simd import machine, routines\n"
        "{}machine.compiled(routines.clear, 8)"
    )
    environment = {**os.environ, "SOUNDER_CACHE": str(tmp_path)}
    for sabotage in ("", "machine.assemble = None\n"):
        subprocess.run([sys.executable, "-c", script.format(sabotage)], env=environment, check=True)
