import numpy as np
import pytest
import xarray as xr

from analysis.fits.inputs.spectra import spectra_of_runs
from sounder.snapshots import impulse_response
from sounder.tapers import delay_response

INTERVAL = 36.4e-6


@pytest.fixture(scope="session")
def spectra_from():
    """Hann periodograms of Gaussian taps with a given density; no code of the generator."""

    def build(density, taps=12, sections=6, lines=(), noise=1e-4, seed=0, length=256):
        rng, size = np.random.default_rng(seed), 1 << 15
        f = np.fft.fftfreq(size, INTERVAL) + 1e-3
        densities = density if isinstance(density, list) else [density] * taps
        power = np.array([one(f) / max(one(f).sum(), 1e-300) for one in densities])
        tones = rng.normal(size=(*power.shape, 2)) @ [1, 1j] * np.sqrt(power / 2)
        h = np.fft.ifft(tones, norm="forward")[:, : sections * length]
        for tap, amplitude, shift in lines:
            h[tap] += amplitude * np.exp(2j * np.pi * shift * INTERVAL * np.arange(h.shape[1]))
        h += rng.normal(size=(*h.shape, 2)) @ [1, 1j] * np.sqrt(noise / 2)
        blocks = h.reshape(len(h), sections, length) * np.hanning(length + 1)[:-1]
        spectrum = np.fft.fftshift(np.abs(np.fft.fft(blocks)) ** 2, axes=-1)
        coords = {
            "frequency": np.fft.fftshift(np.fft.fftfreq(length, INTERVAL)),
            "cluster": ("tap", np.arange(len(h)) // 6),
            "delay": ("tap", 1e-8 * np.arange(len(h))),
            "time": ("section", (np.arange(sections) + 0.5) * length * INTERVAL),
        }
        attrs = {"window": "hann", "section_step": length, "carrier_frequency": 28.65e9}
        data = {"spectrum": (("section", "tap", "frequency"), spectrum.swapaxes(0, 1))}
        return spectra_of_runs([xr.Dataset(data, coords, attrs)])

    return build


@pytest.fixture(scope="session")
def one_path():
    """h of a path with given gains, under a Hann taper, with noise of a given power in each tap."""

    def build(gain, noise, tap=10.0, interval=1e-3, **attrs):
        rng, taps = np.random.default_rng(1), np.arange(32)
        band = (1 + np.cos(2 * np.pi * np.fft.fftfreq(32))) / np.sqrt(1.5)
        white = rng.normal(size=(len(gain), 32, 2)) @ [1, 1j] * np.sqrt(noise / 2)
        h = gain[:, None] * delay_response("hann", taps - np.reshape(tap, (-1, 1)))
        attrs |= {"taper": "hann", "bandwidth": 2e7, "delay_period": 1.6e-6}
        h = h + np.fft.ifft(np.fft.fft(white) * band)
        return impulse_response(h, interval * np.arange(len(gain)), taps / 2e7, attrs)

    return build


@pytest.fixture(scope="session")
def rice_gains():
    """Unit-power Rice fading whose diffuse part has a Jakes spectrum up to `edge` of the rate."""

    def build(count, k_factor, edge=0.2, seed=0):
        rng, f = np.random.default_rng(seed), np.fft.fftfreq(count)
        below = np.arcsin(np.clip((f[:, None] + np.array([-0.5, 0.5]) / count) / edge, -1, 1))
        tones = rng.normal(size=(count, 2)) @ [1, 1j] * np.sqrt(np.diff(below)[:, 0] / (2 * np.pi))
        return (np.sqrt(k_factor) + np.fft.fft(tones)) / np.sqrt(k_factor + 1)

    return build
