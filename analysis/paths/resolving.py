"""The estimator applied to one patch, and its result as rows in SI units."""

from dataclasses import dataclass
from threading import Lock
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from analysis.paths.band import Band
from analysis.paths.detections import new_rows, relative_threshold
from analysis.paths.estimator.apertures import Axis, Movement, Sweeps, Window
from analysis.paths.estimator.search import CALIBRATION_ERROR, Estimate, Limits, estimate_paths
from analysis.paths.options import PathOptions
from analysis.paths.patches import Patch
from analysis.paths.windows import around
from analysis.record.record import Record
from sounder.units import from_db

SHOWN = 0.2
"""Share of its power that a path shows at least in a plane, moving and between cells."""

_GUESSED_PULSE_ERROR = 5e-3
"""The calibration error that is allowed for where the pulse was only inferred from the data."""

_CUT_OFF = 3e-7
"""Share of the strongest path's power that may be missing from a patch, beyond its margin."""

_SEAM, _SEAM_CELLS = 3e-3, 4

_ONE_AT_A_TIME = Lock()
"""The estimator makes many small calls, so two threads in it only wait on each other for Python's
lock. Reading and the large transforms still run side by side."""

_BARE_SPURS = 10.0
"""False taps gather at the band's edges, so without the taper they are this much stronger."""

_CLUSTER_GAP = 3
_PROFILE_SNAPSHOTS = 64


class Profile(NamedTuple):
    """The mean power of each tap in one window, and what is left of it without the paths."""

    delay: np.ndarray
    power: np.ndarray
    residual: np.ndarray


@dataclass(frozen=True, eq=False)
class Resolver:
    """Resolves the patches of one window."""

    record: Record
    options: PathOptions
    noise: float
    """Power of the noise in a tap."""
    strongest: float
    """Power of the window's highest peak."""
    searched: int
    """Cells in which patches were looked for."""

    @property
    def share(self) -> float:
        return relative_threshold(self.options.threshold_db, self.record.spurs)

    @property
    def weakest(self) -> float:
        """The least power that a path worth reporting shows in the plane."""
        return SHOWN * self.share * self.strongest

    def __call__(
        self,
        patch: Patch,
        band: Band,
        tones: np.ndarray,
        movement: Movement | None = None,
        seeds: np.ndarray | None = None,
    ) -> "Resolved":
        """The paths in the `tones` (time, tone) of a patch.

        With Doppler, `movement` is what is expected of a path. With `seeds` it is also binding.
        """
        gain = 1 if patch.bins is None else len(tones)
        noise = self.noise if band.whole else max(self.noise, _CUT_OFF * gain * self.strongest)
        samples, axis = band.whiten(tones, noise)
        aperture: Sweeps | Window
        if patch.bins is None or movement is None:
            aperture = Sweeps(axis, len(tones))
        else:
            snapshots = Axis.of_snapshots(len(tones), patch.bins)
            snapshots = snapshots if patch.alone else snapshots.softened()
            aperture, samples = Window(axis, snapshots, movement, seeds is None), samples.T[None]
        stated = self.options.calibration_error_db
        usual = CALIBRATION_ERROR if self.record.survey.pulse.stated else _GUESSED_PULSE_ERROR
        limits = Limits(
            self.options.max_paths,
            self.weakest,
            usual if stated is None else float(from_db(stated)),
            stated is not None,
            self.searched,
        )
        with _ONE_AT_A_TIME:
            found = estimate_paths(aperture, samples, band.noise(noise), limits, seeds)
        return Resolved(self, patch, band, tones, aperture, found)

    def strong_enough(self, rows: np.ndarray) -> np.ndarray:
        """The window's rows, with the paths that are too weak or too many counted as diffuse."""
        power = np.where(rows["diffuse"], 0, rows["power"])
        # Two paths that cancel are stronger than anything in the window.
        least = self.share * np.clip(power.max(initial=0), self.strongest, 4 * self.strongest)
        if self.record.circular and self.record.period is None:
            # Where the two ends of an axis that may not be circular are joined, there is a step.
            axis = self.record.axis
            seam = around(rows["delay"] - axis.first, axis.taps * axis.step) * self.record.bandwidth
            least = np.where(np.abs(seam) < _SEAM_CELLS, max(least, _SEAM * self.strongest), least)
        rank = np.argsort(np.argsort(-power, kind="stable"))
        weak = (rows["power"] < least) | ~rows["diffuse"] & (rank >= self.options.max_paths)
        rows["diffuse"] |= weak
        rows["merged"] &= ~weak
        return rows


@dataclass(frozen=True, eq=False)
class Resolved:
    """What the estimator found in a patch."""

    resolver: Resolver
    patch: Patch
    band: Band
    tones: np.ndarray
    aperture: Sweeps | Window
    found: Estimate

    def rows(self, first_delay: float) -> np.ndarray:
        """The paths and the diffuse power, for a patch whose first tap lies at `first_delay`."""
        record, found, (low, high) = self.resolver.record, self.found, self.patch.core
        paths = new_rows(found.power.size)
        paths["delay"], paths["delay_error"] = found.place[0], found.error[0]
        paths["power"], paths["merged"], paths["clutter"] = found.power, found.merged, found.clutter
        paths["drift"], paths["chirp"] = self._changes()
        if len(found.amplitude) == 1:
            paths["amplitude"] = found.amplitude[0]
        if isinstance(self.aperture, Window):
            paths["doppler"], paths["doppler_error"] = found.place[1], found.error[1]
        tap = paths["delay"] * self.band.cell
        rows = np.concatenate([paths[(tap >= low) & (tap < high)], self._diffuse()])
        for name in ("delay", "delay_error", "drift"):
            rows[name] *= self.band.cell * record.axis.step
        rows["delay"] += first_delay
        if isinstance(self.aperture, Window):
            for name in ("doppler", "doppler_error", "chirp"):
                rows[name] /= len(self.tones) * record.interval
        return rows

    def profiles(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean power of each tap, with the paths and without them."""
        found, count = self.found, len(self.tones)
        some = np.unique(np.linspace(0, count - 1, _PROFILE_SNAPSHOTS).round().astype(int))
        lag, (drift, chirp) = Axis.of_snapshots(count).position[some, None], self._changes()
        if isinstance(self.aperture, Window):
            gain = found.amplitude * np.exp(2j * np.pi * lag * (found.place[1] + chirp / 2 * lag))
        else:
            gain = found.amplitude[some]
        steered = Axis.of_tones(self.band.taper).steer(found.place[0] + lag * drift)
        left = self.tones[some] - np.einsum("tp,tpf->tf", gain, steered)
        with_paths, without = (self.band.to_taps(part) for part in (self.tones[some], left))
        return np.mean(np.abs(with_paths) ** 2, axis=0), np.mean(np.abs(without) ** 2, axis=0)

    def _changes(self) -> np.ndarray:
        """(2, path): the change of delay and of Doppler shift in the window, in cells."""
        place = self.found.place
        if isinstance(self.aperture, Window):
            return self.aperture.changes(place)
        return np.array([place[-1] * (len(place) - 1), 0 * place[0]])

    def _diffuse(self) -> np.ndarray:
        """A merged row for each cluster of diffuse power, and a row for the rest, in cells."""
        (low, high), cells = self.patch.core, self.aperture.tones.cells
        power, tap = self.found.diffuse.reshape(cells.size, -1), cells[:, None] * self.band.cell
        power = power * ((tap >= low) & (tap < high))
        if not power.any():
            return new_rows()
        spurs = _BARE_SPURS * self.resolver.record.spurs * self.resolver.strongest
        bright = power > max(self.resolver.weakest, spurs)
        bright = ndimage.maximum_filter(bright, 2 * _CLUSTER_GAP + 1)
        if power[~bright].sum() < spurs * len(power):
            power = power * bright
        label, count = ndimage.label(bright)
        cell = np.nonzero(power)
        label, power = label[cell], power[cell]
        rows = new_rows(count + 1)
        rows["power"] = np.bincount(label, power, count + 1)
        weight = power / np.where(rows["power"] > 0, rows["power"], np.inf)[label]
        for name, axis, index in zip(("delay", "doppler"), self.aperture.axes, cell, strict=False):
            rows[name] = np.bincount(label, weight * axis.cells[index], count + 1)
            offset = axis.cells[index] - rows[name][label]
            variance = np.bincount(label, weight * offset**2, count + 1)
            rows[f"{name}_error"] = np.sqrt(np.maximum(variance, 0.25))
        rows["diffuse"], rows["merged"], rows["drift"], rows["chirp"] = True, True, 0, 0
        rows["merged"][0] = False
        return rows[rows["power"] > 0]


def subtract(profile: Profile, resolved: Resolved, first: int = 0) -> None:
    """Take a patch's paths out of the residual of a `profile` that has its tap 0 at `first`."""
    patch, (power, left) = resolved.patch, resolved.profiles()
    tap = np.arange(patch.taps)
    own = (tap >= patch.core[0]) & (tap < patch.core[1])
    index = (first + patch.first + tap[own]) % profile.power.size
    # A tap that two patches share loses the paths of both.
    taken = profile.power[index] - profile.residual[index]
    profile.power[index] = power[own]
    profile.residual[index] = np.maximum(left[own] - taken, resolved.resolver.noise * (taken > 0))
