"""The files of a measured channel, in order, and the arrays that each holds."""

import hashlib
import json
import os
import posixpath
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sounder.capture import Capture
from sounder.errors import SounderError
from sounder.files import PathLike, absolute, basename, filesystem, identity, is_url
from sounder.formats.access.capture_file import CaptureFile
from sounder.formats.access.names import listing
from sounder.formats.access.sample_readers import JoinedReader
from sounder.formats.access.sample_types import SampleType
from sounder.formats.containers.kinds import Container, container_of, sweep_of
from sounder.formats.containers.stored_array import Arrays, StoredArray, held
from sounder.formats.opening import Contents
from sounder.formats.recorders import wav
from sounder.importing.layout import Layout, axis_role, find_layout, gives_axis
from sounder.importing.options import ImportOptions

Paths = PathLike | Sequence[PathLike]
"""A file, several files, or a folder."""


@dataclass(frozen=True)
class Input:
    """One file, and where the channel lies in it."""

    file: CaptureFile
    format: str
    arrays: Arrays
    layout: Layout

    @classmethod
    def open(cls, path: PathLike, options: ImportOptions) -> "Input":
        file = CaptureFile.open(path)
        kind = _format_of(file)
        if kind is None:
            raise file.error(
                "this is not a .npz, .npy, .mat, HDF5, netCDF, WAV or Touchstone file, nor a table "
                "with columns such as Frequency, Real, Imag. Save it as one; for a raw capture use "
                "'sounder correlate'."
            )
        arrays = {
            name: _as_exported(_one_of_equal_rows(name, array))
            for name, array in kind.find_arrays(file).items()
        }
        return cls(file, kind.label, arrays, find_layout(file, arrays, options))

    @property
    def array(self) -> StoredArray:
        """The channel, or its real part."""
        return self.arrays[self.layout.paths[0]]


def is_measured(path: PathLike) -> bool:
    """Whether `path` is a measured channel that describes itself, and so is no capture.

    That is a sweep, arrays with a delay or frequency axis, or a folder of either. Only headers and
    names are read.
    """
    try:
        file = CaptureFile.open(input_files(path)[0])
        container = container_of(file)
        return gives_axis(container.find_arrays(file)) if container else bool(sweep_of(file))
    except SounderError:
        return False


def input_files(paths: Paths, leave_out: PathLike | None = None) -> list[str]:
    """The files in natural order, so that ``2.s2p`` comes before ``10.s2p``.

    Of several, the file `leave_out` is not one: a through sweep may lie among the others.
    """
    given = [paths] if isinstance(paths, str | os.PathLike) else paths
    files = list(dict.fromkeys(name for path in given for name in _expanded(path)))
    if not files:
        raise SounderError("No file is given to import. Name one.")
    if leave_out is not None and len(files) > 1:
        files = [name for name in files if name != absolute(leave_out)]
    keys = [_natural(name, r"\d+(?:\.\d+)?") for name in files]
    # 0.25 comes before 0.5, unless the names show that 1.10 is not 1.1.
    if len(set(keys)) < len(keys):
        keys = [_natural(name, r"\d+") for name in files]
    return [name for _, name in sorted(zip(keys, files, strict=True))]


def joint_identity(files: list[str]) -> dict[str, Any]:
    """What `sounder.files.identity` gives for one file, for any number."""
    each = [identity(name) for name in files]
    if len(each) == 1:
        return each[0]
    marks = json.dumps([[entry["fingerprint"], entry["modified"]] for entry in each])
    return {
        "path": os.path.dirname(files[0]),
        "files": [basename(name) for name in files],
        "bytes": sum(entry["bytes"] for entry in each),
        "fingerprint": hashlib.sha256(marks.encode()).hexdigest(),
    }


def _natural(name: str, number: str) -> tuple[Any, ...]:
    pieces = re.split(f"({number})", name.casefold())
    return tuple(float(piece) if at % 2 else piece for at, piece in enumerate(pieces))


def _expanded(path: PathLike) -> list[str]:
    fs, inner = filesystem(path)

    def named(found: list[str]) -> list[str]:
        return [fs.unstrip_protocol(name) if is_url(path) else absolute(name) for name in found]

    if fs.isdir(inner):
        entries = fs.ls(inner, detail=False)
        shown = [name for name in entries if basename(name)[0] != "." and fs.isfile(name)]
        return _measurements(path, named(shown))
    # The shells of Windows leave a pattern as it is.
    if "*" in inner and not fs.exists(inner) and (matches := fs.glob(inner)):
        return named(matches)
    return [absolute(path)]


def _measurements(folder: PathLike, files: list[str]) -> list[str]:
    """The files that end as the measurements among them do, so that a damaged one is noticed."""
    by_ending: dict[str, list[str]] = {}
    for name in files:
        by_ending.setdefault(posixpath.splitext(name)[1].lower(), []).append(name)
    endings = [ending for ending, names in by_ending.items() if any(map(_is_known, names))]
    if len(endings) == 1:
        return by_ending[endings[0]]
    if endings:
        raise SounderError(
            f"{folder}: it holds measurements of several kinds: {listing(sorted(endings))}. "
            f"Name the files of one, as in {os.path.join(folder, '*' + max(endings))}."
        )
    raise SounderError(f"{folder}: the folder holds no sweeps or arrays. Name another, or a file.")


def _is_known(path: str) -> bool:
    try:
        return _format_of(CaptureFile.open(path)) is not None
    except SounderError:
        return False


def _format_of(file: CaptureFile) -> Container | None:
    if wav.recognises(file):
        return Container("WAV", wav.recognises, _wav_arrays)
    return container_of(file) or sweep_of(file)


def _wav_arrays(file: CaptureFile) -> Arrays:
    """An impulse response in each channel."""
    contents = Contents.of(file.path, None, False)
    channels = [contents.open(name) for name in contents.channels]
    first, kind = channels[0], SampleType.of(channels[0].dtype)
    assert kind is not None
    assert first.sample_rate is not None
    bounds = tuple(first.size * index for index in range(len(channels) + 1))
    array = StoredArray(
        shape=(len(channels), first.size),
        type=kind,
        values=JoinedReader(tuple(map(_Scaled, channels)), bounds),
        attrs={"delay_step": 1 / first.sample_rate},
        dims=("channel", "delay"),
    )
    return {"h": array}


@dataclass(frozen=True)
class _Scaled:
    capture: Capture

    def read(self, offset: int, count: int) -> np.ndarray:
        return self.capture.values(offset, count)


def _one_of_equal_rows(name: str, array: StoredArray) -> StoredArray:
    """Each element of a struct array may repeat the same frequencies, delays or setting."""
    role = axis_role(name)
    if not array.stacked or array.present == 0 or (role and role[0] == "time"):
        return array
    inner = array.shape[sum(array.stacked) :]
    size = int(np.prod(inner))
    if array.type.is_complex or not (size == 1 or (role and size == max(inner))):
        return array
    rows = array.values.read(0, array.size).reshape(-1, size)
    known = np.flatnonzero(np.isfinite(rows).all(axis=1))
    if not known.size or (rows[known] != rows[known[0]]).any():
        return array
    return replace(held(rows[known[0]]), attrs=array.attrs)


def _as_exported(array: StoredArray) -> StoredArray:
    """A run that was exported to MATLAB has its attributes in the text ``metadata``."""
    with suppress(LookupError, TypeError, ValueError, RecursionError):
        cir = json.loads(array.attrs["metadata"])["groups"]["cir"]
        if len(array.shape) == 2 and array.type.is_complex:
            units = cir["variables"]["h"]["units"]
            return replace(array, attrs={**cir["attributes"], "units": units})
    return array
