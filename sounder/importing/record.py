"""The files of one measured channel as a whole: their rows, their axis, and what is missing."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from sounder.importing.coordinates import Note, axis_values
from sounder.importing.inputs import Input
from sounder.importing.options import ImportOptions
from sounder.importing.rows import Rows, StoredRows
from sounder.importing.survey import Survey, survey

MAX_SNAPSHOTS = 1 << 26
MAX_POINTS = 1 << 24
MAX_VALUES = 1 << 36

_SAME_AXIS = 0.01
"""The fraction of a step by which the axes of two files may differ."""


@dataclass(frozen=True, eq=False)
class Record:
    sources: list[Input]
    rows: Rows
    axis: np.ndarray
    """The delay or frequency of each column."""
    listed: bool
    """Whether the file lists them, and does not only give a step."""

    @classmethod
    def open(cls, files: list[str], options: ImportOptions, note: Note) -> Self:
        """Reads headers and axes, but none of the values that lie in a binary file."""
        first = Input.open(files[0], options)
        layout = first.layout
        # The first file settles what an automatic choice would make anew for each.
        alike = options.model_copy(update={"variable": layout.name or None})
        sources = [first, *(Input.open(name, alike) for name in files[1:])]
        parts = tuple(map(_stored_rows, sources))
        for remark in layout.remarks:
            note(f"{first.file.name}: {remark}")
        paired = len(layout.paths) == 2 or first.array.type.is_complex or "iq" in layout.roles
        if not paired and first.format != "WAV":
            note(f"{parts[0].origin} is real. It is read as amplitudes, not as powers or decibels.")
        step = options.delay_step if layout.domain == "delay" else options.frequency_step
        axis, listed = axis_values(first, layout.domain, parts[0].shape[1], step, note)
        for source, part in zip(sources[1:], parts[1:], strict=True):
            same = source.layout.domain == layout.domain and part.shape[1] == axis.size
            if (
                not same
                or not same_points(
                    axis_values(source, layout.domain, axis.size, step, lambda _: None)[0], axis
                ).all()
            ):
                raise source.file.error(
                    f"its {layout.domain} axis is not that of {first.file.name}, so the two are "
                    "not snapshots of one run. Import them separately."
                )
        return cls(sources, Rows(parts), axis, listed)

    @property
    def first(self) -> Input:
        return self.sources[0]

    @cached_property
    def survey(self) -> Survey:
        """Reads every value once."""
        return survey(self.rows, self.first.layout.domain == "frequency")


def same_points(found: np.ndarray, axis: np.ndarray) -> np.ndarray:
    """For each point of `axis`, whether `found` has it in that place."""
    return np.abs(found - axis) <= _SAME_AXIS * np.ptp(axis) / (axis.size - 1)


def _stored_rows(source: Input) -> StoredRows:
    file, layout = source.file, source.layout
    parts = tuple(source.arrays[name] for name in layout.paths)
    for part in parts:
        part.usable(file)
    rows = StoredRows.of(f"{file.name}: '{layout.name or 'the array'}'", parts, layout.roles)
    count, points = rows.shape
    if points < 2:
        raise file.error(f"the {layout.domain} axis has one point. Correct --axes.")
    if count > MAX_SNAPSHOTS or points > MAX_POINTS or count * points > MAX_VALUES:
        raise file.error(
            f"{count:,} snapshots of {points:,} points are more than a run holds: at most "
            f"{MAX_SNAPSHOTS:,} snapshots, {MAX_POINTS:,} points and {MAX_VALUES:,} values. Check "
            "--axes, or import it in parts."
        )
    return rows
