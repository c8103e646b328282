"""A time-domain transmitter and receiver that shares no code with the product's generator."""

from functools import cache

import numpy as np
import xarray as xr
from scipy.interpolate import CubicSpline
from scipy.signal import max_len_seq

import sounder
from sounder.snapshots import impulse_response

OVERSAMPLING = 32


@cache
def m_sequence(degree):
    return 2.0 * max_len_seq(degree)[0] - 1


def chip_waveform(chips, cutoff=1.66, response=None):
    """c(chip time): rectangles through a brick-wall filter at `cutoff` chip rates.

    The default passes what a 1 GHz oscilloscope does below a 500 MHz IF, at 900 Mchip/s.
    """
    fine = np.repeat(chips, OVERSAMPLING)
    f = np.fft.fftfreq(len(fine), 1 / OVERSAMPLING)
    gain = (np.abs(f) < cutoff) * (1 if response is None else response(f))
    fine = np.fft.ifft(np.fft.fft(fine) * gain)
    at = (np.arange(len(fine) + 1) + 0.5) / OVERSAMPLING
    return CubicSpline(at, np.append(fine, fine[0]), bc_type="periodic")


def record(wave, setup, paths, count, *, iq=False, ppm=0, offset=0, noise=0, seed=0, scale=1):
    """Samples of `paths`, each (amplitude, delay in chips, Doppler in Hz)."""
    receiver = setup.receiver
    t = np.arange(count) / (receiver.sample_rate * (1 + ppm * 1e-6))
    baseband = sum(
        a * wave(t * setup.waveform.chip_rate - delay) * np.exp(2j * np.pi * (nu + offset) * t)
        for a, delay, nu in paths
    )
    if receiver.inverted_spectrum:
        baseband = baseband.conj()
    x = baseband * np.exp(2j * np.pi * (receiver.intermediate_frequency or 0) * t)
    x = x + noise * np.random.default_rng(seed).normal(size=(count, 2)) @ [1, 1j]
    return scale * (x.astype(np.complex64) if iq else x.real.astype(np.float32))


def small_setup(degree=8, **receiver):
    """255 chips at 1 Mchip/s; 6 samples and one IF cycle a chip."""
    values = {"sample_rate": 6e6, "intermediate_frequency": 1e6, **receiver}
    return sounder.Setup(waveform={"degree": degree, "chip_rate": 1e6}, receiver=values)


def small_record(paths, periods, setup=None, cutoff=0.9, **arguments):
    setup = setup or small_setup()
    chips = m_sequence(setup.waveform.degree)
    count = int(np.ceil(periods * len(chips) * setup.receiver.sample_rate / 1e6))
    return record(chip_waveform(chips, cutoff), setup, paths, count, **arguments)


def correlated(samples, setup, **options):
    array = samples if isinstance(samples, xr.DataArray) else xr.DataArray(samples, dims="sample")
    return sounder.correlate_capture(array, setup, sounder.CorrelationOptions(**options))


def channel(h, interval=1e-5, spacing=1e-9, circular=True, **attrs):
    """Label an array as h(time, delay)."""
    period = h.shape[1] * spacing if circular else None
    time, delay = (np.arange(h.shape[0]) + 0.5) * interval, np.arange(h.shape[1]) * spacing
    return impulse_response(h, time, delay, {"delay_period": period, **attrs})


def gaussian(shape, seed=0):
    """Complex noise of unit power."""
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


def db(amplitude):
    return 20 * np.log10(np.abs(np.asarray(amplitude)) + 1e-30)
