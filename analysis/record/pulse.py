"""The band and taper behind some taps, found from their spectrum where the file does not say."""

from itertools import product

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d, median_filter, uniform_filter1d

from analysis.measures.circle import unwrap_order
from analysis.record.survey import Pulse
from sounder.noise import MIN_TAPS, noise_floor
from sounder.snapshots import power_sum
from sounder.tapers import band_taper

_TAPERS = ("none", "hann", "hamming", "blackman-harris")
_BINS = 128
_GATE_MARGIN = 24
_GATE_DEPTH = 1e-3
_FLOORS = np.geomspace(1e-5, 1, 11)
_SPIKE = 5.0

_FLAT = 0.3
"""A spectrum that nowhere falls below this share of its mean has no taper, whatever is stated."""

_EDGE, _STOPBAND = 0.03, 0.003
"""Of its mean, the most that a spectrum has in the outer tenth of a tapered band (Hamming's has
0.02), and outside a band."""

_WIDTHS = np.geomspace(1, 1 / 16, 81)

_CLEARLY = 0.25
"""The gain in likelihood a bin that overrules the plainest reading. Taking a Hann taper for none
costs 1.8, and the ripple of a static channel moves the difference by about 0.1."""

_PLAIN_ENOUGH = 0.1
"""An unknown band is rather taken as filling the taps, unless a narrower one gains this much."""


def find_pulse(block: np.ndarray, step: float, taper: str | None, bandwidth: float) -> Pulse:
    """The pulse of the snapshots in `block` (time, delay), whose taps are `step` s apart.

    A stated `taper` is kept unless the spectrum is plainly flat. The band may lie around zero
    frequency or, as after an inverse FFT without a shift, around half the tap rate.
    """
    share = min(bandwidth * step, 1.0)
    if taper and not block.imag.any() and (block.real >= 0).all():
        # Magnitudes alone have no spectrum that could contradict it.
        return Pulse(taper=taper, bandwidth=share / step)
    power = power_sum(block) / len(block)
    floor = noise_floor(power)
    clear = power.max() > max(10 * floor.mean, floor.threshold)
    if len(power) < MIN_TAPS or not power.any() or (taper and not clear):
        return Pulse(taper=taper or "none", bandwidth=share / step, stated=taper is not None)
    # Without a clear path the noise shows the taper just as well.
    strong = power >= clear * max(floor.threshold, _GATE_DEPTH * power.max())
    gate = maximum_filter1d(strong, 2 * _GATE_MARGIN + 1, mode="wrap")
    spectrum = _spectrum(block, gate)
    noise = 3 * floor.mean / power[gate].mean()
    # At a band's edge there is only noise. A spectrum that merely sags is the channel's.
    lowest = uniform_filter1d(spectrum, spectrum.size // 10, mode="wrap").min() - noise
    if lowest > (_FLAT if taper else _EDGE):
        names = ["none"]
    else:
        names = [taper] if taper else list(_TAPERS)
    narrow = taper is None and share > 0.999 and lowest < _STOPBAND
    name, centre, width = _best_fit(spectrum, names, _WIDTHS if narrow else np.array([share]))
    if name == "none" and width > 0.999 and clear:
        centre = _edge_of_a_flat_band(block)
    return Pulse(taper=name, bandwidth=width / step, centre=centre, stated=name == taper)


def hann_weights(pulse: Pulse, taps: int, step: float) -> np.ndarray | None:
    """What turns the pulse into Hann's, by frequency in FFT order; None if it has no edges.

    A band that ends abruptly gives each path tails whose spread has no limit.
    """
    if pulse.taper not in ("none", "hamming") or taps < 4:
        return None
    position = fft.fftfreq(taps) / (pulse.bandwidth * step * (1 + 1e-9))
    wanted, given = band_taper("hann", position), band_taper(pulse.taper, position)
    weights = np.divide(wanted, given, out=np.zeros(taps), where=given > 0)
    return (weights * given.sum() / wanted.sum()).astype(np.float32)


def _best_fit(
    spectrum: np.ndarray, names: list[str], widths: np.ndarray
) -> tuple[str, float, float]:
    """The taper, and the band's centre and width in cycles per tap. The plainest wins a tie."""
    cycles, centres, fits = fft.fftfreq(spectrum.size), [0.0, 0.5], []
    if len(names) > 1:
        centres.append(float(np.angle(spectrum @ np.exp(2j * np.pi * cycles)) / (2 * np.pi)))
    for name, centre in product(names, centres):
        offset = (cycles - centre + 0.5) % 1 - 0.5
        cost = _misfit(spectrum, band_taper(name, offset / widths[:, None]) ** 2)
        cost += _PLAIN_ENOUGH * (
            (widths < widths[0]) + (centre not in (0, 0.5)) + (centre != 0) / 2
        )
        cost += _CLEARLY * ((name != names[0]) | (widths < widths[0]))
        fits.append((cost.min(), name, centre, float(widths[cost.argmin()])))
    return min(fits)[1:]


def _spectrum(block: np.ndarray, gate: np.ndarray) -> np.ndarray:
    """The mean |H|^2 of the taps in the `gate`, in at most `_BINS` bins."""
    order = unwrap_order(gate)
    taps = order[slice(*np.flatnonzero(gate[order])[[0, -1]] + [0, 1])]
    size = taps.size if gate.all() else _BINS * -(-taps.size // _BINS)
    fine = power_sum(fft.fft(block[:, taps] * gate[taps], size, axis=1))
    bins = min(size, _BINS)
    index = np.round(np.arange(size) * bins / size).astype(int) % bins
    spectrum = np.bincount(index, fine) / np.bincount(index)
    # A narrowband interferer is no band.
    spectrum = median_filter(spectrum, bins // 16 | 1, mode="wrap")
    return spectrum / (spectrum.mean() or 1) + 1e-5


def _misfit(spectrum: np.ndarray, shapes: np.ndarray) -> np.ndarray:
    """Whittle's cost a bin of each of the `shapes` (shape, bin), at its best gain and floor."""
    model = (shapes / np.maximum(shapes.mean(axis=1, keepdims=True), 1e-9))[:, None] + _FLOORS[
        :, None
    ]
    return (np.log(np.mean(spectrum / model, axis=-1)) + np.log(model).mean(axis=-1)).min(axis=1)


def _edge_of_a_flat_band(block: np.ndarray) -> float:
    """0 or 0.5, whichever centre makes a Hann taper gather the power more closely."""
    spectrum = fft.fft(block, axis=1)
    # An interferer would hide how the paths' tails fall.
    level = np.sqrt(power_sum(spectrum))
    spectrum[:, level > _SPIKE * median_filter(level, len(level) // 8 | 1, mode="wrap")] = 0
    profiles = []
    for centre in (0.0, 0.5):
        offset = (fft.fftfreq(block.shape[1]) - centre + 0.5) % 1 - 0.5
        profiles.append(
            power_sum(fft.ifft(spectrum * band_taper("hann", offset).astype("f4"), axis=1))
        )
    kept = np.sum(profiles, axis=1)
    scattered = np.log(profiles / kept[:, None] + 1e-15).mean(axis=1)
    return 0.5 if scattered[1] < scattered[0] - 0.05 and kept[1] > kept[0] / 3 else 0.0
