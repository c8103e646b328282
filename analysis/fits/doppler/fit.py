"""Doppler laws of a fixed link (Sánchez et al., eq. 2 to 7) and Jakes', ranked by likelihood."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from analysis.fits.doppler.checks import Expectation
from analysis.fits.doppler.laws import Law, fit_law
from analysis.fits.doppler.pooling import pool_taps
from analysis.fits.doppler.speed_track import draw_apart, draw_tracks
from analysis.fits.inputs.spectra import Spectra
from analysis.fits.options import DopplerFitOptions
from analysis.fits.result import RISE, TAIL, Estimate, fit_dataset
from analysis.fits.statistics.grids import close_in, crossings
from analysis.fits.statistics.whittle import misfit_notes
from analysis.models.doppler import DOPPLER_SHAPES, max_doppler
from sounder.errors import InsufficientDataError
from sounder.units import KMH, SPEED_OF_LIGHT, to_db

_WIDEST = np.log(30)
"""A speed whose interval spans more than this factor is not determined."""
_TRACK_POINTS = 160
_TIE = 4.0
_EDGE_BLUR = 0.125
"""A record of length T cannot tell a spectrum's edge from a last line within 1 / (4 T) of it. This
is that doubt as a standard deviation, times T."""
_SAME_SPEED = 0.1


def fit_doppler(
    spectra: Spectra, options: DopplerFitOptions, propagation_speed: float = SPEED_OF_LIGHT
) -> xr.Dataset:
    """Fit each law to the spectra of every section, and follow the best law's f_m over time.

    A tap's expected periodogram is amplitude * (law smoothed by the window) + noise, plus a line at
    0 Hz if the tap holds a static path. All taps share the law, and within a section its f_m.
    """
    pools = pool_taps(spectra, options.static_line)
    # Eq. 5 is eq. 2 with another scale, which the amplitude absorbs.
    shapes = [s for s in DOPPLER_SHAPES if s != ("eq2" if options.shape == "eq5" else "eq5")]
    laws, gaps = _ranked([fit_law(pools, shape) for shape in shapes], spectra)
    law = next(law for law in laws if options.shape in (None, law.shape)).sharpened()
    expectation = Expectation.of(law, spectra)
    track = _Track.of(law, expectation.speed_scale(), spectra.run)
    track = replace(track, ambiguous=options.shape is None and _is_ambiguous(laws, gaps))
    carrier = options.carrier_frequency or spectra.carrier_frequency
    # Hz of f_m for each km/h of v_m.
    per_kmh = float(max_doppler(KMH, carrier, propagation_speed)) if carrier else np.nan

    estimates = {}
    for prefix, draws in (("", track.draws.mean(axis=1)), ("peak_", track.draws.max(axis=1))):
        estimates[f"{prefix}f_m"] = track.estimate(draws)
        if carrier:
            speed = estimates[f"{prefix}f_m"].through(lambda f: f / per_kmh, "km/h")
            estimates[f"{prefix}v_m_kmh"] = speed
    estimates |= _shared_estimate(law, expectation)
    estimates["rms_doppler_spread"] = expectation.spread(slice(None))
    estimates |= expectation.direct_share()
    sharing = expectation.shared_spectrum_p_value()
    goodness = {
        "spectra": len(pools.rows),
        "spectra_with_line": pools.lined.sum(),
        "dispersion": expectation.dispersion if spectra.window is not None else np.nan,
        "rms_residual_db": expectation.rms_residual_db(),
        "shared_spectrum_p_value": sharing,
    }
    curves = {
        "law": np.array([one.shape for one in laws]),
        "delta_aic": gaps,
        **_section_curves(track, expectation, spectra),
        **_spectrum_curves(laws, law, expectation, spectra),
    }
    notes = _notes(estimates, goodness, curves, track)
    ratios = (law.pools.observed / expectation.pooled)[expectation.inside]
    notes += misfit_notes(
        None if spectra.window is None else expectation.dispersion, ratios, law.shape
    )
    if not carrier:
        notes.append("Pass --carrier-frequency to turn f_m into the speed v_m.")
    conditions = {"carrier_frequency": carrier}
    return fit_dataset(
        "doppler", law.shape, estimates, goodness, curves, notes, options, conditions
    )


def _ranked(laws: list[Law], spectra: Spectra) -> tuple[list[Law], np.ndarray]:
    """The laws in order of AIC, and each one's AIC above the least."""
    best = Expectation.of(min(laws, key=lambda law: law.cost), spectra)
    if not best.inside.any():
        raise InsufficientDataError("no Doppler law fits a spectrum that stands above the noise.")
    sections = len(spectra.time)
    costs = np.array([law.cost for law in laws]) / best.scale + sections
    # An f_m for every section lets some laws follow chance further than others can. So close
    # rivals may also compete with one f_m throughout.
    rivals = np.flatnonzero(costs < costs.min() + sections + _TIE)
    for index in rivals if len(rivals) > 1 and sections > 1 else ():
        costs[index] = min(costs[index], laws[index].steady_cost() / best.scale + 1)
    # Eq. 4 is Jakes' law shifted. A shift that is under a bin, or gains little, only follows
    # chance at the edges.
    shapes = [law.shape for law in laws]
    shifted, centred = shapes.index("eq4"), shapes.index("jakes")
    shift = np.exp(laws[shifted].log_f_m.max()) * np.cos(laws[shifted].shared)
    slight = costs[centred] - costs[shifted] < 1 + _TIE / 2
    if slight or abs(shift) < laws[shifted].pools.bands.spacing:
        costs[shifted] = max(costs[shifted], costs[centred])
    criteria = 2 * (costs + [np.isfinite(law.shared) for law in laws])
    order = np.argsort(criteria, kind="stable")
    return [laws[index] for index in order], criteria[order] - criteria.min()


def _is_ambiguous(laws: list[Law], gaps: np.ndarray) -> bool:
    """Whether a law that is about as likely as the first reads another f_m from the spectra."""
    middles = np.array([np.median(law.log_f_m) for law in laws])
    return bool(np.any((gaps < _TIE) & (np.abs(middles - middles[0]) > _SAME_SPEED)))


@dataclass(frozen=True)
class _Track:
    """What is known of log f_m in each section."""

    law: Law
    draws: np.ndarray
    alone: list[tuple[float, float]]
    """Each section's interval from its own spectra."""
    ambiguous: bool = False
    """Whether the law itself is in doubt, and f_m with it."""

    @classmethod
    def of(cls, law: Law, scale: float, run: np.ndarray) -> "_Track":
        low, high = law.range_within(5 * RISE * scale)
        grid, cost = close_in(lambda at: law.costs(at) / scale, low, high, 5 * RISE, points=48)
        alone = [crossings(*row) for row in zip(grid, cost, strict=True)]
        plausible = grid[cost <= cost.min(axis=1, keepdims=True) + 6 * RISE]
        common = np.linspace(plausible.min(), plausible.max(), _TRACK_POINTS)
        # Sections that are each known far better than they differ have nothing to share.
        if len(run) == 1 or np.median(np.diff(alone)) < 3 * (common[1] - common[0]):
            draws = draw_apart(grid, cost)
        else:
            draws = draw_tracks(common, law.costs(common[None]) / scale, run)
        if law.has_singular_edges:
            blur = _EDGE_BLUR * law.pools.bands.spacing / np.bincount(run).max()
            chance = np.random.default_rng(1).normal(size=(len(draws), 1))
            draws = draws + chance * np.minimum(blur / np.exp(draws), 0.1)
        return cls(law, draws, alone)

    def estimate(self, draws: np.ndarray) -> Estimate:
        return self.bounded(*np.quantile(draws, [0.5, TAIL, 1 - TAIL]))

    def bounded(self, value: float, low: float, high: float) -> Estimate:
        """In Hz, without the ends that only the search range set."""
        if self.ambiguous:
            return Estimate(unit="Hz")
        bottom, top = self.law.bounds
        margin = (top - bottom) / 16
        low = low if low > bottom + margin else np.nan
        high = high if high < top - margin / 4 else np.nan
        value = value if high - low <= _WIDEST else np.nan
        return Estimate(value, low, high).through(np.exp, "Hz")


def _shared_estimate(law: Law, expectation: Expectation) -> dict[str, Estimate]:
    if np.isnan(law.shared):
        return {}
    scale, (bottom, top) = expectation.shared_scale(), law.shared_bounds
    reach = 0.05 if law.shape == "eq4" else top - bottom
    low, high = np.clip([[law.shared - reach], [law.shared + reach]], bottom, top)
    grid, cost = close_in(lambda at: law.shared_costs(at) / scale, low, high, 2 * RISE, points=20)
    start, end = crossings(grid[0], cost[0])
    found = Estimate(law.shared, min(start, law.shared), max(end, law.shared))
    if law.shape == "eq4":
        return {"direction_deg": found.through(np.degrees, "deg")}
    if end >= top:
        found = Estimate(low=found.low)
    return {"band_limit": found.through(np.exp, "Hz")}


def _section_curves(track: _Track, expectation: Expectation, spectra: Spectra) -> dict[str, Any]:
    sections = range(len(spectra.time))
    law = track.law
    columns = {
        "f_m": [track.estimate(draws) for draws in track.draws.T],
        "f_m_alone": [track.bounded(law.log_f_m[s], *track.alone[s]) for s in sections],
        "spread": [expectation.spread(law.pools.section == s) for s in sections],
    }
    return {
        "time": spectra.time,
        "run": spectra.run,
        **columns,
        "f_m_likeliest": np.exp(np.median(track.draws, axis=0)),
        "f_m_peak_normalised": expectation.peak_normalised_reading(),
    }


def _spectrum_curves(
    laws: list[Law], chosen: Law, expectation: Expectation, spectra: Spectra
) -> dict[str, Any]:
    pools = chosen.pools
    shown = np.abs(pools.bands.frequency) <= 1.6 * pools.reach + 8 * pools.bands.spacing
    lined = pools.count.min(axis=1) == 0
    weight = pools.count.max(axis=1) * (lined.all() or ~lined)

    def mean_db(values: np.ndarray) -> np.ndarray:
        return to_db(np.average(values, axis=0, weights=weight))[shown]

    clusters, delays, means = expectation.cluster_means()
    return {
        "frequency": pools.bands.frequency[shown],
        "measured_db": mean_db(pools.observed),
        "fitted_db": np.array([mean_db(Expectation.of(law, spectra).pooled) for law in laws]),
        "cluster": clusters,
        "cluster_delay": delays,
        "cluster_db": to_db(means[:, shown]),
    }


def _notes(
    estimates: dict[str, Estimate], goodness: dict[str, Any], curves: dict[str, Any], track: _Track
) -> list[str]:
    notes, shape = [], track.law.shape
    if track.ambiguous:
        notes.append("f_m and v_m are not determined until --shape names the law.")
    elif np.isnan(estimates["f_m"].value):
        hidden = goodness["spectra_with_line"] == goodness["spectra"]
        notes.append(
            "f_m and v_m are not determined: "
            + (
                "every tap may hold a static line, which hides the spectrum's peak. "
                "Pass --static-line none if there is no static path. "
                if hidden
                else "too few independent taps show the spectrum's peak. Pool more runs. "
            )
            + "The RMS Doppler spread stands."
        )
    ranked, gaps = curves["law"].tolist(), curves["delta_aic"]
    if ranked[0] != shape:
        notes.append(f"{shape} was asked for, but {ranked[0]} is likelier.")
    elif gaps[1] < _TIE:
        notes.append(f"The data cannot tell {ranked[0]} from {ranked[1]}.")
    if "band_limit" in estimates and np.isnan(estimates["band_limit"].value):
        notes.append("The spectrum shows no band limit before it meets the noise or the axis ends.")
    if goodness["shared_spectrum_p_value"] < 2 * TAIL:
        notes.append("At the 5 % level the delay clusters do not share one spectrum.")
    return notes
