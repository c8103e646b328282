"""Textbook channels as H(t, f), with their true statistics. No code is shared with the product."""

import numpy as np
import xarray as xr
from scipy.signal import lfilter

C = 299_792_458.0
BAND = 100e6

# 3GPP TR 38.901, tables 7.7.2-1 to -5: delays in units of the spread, and powers in dB. The first
# entry of D and E is the direct ray.
# fmt: off
TDL = {
    "A": ([0, .3819, .4025, .5868, .461, .5375, .6708, .575, .7618, 1.5375, 1.8978, 2.2242, 2.1718,
           2.4942, 2.5119, 3.0582, 4.081, 4.4579, 4.5695, 4.7966, 5.0066, 5.3043, 9.6586],
          [-13.4, 0, -2.2, -4, -6, -8.2, -9.9, -10.5, -7.5, -15.9, -6.6, -16.7, -12.4, -15.2, -10.8,
           -11.3, -12.7, -16.2, -18.3, -18.9, -16.6, -19.9, -29.7]),
    "B": ([0, .1072, .2155, .2095, .287, .2986, .3752, .5055, .3681, .3697, .57, .5283, 1.1021,
           1.2756, 1.5474, 1.7842, 2.0169, 2.8294, 3.0219, 3.6187, 4.1067, 4.279, 4.7834],
          [0, -2.2, -4, -3.2, -9.8, -1.2, -3.4, -5.2, -7.6, -3, -8.9, -9, -4.8, -5.7, -7.5, -1.9,
           -7.6, -12.2, -9.8, -11.4, -14.9, -9.2, -11.3]),
    "C": ([0, .2099, .2219, .2329, .2176, .6366, .6448, .656, .6584, .7935, .8213, .9336, 1.2285,
           1.3083, 2.1704, 2.7105, 4.2589, 4.6003, 5.4902, 5.6077, 6.3065, 6.6374, 7.0427, 8.6523],
          [-4.4, -1.2, -3.5, -5.2, -2.5, 0, -2.2, -3.9, -7.4, -7.1, -10.7, -11.1, -5.1, -6.8, -8.7,
           -13.2, -13.9, -13.9, -15.8, -17.1, -16, -15.7, -21.6, -22.8]),
    "D": ([0, 0, .035, .612, 1.363, 1.405, 1.804, 2.596, 1.775, 4.042, 7.937, 9.424, 9.708, 12.525],
          [-.2, -13.5, -18.8, -21, -22.8, -17.9, -20.1, -21.9, -22.9, -27.8, -23.6, -24.8, -30,
           -27.7]),
    "E": ([0, 0, .5133, .544, .563, .544, .7112, 1.9092, 1.9293, 1.9589, 2.6426, 3.7136, 5.4524,
           12.0034, 20.6519],
          [-.03, -22.03, -15.8, -18.1, -19.8, -22.9, -22.4, -18.6, -20.8, -22.6, -22.3, -25.6,
           -20.2, -29.8, -29.2]),
}
# fmt: on


def normal(rng, *shape):
    """Complex noise of unit power."""
    return rng.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0] * 0.5**0.5


def jakes(rng, count, doppler, columns=1, time=None):
    """Rayleigh fading (count, columns); `doppler` is in cycles per snapshot.

    With `time`, in snapshots, it is a sum of sinusoids at those times.
    """
    if time is not None:
        shifts = doppler * np.cos(np.pi * (np.arange(300) + rng.random()) / 300)
        return np.exp(2j * np.pi * np.outer(time, shifts)) @ normal(rng, 300, columns) / 300**0.5
    size = 2 * count
    edges = (np.arange(-2 * size, 2 * size + 1) - 0.5) / size
    share = np.diff(np.arcsin(np.clip(edges / doppler, -1, 1))) / np.pi
    folded = share.reshape(4, size).sum(axis=0)
    return np.fft.ifft(normal(rng, columns, size) * folded**0.5, norm="forward").T[:count]


def rice(rng, count, k, doppler=0.1, time=None):
    return (np.sqrt(k) + jakes(rng, count, doppler, time=time)) / np.sqrt(k + 1)


def shadowing(rng, count, sigma_db, length=1000):
    """Amplitudes (count, 1) of rough log-normal shadowing that decorrelates over `length`."""
    kept = np.exp(-1 / length)
    level = lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.standard_normal(count + 5 * length))
    return 10 ** (sigma_db * level[-count:, None] / 20)


def sweep(rng, gains, delays, tones, snr_db):
    """H (time, tone) of paths with `gains` (time, path) at `delays` in taps, fixed or by time.

    `snr_db` is unit power over the noise of one Hann-tapered tap.
    """
    cycles = (np.arange(tones) - tones // 2) / tones
    if np.ndim(delays) == 1:
        clean = gains.astype("c8") @ np.exp(-2j * np.pi * np.outer(delays, cycles)).astype("c8")
    else:
        turns = np.exp(-2j * np.pi * delays[:, :, None] * cycles)
        clean = np.einsum("tp,tpf->tf", gains, turns).astype("c8")
    return clean + normal(rng, *clean.shape) * float(tones / 1.5 * 10 ** (-snr_db / 10)) ** 0.5


def taps(transfer, time=None, taper="hann", band=BAND, **attrs):
    """h (time, delay) of a sweep. With no `taper` it is a bare array, which says nothing of one."""
    tones = transfer.shape[1]
    if taper == "hann":
        weight = 1 + np.cos(2 * np.pi * (np.arange(tones) - tones // 2) / tones)
        transfer = transfer * weight.astype("f4")
        attrs = {"taper": "hann", "bandwidth": band, "delay_period": tones / band, **attrs}
    time = np.arange(len(transfer)) * 1e-3 if time is None else time
    h = np.fft.ifft(np.fft.ifftshift(transfer, axes=1)).astype("c8")
    return xr.DataArray(h, {"time": time, "delay": np.arange(tones) / band}, attrs=attrs)


def tdl(rng, name, spread, count=1024, snr_db=50, doppler=0.1, tones=None, first=10.37):
    """A sweep with `spread` taps of delay spread, and its paths' powers and delays in taps."""
    delays = first + np.array(TDL[name][0]) * spread
    power = 10 ** (np.array(TDL[name][1]) / 10)
    power /= power.sum()
    gains = jakes(rng, count, doppler, len(power))
    if name in "DE":
        gains[:, 0] = np.exp(2j * np.pi * 0.7 * doppler * np.arange(count))
    tones = tones or max(64, 1 << int(np.ceil(np.log2(1.7 * delays.max()))))
    return sweep(rng, gains * power**0.5, delays, tones, snr_db), power, delays


def moments(power, axis):
    mean = power @ axis / power.sum()
    return mean, np.sqrt(power @ (axis - mean) ** 2 / power.sum())


def coherence_bandwidth(power, delays, level):
    """As a share of the band; infinite if the correlation does not fall that far within it."""
    shift = np.linspace(0, 1, 8001)
    below = np.abs(np.exp(-2j * np.pi * np.outer(shift, delays)) @ power) <= level * power.sum()
    return shift[below.argmax()] if below.any() else np.inf


def train(rng, count, start=60.0, offsets=(5, 25), gains=(1, 0.3), tones=160, snr_db=40):
    """The train paper's link past a radio head: h, and each path's delay in s and Doppler shift."""
    band, carrier, speed, time = 900e6, 93.2e9, 138.889, np.arange(count) * 4.55e-6
    along = (start - speed * time)[:, None]
    length = np.hypot(along, offsets)
    delays = (length - length.min()) / C * band + 18
    transfer = sweep(rng, gains * np.exp(-2j * np.pi * carrier * length / C), delays, tones, snr_db)
    h = taps(transfer, time, band=band, carrier_frequency=carrier)
    return h, delays / band, speed * carrier / C * along / length
