"""The Doppler spectrum of the whole channel over some snapshots, and what is read from it."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import fft

from analysis.delay.profile import Taps
from analysis.delay.statistics import DelayStatistics
from analysis.doppler.options import MIN_SECTION
from analysis.measures.circle import doppler_order
from analysis.measures.envelope import PARTS
from analysis.measures.estimate import Measured
from analysis.measures.moments import spread_of
from analysis.measures.spectra import (
    COHERENCE_LEVEL,
    FINE,
    OVER_WHITE,
    doppler_moments,
    is_image,
    section_window,
    summed_periodogram,
    white_share,
    wrapped,
)
from analysis.measures.support import Noise, measure_noise, support
from analysis.record.record import Record
from sounder.timing import Span
from sounder.units import from_db

NAMES = ("mean_doppler", "rms_doppler_spread", "coherence_time_50")

LONGEST_SEGMENT = 1024
"""A longer span is averaged over segments, which bounds its memory and its Doppler bins."""

_SHORTEST_SEGMENT = 32
_TASK_CELLS = 1 << 19
_DEEPEST = 1e-10

_MOST_TAPS = 1024
_TREND = 100.0
"""The F ratio from which a change of the mean shift is the link's acceleration."""


@dataclass(frozen=True, eq=False)
class DopplerStatistics:
    """Of one span of a record."""

    values: dict[str, Measured]
    """By the names of the ``metrics`` group."""
    band: np.ndarray | None = None
    """The lowest and highest frequency with signal, in cycles per snapshot."""
    chirp: float = 0.0
    """The link's acceleration, in cycles per snapshot squared."""


class Spectra(NamedTuple):
    """The Doppler spectra of a span's segments, and where their mean holds signal."""

    power: np.ndarray
    """(segment, point), at `FINE` rising frequencies a bin, with the noise."""
    noise: Noise
    signal: np.ndarray
    white: np.ndarray
    """The `white_share`."""
    chirp: float
    """The acceleration that was taken out, in cycles per snapshot squared."""

    @classmethod
    def of(
        cls,
        view: Record,
        span: Span,
        taps: np.ndarray,
        origin: float,
        floor: float,
        length: int,
        chirp: float = 0.0,
        depth: float = _DEEPEST,
        only_noise: bool = False,
    ) -> "Spectra":
        """Of some `taps` of a tapered record, each with a noise power of `floor`.

        Segments have `length` snapshots. A few of them cannot show the `chirp`, so it may be given.
        Points count down to the share `depth` of the peak. If the floor is known to be
        `only_noise`, it is not measured.
        """
        starts, size = _starts(span, length), FINE * length
        read = partial(segment_spectra, view, taps, origin, length, starts, size)
        spectra = read(chirp=chirp)
        if not chirp and (chirp := _chirp(spectra, starts)):
            spectra = read(chirp=chirp)
        # Regridding takes out noise beside the signal, and a level floor is easier to find.
        thermal = floor * taps.size / length
        gain = view.noise_gain((starts[0], starts[0] + length), section_window("hann", length))
        spectra += thermal * (1 - np.repeat(fft.fftshift(gain), FINE))
        spectrum = spectra.mean(axis=0)
        looks = (span[1] - span[0]) / length * max(taps.size * view.spacing / 2, 1)
        known = only_noise or size < 32
        noise = Noise(thermal, looks) if known else measure_noise(spectrum, looks, 1 / FINE)
        image = is_image(spectrum, noise.mean, spectrum, view.spurs * taps.size)
        spectra[:, image] = spectrum[image] = noise.mean
        white = white_share(noise.mean, thermal, spectrum)
        least = np.maximum(depth * spectrum.max(), (white > 0) * OVER_WHITE * noise.mean)
        return cls(spectra, noise, support(spectrum, noise, 1 / FINE, least), white, chirp)


def doppler_statistics(
    record: Record, span: Span, delay: DelayStatistics, range_db: float | None = None
) -> DopplerStatistics:
    """Measure a span of a record with even times, over the taps in which `delay` found signal.

    The window's own width, the noise, the folded image and the link's acceleration are taken out.
    With `range_db`, taps that far under the strongest are left out.
    """
    count = span[1] - span[0]
    reason = record.why_not("doppler") or (
        delay.fault.reason if not delay.taps.signal.any() and delay.fault else None
    )
    if not record.timed:
        reason = "the time between snapshots is not known"
    elif count < MIN_SECTION:
        reason = f"it needs {MIN_SECTION} snapshots in a row"
    if reason:
        return DopplerStatistics(dict.fromkeys(NAMES, Measured.absent(reason)))

    taps, floor = signal_taps(delay.taps, range_db), delay.taps.noise.mean
    spectra = Spectra.of(record.tapered, span, taps, delay.origin, floor, _segment_length(count))
    found = _read(spectra, record.interval)
    if reason := record.why_not("mean_doppler"):
        found.values["mean_doppler"] = Measured.absent(reason)
    return replace(found, chirp=spectra.chirp)


def signal_taps(taps: Taps, range_db: float | None = None) -> np.ndarray:
    """The rising taps that add more signal than noise to a sum; at least the strongest."""
    signal = (taps.power - taps.noise.mean) * taps.signal
    least = max(taps.noise.mean / 2, signal.max() * from_db(-(range_db or 50.0)), taps.least)
    chosen = np.argsort(-signal)[: int(np.clip(np.sum(signal > least), 1, _MOST_TAPS))]
    return np.sort(taps.unwrapped(chosen))


def link_chirp(view: Record, span: Span, taps: np.ndarray, origin: float) -> float:
    """The link's acceleration as some `taps` show it, in cycles per snapshot squared."""
    length = _segment_length(span[1] - span[0])
    starts = _starts(span, length)
    return _chirp(segment_spectra(view, taps, origin, length, starts, FINE * length), starts)


def _segment_length(count: int) -> int:
    return int(np.clip(count // (PARTS // 2), min(_SHORTEST_SEGMENT, count // 2), LONGEST_SEGMENT))


def _starts(span: Span, length: int) -> np.ndarray:
    """Of segments that overlap by about half."""
    count = round(2 * (span[1] - span[0]) / length) - 1
    return np.linspace(span[0], span[1] - length, count).round().astype(int)


def segment_spectra(
    record: Record,
    taps: np.ndarray,
    origin: float,
    length: int,
    starts: np.ndarray,
    size: int,
    chirp: float = 0.0,
) -> np.ndarray:
    """The Hann periodogram of each segment, summed over `taps`, at `size` rising frequencies."""
    together = max(_TASK_CELLS // (length * int(np.ptp(taps) + 32)), 2)
    batches = [starts[first : first + together] for first in range(0, len(starts), together)]
    middle = (starts[0] + starts[-1] + length - 1) / 2
    kernel = partial(_segments, taps, origin, length, size, chirp, middle)
    return np.concatenate(record.map(kernel, batches, "Doppler"))


def _segments(
    taps: np.ndarray,
    origin: float,
    length: int,
    size: int,
    chirp: float,
    middle: float,
    record: Record,
    starts: np.ndarray,
) -> np.ndarray:
    span = int(starts[0]), int(starts[-1]) + length
    block = record.followed(span, taps, origin)
    if chirp:
        turns = np.exp(-1j * np.pi * chirp * (np.arange(*span) - middle) ** 2)
        block = block * turns.astype(block.dtype)[:, None]
    return np.array([summed_periodogram(block[at : at + length], size) for at in starts - span[0]])


def _chirp(spectra: np.ndarray, starts: np.ndarray) -> float:
    """The steady rate at which the segments' mean shift changes; 0 unless it is beyond doubt."""
    if len(starts) < 5:
        return 0.0
    turns = spectra @ np.exp(2j * np.pi * np.arange(spectra.shape[1]) / spectra.shape[1])
    mean, place = np.unwrap(np.angle(turns)) / (2 * np.pi), starts - starts.mean()
    slope = float(mean @ place / (place @ place))
    rest = mean - mean.mean() - slope * place
    # Overlapping segments are about half as many independent ones.
    clear = slope**2 * (place @ place) > _TREND * 2 * (rest @ rest) / (len(starts) - 2)
    narrow = np.abs(turns).sum() > 0.5 * spectra.sum()
    matters = abs(slope) * np.ptp(starts) * spectra.shape[1] > 0.1
    return slope if clear and narrow and matters else 0.0


def _read(found_in: Spectra, interval: float) -> DopplerStatistics:
    spectra, noise, signal, white, _ = found_in
    spectrum, size = spectra.mean(axis=0), spectra.shape[1]
    if not signal.any():
        absent = Measured.absent("no Doppler spectrum rises above its floor")
        return DopplerStatistics(dict.fromkeys(NAMES, absent))
    parts = np.array_split(spectra, min(PARTS, len(spectra)))
    rows = [(spectra.sum(axis=0) - part.sum(axis=0)) / (len(spectra) - len(part)) for part in parts]
    # A last row shows what the floor's own error would change.
    power = (np.array([spectrum, *rows, spectrum + noise.error]) - noise.mean) * signal
    order = doppler_order(signal)
    found = doppler_moments(power, interval, order)
    # Segments that overlap by half share a sixth of their scatter.
    overlap = np.sqrt(1 + len(parts) / len(spectra) / 6)

    def measured(rows: np.ndarray, allowance: float = 0.0, **rest: object) -> Measured:
        allowance = float(np.hypot(allowance, 2 * np.nan_to_num(rows[-1] - rows[0])))
        each = Measured.jackknife(rows[0], rows[1:-1], allowance=allowance, **rest)
        return replace(each, error=each.error * overlap)

    bin_width = FINE / size / interval
    per_power = size / max(power[0].sum(), np.finfo(float).tiny)
    # Beside a lone line, scattering too weak to be seen would decide the spread.
    unseen = noise.margin(size, size / FINE / 4) * per_power / 12 / interval**2
    doubt = 1e-3 * bin_width**2 + (unseen if found.variance[0] < bin_width**2 else 0)
    mean = found.mean - found.mean[0] + wrapped(found.mean[0], interval)
    correlation = found.correlation._replace(magnitude=found.correlation.magnitude[:-1])
    values = {
        "mean_doppler": measured(mean, 1e-3 * bin_width),
        "rms_doppler_spread": measured(found.variance, doubt, scale=spread_of),
        "coherence_time_50": correlation.measured(COHERENCE_LEVEL, "lags"),
    }
    if found.swamped(white, interval)[0]:
        reason = (
            f"{100 * white:.2g} % of the power changes at random between snapshots, "
            "through aliased fading or the radios' phase noise"
        )
        values["rms_doppler_spread"] = values["rms_doppler_spread"].bounded("lower", reason)
    first, last = np.flatnonzero(signal[order])[[0, -1]]
    return DopplerStatistics(values, (order[0] + np.array([first, last]) - size // 2) / size)
