"""Pooling the taps of each section for the Doppler fit, with static lines kept apart."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from analysis.fits.inputs.spectra import Spectra, above_noise, faintly_above_noise, noise_level
from analysis.fits.statistics.whittle import LEAKAGE_FLOOR, Bands, Levels, fit_levels
from analysis.measures.moments import mean_and_spread
from sounder.errors import InsufficientDataError

_SINGLE_BINS = 32
"""Further from 0 Hz, a band is this many times narrower than its distance."""
_WALL_BINS = 8
_FEWEST_SIGNAL_BINS = 4
_OFF_CENTRE = 2.0
"""No law has a mean shift of more than 1.4 spreads; beyond this it is a moving path or a beam."""
_LEAST_SNR = 0.3
_LEAST_SHARE = 1e-3
"""Less of a tap's power than this, beside 0 Hz, may have leaked in from other paths."""
_FALSE_LINES = 0.005
_ROWS_AT_ONCE = 256


@dataclass(frozen=True, eq=False)
class Pools:
    """For each section, the mean of its taps with a static line and the mean of those without."""

    bands: Bands
    observed: np.ndarray
    """Shape (pool, band). The diffuse level of each tap is scaled to 1."""
    count: np.ndarray
    """The independent taps behind each value; 0 where a static line hides the diffuse part."""
    known: np.ndarray
    """What the static line adds to each value."""
    section: np.ndarray
    """Of each pool, rising."""
    lobe: np.ndarray
    """The bands that a static line fills."""
    reach: float
    """The largest shift with signal, in Hz."""
    rows: np.ndarray
    """The spectra that were pooled."""
    single: np.ndarray
    """Those spectra, scaled alike, shape (row, band)."""
    lined: np.ndarray
    """Whether each of those is taken to hold a static line."""

    def levels(self, shapes: np.ndarray) -> Levels:
        """Fit shapes of the form (section or 1, candidate, band) to each pool."""
        shapes = shapes if len(shapes) == 1 else shapes[self.section]
        return fit_levels(self.observed, self.count * self.bands.weight, shapes, self.known)

    def by_section(self, values: np.ndarray) -> np.ndarray:
        """The sum over each section's pools."""
        return np.add.reduceat(values, np.flatnonzero(np.diff(self.section, prepend=-1)))


def pool_taps(spectra: Spectra, static_line: str) -> Pools:
    """Choose the taps that hold a spectrum about 0 Hz, and pool them in each section."""
    bands, lobe, signal = _bands(spectra)
    # In pieces, since averaging copies its input in double precision.
    pieces = np.array_split(spectra.power, -(-len(spectra.power) // _ROWS_AT_ONCE))
    single = np.concatenate([bands.average(piece) for piece in pieces])
    inside = (bands.average(signal.astype(float)) > 0) & ~lobe
    noise = noise_level(spectra.per_tap(spectra.power))
    mean = spectra.per_tap(single)
    diffuse = np.average(mean[:, inside], axis=1, weights=bands.sizes[inside]) - noise
    excess = np.maximum(single - 3 * noise[spectra.tap, None], 0) * bands.sizes * inside
    shift, spread = mean_and_spread(excess, bands.frequency)
    aside = spectra.per_tap((np.abs(shift) > _OFF_CENTRE * spread).astype(float)) > 0.5
    share = diffuse * bands.sizes[inside].sum() / (mean @ bands.sizes)
    kept = (diffuse > _LEAST_SNR * noise) & (share > _LEAST_SHARE) & ~aside
    rows = np.flatnonzero(kept[spectra.tap])
    # A table may end before the noise begins, and its lowest stretch then looks like a gap.
    scaled = (mean[kept] - noise[kept, None]) / diffuse[kept, None]
    central = spectra.window is None or (kept.any() and _is_central(scaled, inside, lobe, bands))
    if not kept.any() and not aside.any():
        raise InsufficientDataError(
            "beside the line at 0 Hz, the spectra are too near the noise or hold under "
            f"{_LEAST_SHARE:.1%} of the power: the channel is all but static."
        )
    if len(np.unique(spectra.section[rows])) < len(spectra.time) or not central:
        raise InsufficientDataError(
            "the spectra are lines, or bands away from 0 Hz, which none of the fixed-link laws "
            "describes. For a moving receiver, try 'sounder fit beam'."
        )
    if static_line == "auto":
        lined = _find_lines(spectra, single, np.where(kept, diffuse, np.nan), bands)
    else:
        lined = np.full(len(kept), static_line == "all")
    tap = spectra.tap[rows]
    single = single[rows] / diffuse[tap, None] + LEAKAGE_FLOOR
    quiet = (noise / np.where(kept, diffuse, 1))[tap]
    labels, which = np.unique(2 * spectra.section[rows] + lined[tap], return_inverse=True)

    def summed(values: np.ndarray) -> np.ndarray:
        total = np.zeros((len(labels), *values.shape[1:]))
        np.add.at(total, which, values)
        return total

    trust = 1 / (1 + quiet[:, None]) ** 2
    observed = summed(trust * single) / summed(trust)
    typical = np.maximum(np.mean(single - quiet[:, None], axis=0), LEAKAGE_FLOOR)
    parts = trust * (typical + quiet[:, None])
    count = summed(parts) ** 2 / summed(parts**2)
    has_line = (labels % 2 == 1)[:, None]
    return Pools(
        bands=bands,
        observed=observed,
        count=np.where(has_line & lobe, 0, count),
        known=has_line * line_leakage(observed, bands, lobe),
        section=labels // 2,
        lobe=lobe,
        reach=float(np.abs(spectra.frequency[signal]).max()),
        rows=rows,
        single=single,
        lined=lined[tap],
    )


def _is_central(scaled: np.ndarray, inside: np.ndarray, lobe: np.ndarray, bands: Bands) -> bool:
    """Whether most of the power beside 0 Hz joins on to it without a gap."""
    power = scaled.mean(axis=0) * bands.sizes * inside
    filled = lobe | (inside & (ndimage.maximum_filter1d(scaled.mean(axis=0), 5) > _LEAST_SHARE))
    stretch = np.cumsum(np.convolve(filled, np.ones(3), "same") == 0)
    return bool(2 * power[stretch == stretch[np.argmax(lobe)]].sum() > power.sum())


def line_leakage(observed: np.ndarray, bands: Bands, lobe: np.ndarray) -> np.ndarray:
    """The sidelobes of a line that accounts for the whole bin at 0 Hz, shape (spectrum, band)."""
    centre = np.argmax(bands.line)
    return observed[:, [centre]] * np.where(lobe, 0, bands.line / bands.line[centre])


def _bands(spectra: Spectra) -> tuple[Bands, np.ndarray, np.ndarray]:
    """Bands that widen away from 0 Hz, those a static line fills, and the bins with signal."""
    bins = spectra.frequency
    line = Bands(bins, np.arange(len(bins) + 1), spectra.window).line
    beside = line < 1e-3 * line.max()
    mean = spectra.power.mean(axis=0, dtype=float)
    rest = np.where(beside, mean - mean[np.argmax(line)] * line / line.max(), np.median(mean))
    levels = rest, spectra.averages(), LEAKAGE_FLOOR * rest.max()
    signal = (above_noise(*levels) | faintly_above_noise(*levels)) & beside
    if signal.sum() < _FEWEST_SIGNAL_BINS:
        raise InsufficientDataError(
            "no Doppler spectrum stands above the noise beside the line at 0 Hz: the channel is "
            "static, changes too slowly for these sections, or has too weak a moving part. Try "
            "longer sections."
        )
    centre = int(np.argmax(line))
    reach = 1.25 * np.abs(np.flatnonzero(signal) - centre).max() + 4
    offsets = [1]
    while offsets[-1] < len(bins):
        step = offsets[-1] // (_SINGLE_BINS if offsets[-1] < reach else 2)
        offsets.append(offsets[-1] + max(step, 1))
    bounds = np.r_[centre + 1 - np.array(offsets), centre + np.array(offsets)]
    # Where a spectrum ends in a wall, a wide band would blur what fixes f_m best.
    walls = np.flatnonzero(signal)[[0, -1], None] + np.arange(-_WALL_BINS, _WALL_BINS + 1)
    bounds = np.r_[bounds, walls.ravel()]
    bands = Bands(bins, np.unique(np.clip(bounds, 0, len(bins))), spectra.window)
    return bands, bands.average((~beside).astype(float)) > 0, signal


def _find_lines(
    spectra: Spectra, single: np.ndarray, diffuse: np.ndarray, bands: Bands
) -> np.ndarray:
    """The taps that may hold a static line.

    They are each run's strongest, and any whose power at 0 Hz is too steady from section to
    section, or too high beside the other taps', to be diffuse.
    """
    centre = np.maximum(single[:, np.argmax(bands.line)], 1e-300)
    sections = np.maximum(np.bincount(spectra.tap) / spectra.overlap, 1)
    level = spectra.per_tap(centre)
    lined = np.isin(np.arange(len(level)), spectra.strongest) | np.isnan(diffuse)
    if sections.min() >= 3:
        # The log of the arithmetic over the geometric mean, and its moments for exponentials.
        scatter = np.maximum(np.log(level) - spectra.per_tap(np.log(centre)), 0)
        mean = special.digamma(sections) - np.log(sections) + np.euler_gamma
        variance = special.polygamma(1, 1) / sections - special.polygamma(1, sections)
        lined |= special.gammainc(mean**2 / variance, scatter * mean / variance) < _FALSE_LINES
        shortfall = np.sum((mean - scatter)[~lined])
        if shortfall > max(3 * np.sqrt(variance[~lined].sum()), mean[~lined].sum() / 3):
            return np.ones_like(lined)
    if not lined.all():
        ratio = level / diffuse
        usual = np.median(ratio[~lined]) * sections / special.gammaincinv(sections, 0.5)
        # A diffuse peak narrower than a bin stays up for some sections, so half of them count.
        lined |= special.gammaincc(sections / 2, sections / 2 * ratio / usual) < _FALSE_LINES / 5
    return lined
