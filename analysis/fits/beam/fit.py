"""Beam width and direction of travel from a Doppler spectrum (Lorca et al., eq. 4 to 10)."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import xarray as xr

from analysis.fits.inputs.spectra import Spectra, above_noise, noise_level
from analysis.fits.options import BeamOptions
from analysis.fits.result import RISE, Estimate, fit_dataset
from analysis.fits.statistics.regression import correlation_time
from analysis.fits.statistics.whittle import (
    LEAKAGE_FLOOR,
    Bands,
    dispersion,
    fit_levels,
    misfit_notes,
)
from analysis.models.antennas import pattern_gain
from analysis.models.beam import Beam, beam_bin_power, beam_region, beam_shift_and_spread
from analysis.models.doppler import max_doppler
from sounder.errors import InsufficientDataError, SounderError
from sounder.units import KMH, SPEED_OF_LIGHT, to_db

_MARGIN = 8
"""Bins of noise kept on each side of a lobe; a gap must be wider than half of it to part two."""
_MOST_BANDS = 96
_CELLS = 16
_MOST_LOBES = 8
_WEAKEST_LOBE = 1e-3
_GRID = 20
_FINAL_GRID = 40
_ROUNDS = 8


def fit_beam(
    spectra: Spectra, stated: Beam, options: BeamOptions, propagation_speed: float = SPEED_OF_LIGHT
) -> xr.Dataset:
    """Fit each lobe of the spectrum as waves that arrive evenly over a range of angles.

    The parameters are those of the strongest lobe. `stated` gives the speed and the carrier.
    """
    f_max = float(max_doppler(stated.speed_kmh * KMH, stated.carrier_frequency, propagation_speed))
    lobes = _find_lobes(spectra, f_max, options.pattern)
    main, found = lobes[0], [lobe.estimates() for lobe in lobes]
    notes = ["The spectrum is the same for a heading to the left or to the right of the beam."]
    if np.isnan(found[0]["width_deg"].value):
        notes.append(
            "The lobe is narrower than the Doppler resolution, so its width has only an upper "
            "bound. Use longer sections."
        )
    if len(lobes) > 1:
        notes.append(f"There are {len(lobes)} lobes; the parameters are those of the strongest.")
    known_scatter = spectra.window is not None
    ratios = (main.observed / main.expected)[main.inside]
    notes += misfit_notes(
        main.dispersion if known_scatter else None, ratios, f"a {options.pattern} beam"
    )
    goodness = {
        "dispersion": main.dispersion if known_scatter else np.nan,
        "rms_residual_db": np.sqrt(np.mean(to_db(ratios) ** 2)),
        "region": beam_region(*_heading_and_width(*main.best)),
    }
    curves = {
        "lobe_delay": np.array([lobe.delay for lobe in lobes]),
        "lobe_power_db": to_db([lobe.power / main.power for lobe in lobes]),
        "lobe_heading_deg": [one["heading_deg"] for one in found],
        "lobe_width_deg": [one["width_deg"] for one in found],
        "frequency": np.concatenate([lobe.bands.frequency for lobe in lobes]),
        "band_lobe": np.repeat(np.arange(len(lobes)), [len(lobe.observed) for lobe in lobes]),
        "measured_db": to_db(np.concatenate([o.observed * o.level for o in lobes]) / main.level),
        "fitted_db": to_db(np.concatenate([o.expected * o.level for o in lobes]) / main.level),
    }
    conditions = {"speed_kmh": stated.speed_kmh, "carrier_frequency": stated.carrier_frequency}
    return fit_dataset(
        "beam", options.pattern, found[0], goodness, curves, notes, options, conditions
    )


def _heading_and_width(near: np.ndarray, far: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From the angles between the direction of travel and the beam's two sides."""
    return (near + far) / 2, far - near


@dataclass(frozen=True, eq=False)
class _Lobe:
    """One stretch of spectrum above the noise, scaled to a level near 1."""

    bands: Bands
    observed: np.ndarray
    count: float
    """Independent periodograms behind it."""
    level: float
    delay: float
    f_max: float
    pattern: str

    @property
    def power(self) -> float:
        return self.level * float(self.observed @ self.bands.sizes)

    def _law(self, near: float, far: float, edges: np.ndarray) -> np.ndarray:
        heading, width = (near + far) / 2, max(far - near, 1e-9)
        flat = self.pattern == "flat" or width >= np.pi
        gain = None if flat else partial(pattern_gain, self.pattern, width=width)
        return beam_bin_power(edges, self.f_max, heading, width, gain)

    def _shapes(self, near: np.ndarray, far: np.ndarray) -> np.ndarray:
        sides = zip(near, far, strict=True)
        return self.bands.smooth(np.array([self._law(*pair, self.bands.edges) for pair in sides]))

    def _search(
        self, box: np.ndarray, rise: float, points: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Close in on the sides whose cost is within `rise` of the least.

        A grid, because a beam that spans the direction of travel folds, and may have two optima.
        Returns both sides and the cost at each point of the last grid, and the next box.
        """
        weight = self.count * self.bands.weight[None]
        for _ in range(_ROUNDS):
            near, far = (
                side.ravel() for side in np.meshgrid(*np.linspace(box[:, 0], box[:, 1], points).T)
            )
            valid = (far > near) & (near + far >= 0) & (near + far <= 2 * np.pi)
            near, far = near[valid], far[valid]
            cost = fit_levels(self.observed[None], weight, self._shapes(near, far)[None]).cost[0]
            # The runners-up stay in while the grid is still too coarse to judge them.
            good = cost <= max(cost.min() + rise, np.sort(cost)[:5][-1])
            step = np.diff(box) / (points - 1)
            spanned = np.array([[side[good].min(), side[good].max()] for side in (near, far)])
            before, box = box, spanned + step * [-1.5, 1.5]
            if np.all(np.diff(box) > np.diff(before) / 2):
                break
        return near, far, cost, box

    @cached_property
    def _located(self) -> tuple[np.ndarray, np.ndarray]:
        far, near = np.arccos(np.clip(self.bands.edges[[0, -1]] / self.f_max, -1, 1))
        # Beside +-f_max, a side may lie beyond the line of travel.
        low = -far if near == 0 else near
        high = 2 * np.pi - near if far == np.pi else far
        box = np.array([[low, min(far, np.pi)], [near, high]])
        nears, fars, cost, box = self._search(box, self._first_rise, _GRID)
        return np.array([nears, fars])[:, np.argmin(cost)], box

    @property
    def _first_rise(self) -> float:
        return 4 * RISE if self.bands.window is not None else 0.0

    @property
    def best(self) -> np.ndarray:
        return self._located[0]

    @cached_property
    def _levels(self) -> tuple[np.ndarray, float, float]:
        shape = self._shapes(*self.best[:, None])
        levels = fit_levels(self.observed[None], self.bands.weight[None], shape[None])
        return shape[0], levels.amplitude.item(), levels.floor.item()

    @property
    def expected(self) -> np.ndarray:
        shape, amplitude, floor = self._levels
        return amplitude * shape + floor

    @property
    def inside(self) -> np.ndarray:
        return np.maximum(self.expected, self.observed) >= min(
            3 * self._levels[2], self.observed.max()
        )

    @cached_property
    def dispersion(self) -> float:
        inside = self.inside
        variance = self.bands.variance[inside] / self.count
        return dispersion(self.observed[inside], self.expected[inside], variance)

    def _scale(self) -> float:
        if self.bands.window is None:
            residuals = (self.observed / self.expected - 1)[self.inside]
            return max(self.dispersion, 1e-6) * correlation_time(residuals)
        shape, amplitude, floor = self._levels
        step = 0.05 * self.bands.spacing / self.f_max / np.maximum(np.abs(np.sin(self.best)), 0.05)
        gradients = self._shapes(*(self.best[:, None] + np.diag(step))) - shape
        used = np.ones(len(shape), bool)
        law = partial(self._law, *self.best)
        inflation = self.bands.inflation(law, amplitude, floor, gradients, used, round(self.count))[
            0
        ]
        return max(self.dispersion, 1) * float(inflation.mean())

    def estimates(self) -> dict[str, Estimate]:
        """Profile-likelihood intervals, read from a grid over both sides."""
        rise, box = RISE * self._scale(), self._located[1]
        middle = box.mean(axis=1, keepdims=True)
        wider = middle + (box - middle) * max(np.sqrt(rise / max(self._first_rise, 1e-3)), 1)
        near, far, cost, _ = self._search(
            np.clip(wider, -np.pi, 2 * np.pi), 1.5 * rise, _FINAL_GRID
        )
        heading, width = _heading_and_width(near, far)
        shift, spread = beam_shift_and_spread(self.f_max, heading, width)
        best, good = np.argmin(cost), cost <= max(cost.min() + rise, np.sort(cost)[:3][-1])

        def read(values: np.ndarray, unit: str) -> Estimate:
            return Estimate(values[best], values[good].min(), values[good].max(), unit)

        estimates = {
            "width_deg": read(np.degrees(width), "deg"),
            "heading_deg": read(np.degrees(heading), "deg"),
            "doppler_shift": read(shift, "Hz"),
            "doppler_spread": read(spread, "Hz"),
        }
        if estimates["doppler_spread"].low < self.bands.spacing / 4:
            for name in ("width_deg", "doppler_spread"):
                estimates[name] = Estimate(high=estimates[name].high, unit=estimates[name].unit)
        return estimates


def _find_lobes(spectra: Spectra, f_max: float, pattern: str) -> list[_Lobe]:
    """The lobes of each delay cluster's mean spectrum, strongest first."""
    lobes, beyond = [], []
    bins, spacing = spectra.frequency, np.median(np.diff(spectra.frequency))
    for cluster in np.unique(spectra.cluster):
        rows = spectra.cluster == cluster
        mean = spectra.power[rows].mean(axis=0, dtype=float)
        strengths = spectra.per_tap(spectra.power.sum(axis=1))[spectra.tap[rows]]
        count = float(strengths.sum() ** 2 / np.sum(strengths**2)) / spectra.overlap
        signal = np.flatnonzero(
            above_noise(mean, max(count, spectra.averages()), LEAKAGE_FLOOR * mean.max())
        )
        for part in np.split(signal, np.flatnonzero(np.diff(signal) > _MARGIN // 2) + 1):
            if not len(part):
                continue
            level = float(mean[part].mean() - noise_level(mean))
            strong = part[mean[part] > level / 4]
            if np.abs(bins[strong]).max() > 1.02 * f_max + 3 * spacing:
                beyond.append((level * len(part), np.abs(bins[strong]).max()))
                continue
            others = np.setdiff1d(signal, part)
            first = max(part[0] - _MARGIN, others[others < part[0]].max(initial=-1) + 1)
            last = min(part[-1] + _MARGIN + 1, others[others > part[-1]].min(initial=len(bins)))
            size = -(-(last - first) // _MOST_BANDS)
            bands = Bands(bins, np.r_[first:last:size, last], spectra.window, _CELLS)
            observed = bands.average(mean) / level + LEAKAGE_FLOOR
            delay = float(spectra.delay[spectra.tap[rows][0]])
            lobes.append(_Lobe(bands, observed, count, level, delay, f_max, pattern))
    lobes.sort(key=lambda lobe: -lobe.power)
    if beyond and (not lobes or max(beyond)[0] > lobes[0].power):
        raise SounderError(
            f"The spectrum reaches {max(beyond)[1]:.5g} Hz, but this speed and carrier allow only "
            f"{f_max:.5g} Hz. Check --speed-kmh and --carrier-frequency."
        )
    if not lobes:
        raise InsufficientDataError("no part of the spectrum stands above its noise floor.")
    return [lobe for lobe in lobes[:_MOST_LOBES] if lobe.power > _WEAKEST_LOBE * lobes[0].power]
