"""A fitted Doppler law beside the spectra: their scatter, and what is measured directly."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from analysis.fits.doppler.laws import Law
from analysis.fits.doppler.pooling import line_leakage
from analysis.fits.inputs.spectra import Spectra
from analysis.fits.result import NORMAL_QUANTILE, Estimate
from analysis.fits.statistics.regression import correlation_time, jackknife
from analysis.fits.statistics.whittle import dispersion, fit_levels
from analysis.measures.moments import mean_and_variance
from analysis.models.doppler import doppler_density
from sounder.units import to_db

_VISIBLE = 0.1
"""A band counts as holding signal where the law is at least this share of the noise."""
_SHUFFLES = 499
_TEST_BANDS = 6
_SPARE_TAPS = 6
_STEP = 0.002


@dataclass(frozen=True, eq=False)
class Expectation:
    """What a law expects of each pool, as arrays of shape (pool, band)."""

    law: Law
    spectra: Spectra
    signal: np.ndarray
    floor: np.ndarray

    @classmethod
    def of(cls, law: Law, spectra: Spectra) -> "Expectation":
        shapes = law.shapes(law.log_f_m[:, None])
        levels = law.pools.levels(shapes)
        return cls(law, spectra, levels.amplitude * shapes[law.pools.section, 0], levels.floor)

    @cached_property
    def pooled(self) -> np.ndarray:
        return self.signal + self.floor + self.law.pools.known

    @cached_property
    def inside(self) -> np.ndarray:
        """The values that hold signal, or that the law says should."""
        pools = self.law.pools
        visible = np.maximum(self.signal / _VISIBLE, pools.observed / 30) > self.floor
        return visible & (pools.count > 0)

    @cached_property
    def dispersion(self) -> float:
        pools, inside = self.law.pools, self.inside
        variance = np.broadcast_to(pools.bands.variance, inside.shape)[inside] / pools.count[inside]
        fitted = len(inside) + len(self.law.log_f_m)
        found = dispersion(pools.observed[inside], self.pooled[inside], variance)
        return found * inside.sum() / max(inside.sum() - fitted, 1)

    @cached_property
    def scale(self) -> float:
        """What the cost is divided by to count only independent evidence."""
        if self.spectra.window is not None:
            return max(self.dispersion, 1) * self.spectra.overlap
        residuals = (self.law.pools.observed / self.pooled - 1)[self.inside]
        return max(self.dispersion, 1e-6) * correlation_time(residuals)

    def speed_scale(self) -> float:
        """`scale` for f_m, with the bins' correlation where they bear on it."""
        return self.scale * float(self._inflation[1][0])

    def shared_scale(self) -> float:
        """`scale` for the band limit or direction."""
        return self.scale * float(self._inflation[0][-1])

    @cached_property
    def _inflation(self) -> tuple[np.ndarray, np.ndarray]:
        law, pools = self.law, self.law.pools
        at = np.median(law.log_f_m)
        shape = law.shapes(at)
        moved = [law.shapes(at + _STEP)]
        if np.isfinite(law.shared):
            moved.append(replace(law, shared=law.shared - _STEP).shapes(at))
        pool = np.argmax(pools.count.sum(axis=1))
        return pools.bands.inflation(
            lambda edges: law.power(edges, at),
            float(np.median(self.signal @ pools.bands.sizes) / (shape @ pools.bands.sizes)),
            float(self.floor[pool, 0]),
            np.array(moved) - shape,
            pools.count[pool] > 0,
            len(law.log_f_m) if law.has_singular_edges else 1,
        )

    def rms_residual_db(self) -> float:
        return float(
            np.sqrt(np.mean(to_db(self.law.pools.observed / self.pooled)[self.inside] ** 2))
        )

    def spread(self, chosen: np.ndarray | slice) -> Estimate:
        """RMS Doppler spread of the diffuse part of some pools, without the window's own width.

        It is measured, not read from the law, which only fills in beneath a static line.
        """
        pools, bands = self.law.pools, self.law.pools.bands
        count, expected = pools.count[chosen], self.pooled[chosen]
        counted = (self.inside[chosen] | pools.lobe) * count.max(axis=1, keepdims=True)
        measured = pools.observed[chosen] - expected + self.signal[chosen]
        power = counted * bands.sizes * np.where(count > 0, measured, self.signal[chosen])
        total = power.sum()
        if not total > 0:
            return Estimate(unit="Hz")
        by_bin = np.repeat(power.sum(axis=0) / bands.sizes, bands.sizes)
        mean, variance = map(float, mean_and_variance(by_bin, bands.bins))
        squares = bands.average((bands.bins - mean) ** 2)
        influence = counted * bands.sizes * (squares - variance) * expected / total
        # Beneath a static line the law stands in, and is no better known than one spectrum.
        information = np.where(count > 0, count, 1) * bands.weight
        margin = NORMAL_QUANTILE * np.sqrt(np.sum(influence**2 / information) * self.scale)
        window = self.spectra.window
        blur = 0 if window is None else np.sum(np.diff(window) ** 2) / np.sum(window**2)
        variance -= blur * (bands.spacing * len(bands.bins) / (2 * np.pi)) ** 2
        found = Estimate(variance, variance - margin, variance + margin)
        return found.through(lambda square: np.sqrt(max(square, 0)), "Hz")

    @cached_property
    def _single(self) -> tuple[np.ndarray, np.ndarray]:
        """The law's part and the rest of what is expected of each single spectrum."""
        pools = self.law.pools
        shapes = self.law.shapes(self.law.log_f_m)[self.spectra.section[pools.rows]]
        known = pools.lined[:, None] * line_leakage(pools.single, pools.bands, pools.lobe)
        weight = np.broadcast_to(pools.bands.weight * ~pools.lobe, known.shape)
        levels = fit_levels(pools.single, weight, shapes[:, None], known)
        return levels.amplitude * shapes, levels.floor + known

    def direct_share(self) -> dict[str, Estimate]:
        """The static line's share of the strongest tap's power."""
        pools, bands = self.law.pools, self.law.pools.bands
        mine = np.isin(self.spectra.tap[pools.rows], self.spectra.strongest) & pools.lined
        if not mine.any():
            return {}
        signal, rest = (part[mine] for part in self._single)
        line = (pools.single[mine] - signal - rest)[:, pools.lobe] @ bands.sizes[pools.lobe]
        whole = line + signal @ bands.sizes
        without_each = (line.sum() - line) / np.maximum(whole.sum() - whole, 1e-300)
        share = jackknife(line.sum() / whole.sum(), without_each, "1")
        return {"direct_share": share.through(lambda value: np.clip(value, 0, 1), "1")}

    def shared_spectrum_p_value(self) -> float:
        """How likely the clusters are to differ this much if they share one spectrum.

        Each tap's residuals are averaged in a few bands, and the cluster labels are shuffled among
        a run's taps, which needs no assumption about those residuals' law. If the taps are too few
        for that, each section's labels are shuffled on their own.
        """
        pools, spectra = self.law.pools, self.spectra
        tap, strata = spectra.tap[pools.rows], spectra.section[pools.rows]
        cluster = np.unique(spectra.cluster[pools.rows], return_inverse=True)[1]
        used = np.flatnonzero(self.inside.any(axis=0) & ~pools.lobe)
        if cluster.max() == 0 or len(used) < _TEST_BANDS:
            return np.nan
        # Bounded, so that one spectrum far from the law cannot drown the others.
        ratio = np.minimum(pools.single / sum(self._single), 20)
        parts = np.transpose([ratio[:, b].mean(axis=1) for b in np.array_split(used, _TEST_BANDS)])
        _, first, which = np.unique(tap, return_index=True, return_inverse=True)
        if len(first) > cluster.max() + _SPARE_TAPS:
            parts = np.transpose(
                [np.bincount(which, part) / np.bincount(which) for part in parts.T]
            )
            cluster, strata = cluster[first], spectra.run[strata[first]]
        parts = (parts - parts.mean(axis=0)) / np.maximum(parts.std(axis=0), 1e-300)
        members = cluster == np.arange(cluster.max() + 1)[:, None]
        members = members / np.sqrt(members.sum(axis=1, keepdims=True))
        rng = np.random.default_rng(0)
        shuffles = (np.argsort(strata + rng.random(len(strata))) for _ in range(_SHUFFLES))
        chance = np.array([np.sum((members @ parts[order]) ** 2) for order in shuffles])
        found = np.sum((members @ parts) ** 2)
        return float((1 + np.sum(chance >= found * (1 - 1e-9))) / (1 + _SHUFFLES))

    def cluster_means(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each cluster's index, the delay of its strongest tap, and its mean scaled spectrum."""
        pools = self.law.pools
        cluster = self.spectra.cluster[pools.rows]
        labels, first = np.unique(cluster, return_index=True)
        means = np.array([pools.single[cluster == label].mean(axis=0) for label in labels])
        return labels, self.spectra.delay[self.spectra.tap[pools.rows][first]], means

    def peak_normalised_reading(self) -> np.ndarray:
        """The paper's f_m in each section: eq. 7 through the strongest tap's dB curve, peak at 0.

        It ignores the window and the static line, so it is no estimate of the true f_m.
        """
        pools, spectra = self.law.pools, self.spectra
        power = spectra.power[np.isin(spectra.tap, spectra.strongest)]
        near = np.abs(spectra.frequency) <= 0.9 * pools.reach
        measured = to_db(np.maximum(power[:, near] / power.max(axis=1, keepdims=True), 1e-30))
        candidates = np.geomspace(1e-4, 1e6, 400)
        curves = to_db(doppler_density("eq7", spectra.frequency[near], candidates[:, None]))
        best = np.argmin(np.sum(curves**2, axis=1) - 2 * measured @ curves.T, axis=1)
        return np.where((best > 0) & (best < len(candidates) - 1), candidates[best], np.nan)
