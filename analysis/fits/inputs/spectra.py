"""Doppler spectra from runs or a table, as the ``doppler`` and ``beam`` fits take them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import fft, ndimage

from analysis.measures.spectra import section_window
from sounder.errors import InsufficientDataError, SounderError

_FEWEST_BINS = 16
_NOISE_BLOCKS = 32


@dataclass(frozen=True, eq=False)
class Spectra:
    """Periodograms on one frequency axis. All arrays but `power` are labels of its rows."""

    power: np.ndarray
    """Shape (spectrum, bin)."""
    frequency: np.ndarray
    """Of each bin, rising, in Hz."""
    section: np.ndarray
    """Index into `time` and `run`."""
    tap: np.ndarray
    """Numbered through all runs."""
    cluster: np.ndarray
    """The delay cluster within its run."""
    delay: np.ndarray
    """Of each tap, in s."""
    strongest: np.ndarray
    """The strongest tap of each run."""
    time: np.ndarray
    """Of each section, in s."""
    run: np.ndarray
    """Of each section."""
    window: np.ndarray | None
    """The window over a section; None for a table, whose scatter is not known beforehand."""
    overlap: float
    """The number of overlapping sections that count as one."""
    carrier_frequency: float | None

    def averages(self) -> float:
        """Independent periodograms behind the mean spectrum; for a table, from its scatter."""
        if self.window is not None:
            return len(self.time) / self.overlap
        steps = np.diff(np.log(np.maximum(self.power[0], 1e-30), dtype=float))
        # The median of a squared normal is 0.455 of its variance, and a step has twice a bin's.
        return max(2 * 0.455 / max(float(np.median(steps**2)), 1e-6), 1.0)

    def per_tap(self, values: np.ndarray) -> np.ndarray:
        """The mean over each tap's sections of `values` (spectrum, ...)."""
        members = self.tap == np.arange(len(self.delay))[:, None]
        return (members / members.sum(axis=1, keepdims=True)).astype(values.dtype) @ values


def spectra_of_runs(groups: Sequence[xr.Dataset]) -> Spectra:
    """Join ``doppler`` groups that were made with the same sections."""
    first = groups[0]
    frequency = first["frequency"].values
    for other in groups[1:]:
        same = other.sizes["frequency"] == len(frequency) and all(
            other.attrs.get(key) == first.attrs.get(key) for key in ("window", "carrier_frequency")
        )
        if not (same and np.allclose(other["frequency"].values, frequency, rtol=1e-6)):
            raise SounderError(
                "These runs differ in carrier, Doppler bins or window, so their spectra cannot be "
                "pooled. Analyze them with the same section length, or fit them one by one."
            )
    _require_bins(len(frequency))
    sections, taps = (np.array([g.sizes[name] for g in groups]) for name in ("section", "tap"))
    section_starts, tap_starts = np.cumsum(sections) - sections, np.cumsum(taps) - taps
    runs = range(len(groups))
    tap = np.concatenate([np.tile(tap_starts[r] + np.arange(taps[r]), sections[r]) for r in runs])
    section = [np.repeat(section_starts[r] + np.arange(sections[r]), taps[r]) for r in runs]
    window = section_window(first.attrs["window"], len(frequency))
    power = np.concatenate([g["spectrum"].values.reshape(-1, len(frequency)) for g in groups])
    return Spectra(
        power=_unit_peak(power),
        frequency=frequency,
        section=np.concatenate(section),
        tap=tap,
        cluster=np.concatenate([g["cluster"].values for g in groups])[tap],
        delay=np.concatenate([g["delay"].values for g in groups]),
        strongest=tap_starts,
        time=np.concatenate([g["time"].values for g in groups]),
        run=np.repeat(runs, sections),
        window=window,
        overlap=_overlap(window, int(first.attrs["section_step"])) if sections.max() > 1 else 1.0,
        carrier_frequency=first.attrs.get("carrier_frequency"),
    )


def spectra_of_table(frequency: np.ndarray, power: np.ndarray) -> Spectra:
    """One spectrum from shifts in Hz and linear power densities; repeated shifts are averaged."""
    distinct, which = np.unique(frequency, return_inverse=True)
    _require_bins(len(distinct))
    mean = np.bincount(which, power) / np.bincount(which)
    zero = np.zeros(1, int)
    labels = dict.fromkeys(("section", "tap", "cluster", "strongest", "run"), zero)
    return Spectra(
        power=_unit_peak(mean[None]),
        frequency=distinct,
        delay=np.zeros(1),
        time=np.zeros(1),
        window=None,
        overlap=1.0,
        carrier_frequency=None,
        **labels,
    )


def noise_level(power: np.ndarray) -> np.ndarray:
    """The level of the quiet part of each spectrum (..., bin), however small that part is."""
    blocks = np.array_split(power, min(_NOISE_BLOCKS, power.shape[-1] // 4), axis=-1)
    levels = np.sort([block.mean(axis=-1, dtype=float) for block in blocks], axis=0)
    usual = levels[len(levels) // 8]
    # A spectrum may leave only a sliver of the axis, at its ends, to the noise.
    reach = max(power.shape[-1] // 128, 4)
    ends = np.roll(power, reach, axis=-1)[..., : 2 * reach].mean(axis=-1, dtype=float)
    return np.where(ends < usual / 5, ends, usual)


def above_noise(mean: np.ndarray, count: float, depth: float) -> np.ndarray:
    """The bins of a mean of `count` periodograms that hold signal, down to the level `depth`."""
    smoothed = np.convolve(mean, np.ones(3) / 3, "same")
    return smoothed > max(2 * float(noise_level(mean)) * (1 + 5 / np.sqrt(count)), depth)


def faintly_above_noise(mean: np.ndarray, count: float, depth: float) -> np.ndarray:
    """The bins of a wide band that is too weak for `above_noise`. Lines are passed over."""
    noise, found = float(noise_level(mean)), np.zeros(len(mean), bool)
    for width in (len(mean) // 64, len(mean) // 16):
        if width >= _FEWEST_BINS:
            middle = ndimage.median_filter(mean, width, mode="wrap") / (1 - 0.3 / count)
            found |= middle > max(noise * (1.25 + 9 / np.sqrt(count * width)), depth)
    return found


def _unit_peak(power: np.ndarray) -> np.ndarray:
    """Scales `power` in place."""
    peak = power.max(initial=0)
    if not 0 < peak < np.inf:
        raise InsufficientDataError("the spectrum holds no finite power. Check the input.")
    power /= peak
    return power.astype(np.float32, copy=False)


def _require_bins(count: int) -> None:
    if count < _FEWEST_BINS:
        raise InsufficientDataError(
            f"a spectrum of {count} bins is too coarse to fit; it takes {_FEWEST_BINS}. Use longer "
            "sections."
        )


def _overlap(window: np.ndarray, step: int) -> float:
    shared = fft.irfft(np.abs(fft.rfft(window, 2 * len(window))) ** 2)[: len(window)]
    return float(1 + 2 * np.sum((shared[step::step] / shared[0]) ** 2))
