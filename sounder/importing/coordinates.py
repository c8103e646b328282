"""The time, delay and frequency of imported values, in SI units."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sounder.formats.access.time_units import SECONDS_IN
from sounder.formats.containers.stored_array import scalar, stated_number
from sounder.importing.inputs import Input
from sounder.importing.layout import axis_role
from sounder.importing.rounding import on_grid, unrounded
from sounder.importing.rows import unpacked
from sounder.timing import is_even, stretches
from sounder.wording import quantity

Note = Callable[[str], None]
"""Warns the user, and keeps the warning with the run."""

_HERTZ_IN = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
_LONGEST_TAP, _FINEST_FREQUENCY = 0.01, 1.0
_SAME_STEP = 0.05
_EPOCH, _LARGEST = 1e6, np.float32(1e19)
_DATES = {
    "milliseconds since 1970": (1e12, 3e12, 1e-3),
    "microseconds since 1970": (1e15, 3e15, 1e-6),
    "nanoseconds since 1970": (1e18, 3e18, 1e-9),
}
"""The numbers that today's dates have, and the seconds in one."""
_MATLAB_DATES = {"MATLAB's days since the year 0": (7.3e5, 7.6e5, 86400.0)}


class Times(NamedTuple):
    time: np.ndarray
    segment: np.ndarray | None
    known: bool
    """False if `time` only orders the snapshots, or the segments."""


class _Vector(NamedTuple):
    name: str
    values: np.ndarray
    unit: str
    since: str


def stated(source: Input, *names: str) -> float | None:
    """A positive number that the file gives for the channel under one of `names`."""
    return stated_number(source.arrays, source.layout.paths[0], names)


def flag(source: Input, name: str) -> bool | None:
    """A yes or no that the file gives, as an exported run does."""
    value = source.array.attrs.get(name, scalar(source.arrays, name))
    return None if value is None else value not in (0, "false", "False")


def snapshot_times(
    sources: list[Input], counts: list[int], kept: np.ndarray, step: float | None, note: Note
) -> Times:
    """The true times of the `kept` rows of files that hold `counts` rows each."""
    first = sources[0]
    vectors = [] if step else [_vector(s, "time", n) for s, n in zip(sources, counts, strict=True)]
    known = bool(step) or flag(first, "time_known") is not False
    if not vectors or None in vectors:
        step = step or stated(first, "time_step")
        time, segment, known = kept * (step or 1.0), None, known and step is not None
    else:
        files = np.repeat(np.arange(len(counts)), counts)[kept]
        found = [vector for vector in vectors if vector]
        time, restarted = _logged_times(sources, found, kept, files, note)
        segment = files if restarted else _stated_segments(sources, counts, kept)
        known = known and not restarted
    spans = stretches(time, segment) if known or segment is not None else []
    if len(spans) < 2:
        return Times(time, None, known)
    if segment is None:
        note(
            f"{first.file.name}: there are pauses between the snapshots, so they are kept as "
            f"{len(spans):,} separate segments. Pass --time-step if they are one record."
        )
    lengths = [stop - start for start, stop in spans]
    return Times(time, np.repeat(np.arange(len(spans)), lengths), known)


def _logged_times(
    sources: list[Input], vectors: list[_Vector], kept: np.ndarray, files: np.ndarray, note: Note
) -> tuple[np.ndarray, bool]:
    """Seconds from the files' vectors, and whether each file has a clock of its own."""
    first, vector = sources[0], vectors[0]
    values = np.concatenate([each.values for each in vectors])[kept]
    if any(each.unit != vector.unit for each in vectors) or not np.isfinite(values).all():
        raise first.file.error(
            f"'{vector.name}' has missing values, or not the same unit in every file. Correct it, "
            "or pass --time-step."
        )
    scale, is_date = _seconds_in(first, vector, values, note)
    joins = np.flatnonzero(np.diff(files)) + 1
    restarted = (values[joins] <= values[joins - 1]).any() or any(
        each.since != vector.since for each in vectors
    )
    if restarted:
        if len(joins) == len(values) - 1:
            raise first.file.error(
                f"the values of '{vector.name}' do not rise from file to file, in the order of "
                "their names. Rename the files, or pass --time-step."
            )
        note(
            f"The times in '{vector.name}' do not run on from file to file, so each file is a "
            "segment, and the time between them is unknown. Pass --time-step to join them."
        )
    pieces: list[np.ndarray] = []
    for piece in np.split(values, joins if restarted else []):
        # Before the conversion, since float64 cannot hold nanoseconds since 1970.
        origin = piece.min() if is_date or restarted else 0
        seconds = (_rising(first, vector.name, piece, origin, note)) * scale
        if pieces:
            seconds += pieces[-1][-1] + np.diff(pieces[-1]).max(initial=0) or 1.0
        pieces.append(seconds)
    return np.concatenate(pieces), bool(restarted)


def _rising(source: Input, name: str, values: np.ndarray, origin: float, note: Note) -> np.ndarray:
    """Times from `origin`; evenly spaced if only their rounding makes them uneven."""
    time = (values - origin).astype(float)
    rises = np.diff(time) > 0
    if rises.all() and is_even(time):
        return time
    if (even := unrounded(values - origin if values.dtype.kind != "f" else values)) is not None:
        if not rises.all():
            note(
                f"{source.file.name}: '{name}' has so few digits that its values repeat. The "
                "snapshots are taken as evenly spaced; --time-step gives their exact step."
            )
        return even - even[0] + time[0]
    if not rises.all():
        raise source.file.error(
            f"the values of '{name}' do not rise at index {np.argmin(rises) + 1}. Sort the "
            "snapshots, or pass --time-step."
        )
    return time


def _seconds_in(
    source: Input, vector: _Vector, values: np.ndarray, note: Note
) -> tuple[float, bool]:
    """The seconds in one unit of the times, and whether they are dates."""
    start, span = abs(float(values[0])), float(values.max()) - float(values.min())
    if not vector.unit:
        of_matlab = "MATLAB" in source.format or "MATLAB_class" in source.array.attrs
        in_days = of_matlab and values.dtype.kind == "f" and span < 1
        for words, (low, high, scale) in (_DATES | (_MATLAB_DATES if in_days else {})).items():
            if low < start < high:
                note(
                    f"{source.file.name}: '{vector.name}' has no unit, and is read as {words}, so "
                    f"the record lasts {quantity(span * scale, 's')}. If not, pass --time-step."
                )
                return scale, True
    scale = _scale(source, vector, "time")
    return scale, bool(vector.since) or start * scale > _EPOCH


def _stated_segments(
    sources: list[Input], counts: list[int], kept: np.ndarray
) -> np.ndarray | None:
    """Those of an exported run."""
    array = sources[0].arrays.get("cir/segment")
    return array.load().ravel()[kept] if array and [array.size] == counts else None


def axis_values(
    source: Input, role: str, count: int, step: float | None, note: Note
) -> tuple[np.ndarray, bool]:
    """The delay or frequency of each column as stored, and whether the file lists them."""
    option = f"--{role}-step"
    vector = _vector(source, role, count, optional=step is not None)
    if vector is None:
        step = step or stated(source, f"{role}_step")
        if step is None:
            raise source.file.error(f"it does not give the {role} of its values. Pass {option}.")
        return np.arange(count) * step, False
    if not np.isfinite(vector.values).all():
        raise source.file.error(f"'{vector.name}' has missing values. Fill them in.")
    order = np.argsort(vector.values, kind="stable")
    rising = vector.values[order].astype(float)
    steps = np.diff(rising)
    if on_grid(rising, np.arange(count)):
        rising = np.linspace(rising[0], rising[-1], count)
    elif steps.all() and (even := unrounded(vector.values[order])) is not None:
        rising = even
    elif 4 * np.count_nonzero(steps) < 3 * len(steps):
        if step is None or (np.diff(order) < 0).any():
            raise source.file.error(
                f"many values of '{vector.name}' repeat. If they were rounded, pass {option}; if "
                "several sweeps are joined, give each a row or a file of its own."
            )
        rising = rising[0] + np.arange(count) * step / _scale(source, vector, role, lenient=True)
    elif role == "delay":
        raise source.file.error(
            f"the values of '{vector.name}' are not evenly spaced. Resample onto an even grid."
        )
    rising *= _scale(source, vector, role, lenient=step is not None)
    steps = np.diff(rising)
    own = float(np.quantile(steps[steps > 0], 0.5, method="lower"))
    if step is not None and abs(step / own - 1) > _SAME_STEP / count:
        note(
            f"{source.file.name}: {option} {step:g} replaces the step of '{vector.name}', {own:g}."
        )
        unit = 1000.0 ** np.round(np.log10(step / own) / 3)
        rising = rising[0] * unit + (rising - rising[0]) * (step / own)
    elif step is None and (own > _LONGEST_TAP if role == "delay" else own < _FINEST_FREQUENCY):
        raise source.file.error(
            f"'{vector.name}' steps by {own:g}, so it is hardly in "
            f"{'seconds' if role == 'delay' else 'Hz'}. Give the true step with {option}."
        )
    return rising[np.argsort(order)], True


def _vector(source: Input, role: str, count: int, optional: bool = False) -> _Vector | None:
    name = source.layout.vectors.get(role)
    if name is None or (optional and source.arrays[name].size != count):
        return None
    array = source.arrays[name]
    array.usable(source.file)
    if array.size != count:
        raise source.file.error(
            f"'{name}' has {array.size:,} values but the {role} axis has {count:,}. Correct "
            f"--axes, or pass --{role}-step."
        )
    suffix = (axis_role(name) or ("", ""))[1]
    unit, _, since = str(array.attrs.get("units") or suffix).lower().partition(" since ")
    counted = name.rpartition("/")[2].lower().startswith("snapshot") or unit in ("index", "idx")
    if role == "time" and counted:
        return None
    values = unpacked(array, array.load().ravel())
    if values.dtype.kind == "f" and (np.abs(values[np.isfinite(values)]) > _LARGEST).any():
        raise source.file.error(f"'{name}' has a value past {_LARGEST:g}. Correct it.")
    return _Vector(name, values, unit, since)


def _scale(source: Input, vector: _Vector, role: str, lenient: bool = False) -> float:
    known = _HERTZ_IN if role == "frequency" else SECONDS_IN
    if vector.unit and vector.unit not in known and not lenient:
        raise source.file.error(
            f"'{vector.name}' is in '{vector.unit}', which is not a unit of {role}. Pass "
            f"--{role}-step."
        )
    return known.get(vector.unit, 1.0)
