import numpy as np
import pytest
import xarray as xr
from bench import channel, gaussian
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, special

import sounder
from analysis import DopplerOptions, delay_profile, doppler_spectra

INTERVAL = 1e-5


def with_taps(*series, noise=1e-3):
    h = noise * gaussian((len(series[0]), 120))
    h[:, 10 : 10 + 30 * len(series) : 30] += np.transpose(series)
    return channel(h, INTERVAL)


def tone(frequency, count):
    return np.exp(2j * np.pi * frequency * INTERVAL * np.arange(count))


def spectra(h, **options):
    return doppler_spectra(h, delay_profile(h), DopplerOptions(**options))


@given(frequency=st.floats(-49.9e3, 49.9e3))
def test_a_tone_gives_its_shift_and_no_width(frequency):
    result = spectra(with_taps(2 * tone(frequency, 256))).squeeze()
    bin_width = 1 / (256 * INTERVAL)
    assert result.peak_doppler == pytest.approx(frequency, abs=0.01 * bin_width)
    assert result.mean_doppler == pytest.approx(frequency, abs=0.01 * bin_width)
    assert result.rms_doppler_spread < 0.05 * bin_width
    assert result.spectrum.sum() == pytest.approx(4, rel=1e-3)
    np.testing.assert_allclose(result.correlation, tone(frequency, 128), atol=1e-3)


@pytest.mark.parametrize("window", ["hann", "hamming", "blackmanharris", "boxcar"])
def test_sections_agree_with_scipy(window):
    h = with_taps(gaussian((1000,), 1), 0.5 * gaussian((1000,), 2))
    with pytest.warns(sounder.SounderWarning, match="aliased"):
        result = spectra(h, section=200, overlap=0.5, window=window)
    assert result.rms_doppler_spread.isnull().all()
    f, t, density = signal.spectrogram(
        h.values[:, 40], 1 / INTERVAL, window, 200, 100, detrend=False, return_onesided=False
    )
    assert result.delay.values == pytest.approx([10e-9, 40e-9])
    np.testing.assert_allclose(result.time, t)
    np.testing.assert_allclose(result.frequency, np.fft.fftshift(f))
    expected = np.fft.fftshift(density, axes=0).T * f[1]
    np.testing.assert_allclose(result.spectrum[:, 1], expected, rtol=1e-3, atol=1e-8)


def test_jakes_spread_and_coherence_time():
    rng, angles = np.random.default_rng(0), np.pi * (np.arange(64) + 0.5) / 64
    fading = sum(np.exp(2j * np.pi * rng.random()) * tone(5e3 * np.cos(a), 16384) for a in angles)
    result = spectra(with_taps(fading)).mean("section").squeeze()
    assert result.rms_doppler_spread == pytest.approx(5e3 / np.sqrt(2), rel=0.03)
    assert special.j0(2 * np.pi * 5e3 * result.coherence_time) == pytest.approx(0.5, abs=0.03)


def test_no_section_crosses_a_break():
    h = with_taps(tone(100, 100))
    h = h.assign_coords(time=h.time + (np.arange(100) >= 60))
    assert spectra(h).attrs["section_length"] == 60
    assert (spectra(h, section=25).time > 1).values.tolist() == [False, False, True]


def test_chunks_and_workers_change_nothing():
    h = with_taps(tone(3e3, 900) + 0.5 * tone(-8e3, 900))
    with sounder.computing(workers=1):
        expected = spectra(h, section=32)
    with sounder.computing(workers=3):
        xr.testing.assert_allclose(spectra(h.chunk(time=77, delay=13), section=32), expected)


@pytest.mark.parametrize(
    ("h", "reason"), [(with_taps(np.ones(3)), "there are 3"), (with_taps(np.zeros(50)), "no tap")]
)
def test_too_little_data_is_said(h, reason):
    with pytest.raises(sounder.InsufficientDataError, match=reason):
        spectra(h)
