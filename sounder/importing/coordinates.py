"""The time, delay and frequency of imported values, in SI units."""

from dataclasses import dataclass

import numpy as np

from sounder.errors import warn
from sounder.formats.access.capture_file import CaptureFile
from sounder.formats.access.time_units import SECONDS_IN
from sounder.formats.containers.stored_array import Arrays, stated_number
from sounder.importing.layout import Layout, axis_role

_HERTZ_IN = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
_UNEVEN = 0.05
"""The fraction of a step by which rounding may move a point."""
_GAP = 0.25
"""The fraction by which a time step must differ from the usual one to start a segment."""
_EPOCH = 1e6
_LONGEST_TAP, _FINEST_FREQUENCY = 0.01, 1.0


@dataclass(frozen=True)
class Coordinates:
    """Finds each axis: from the step that the user gives, or from a vector or step in the file."""

    file: CaptureFile
    arrays: Arrays
    layout: Layout

    def time(self, count: int, step: float | None) -> tuple[np.ndarray, np.ndarray | None, bool]:
        """The time and the segment of each snapshot, and whether the times are known."""
        time = None if step else self._vector("time", count)
        if time is None:
            step = step or self._stated_step("time")
            return np.arange(count) * (step or 1.0), None, step is not None
        steps = np.diff(time)
        if (steps <= 0).any():
            raise self.file.error(
                f"the values of '{self.layout.vectors['time']}' do not rise at index "
                f"{np.argmax(steps <= 0) + 1}. Sort the snapshots, or pass --time-step."
            )
        breaks = np.abs(steps / np.median(steps) - 1) > _GAP if count > 1 else steps > 0
        if breaks.any():
            warn(
                f"{self.file.name}: the snapshots are not evenly spaced in time, and are kept as "
                f"{breaks.sum() + 1} separate segments. Pass --time-step if they are one record."
            )
        segment = np.concatenate([[0], np.cumsum(breaks)]) if breaks.any() else None
        return time, segment, True

    def grid(self, role: str, count: int, step: float | None) -> tuple[np.ndarray, np.ndarray]:
        """Evenly spaced, rising delays or frequencies, and the order that puts the values so."""
        flag = f"--{role}-step"
        values = self._vector(role, count, optional=step is not None)
        if values is None:
            step = step or self._stated_step(role)
            if step is None:
                raise self.file.error(f"it does not give the {role} of its values. Pass {flag}.")
            return np.arange(count) * step, np.arange(count)
        name = self.layout.vectors[role]
        order = np.argsort(values, kind="stable")
        even, own = np.linspace(values.min(), values.max(), count, retstep=True)
        if own == 0 or np.abs(values[order] - even).max() > _UNEVEN * own:
            raise self.file.error(
                f"the values of '{name}' are not evenly spaced. Resample onto an even grid."
            )
        if step is not None and abs(step / own - 1) > _UNEVEN / count:
            warn(f"{self.file.name}: {flag} {step:g} replaces the step of '{name}', {own:g}.")
            unit = 1000.0 ** np.round(np.log10(step / own) / 3)
            return even[0] * unit + np.arange(count) * step, order
        implausible = own > _LONGEST_TAP if role == "delay" else own < _FINEST_FREQUENCY
        if step is None and implausible:
            raise self.file.error(
                f"'{name}' steps by {own:g}, so it is hardly in "
                f"{'seconds' if role == 'delay' else 'Hz'}. Give the true step with {flag}."
            )
        return even, order

    def _stated_step(self, role: str) -> float | None:
        return stated_number(self.arrays, self.layout.paths[0], (f"{role}_step",))

    def _vector(self, role: str, count: int, optional: bool = False) -> np.ndarray | None:
        name = self.layout.vectors.get(role)
        if name is None or (optional and self.arrays[name].size != count):
            return None
        array = self.arrays[name]
        array.usable(self.file)
        if array.size != count:
            raise self.file.error(
                f"'{name}' has {array.size:,} values but the {role} axis has {count:,}. Correct "
                f"--axes, or pass --{role}-step."
            )
        values = array.load().ravel()
        if not np.isfinite(values).all():
            raise self.file.error(f"'{name}' has missing values. Fill them in.")
        suffix = (axis_role(name) or ("", ""))[1]
        unit, _, since = str(array.attrs.get("units") or suffix).lower().partition(" since ")
        known = _HERTZ_IN if role == "frequency" else SECONDS_IN
        counted = name.rpartition("/")[2].lower().startswith("snapshot") or unit in ("index", "idx")
        if role == "time" and counted:
            return None
        if unit and unit not in known and not optional:
            raise self.file.error(
                f"'{name}' is in '{unit}', which is not a unit of {role}. Pass --{role}-step."
            )
        scale = known.get(unit, 1.0)
        if role == "time" and (since or abs(float(values[0])) * scale > _EPOCH):
            # Before the conversion, since float64 cannot hold nanoseconds since 1970.
            values = values - values.min()
        return values.astype(float) * scale
