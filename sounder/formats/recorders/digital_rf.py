"""Digital RF: one ``rf@....h5`` file, or a channel's folder of them.

The digital_rf library opens no single file, and returns the filler of a gap as samples.
"""

import posixpath
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sounder.capture import Capture, Reader
from sounder.files import filesystem, identity, is_url
from sounder.formats.access.breaks import Stretch, segments_of
from sounder.formats.access.capture_file import CaptureFile, Channels
from sounder.formats.access.limits import MAX_CHANNELS, MAX_SEGMENTS
from sounder.formats.access.sample_readers import StridedReader, channel_reader, join
from sounder.formats.containers import hdf5
from sounder.formats.containers.stored_array import Arrays, StoredArray

_PROPERTIES = "drf_properties.h5"
_SCAN_VALUES = 1 << 22
_SHORTEST_FILLER = 8


class _Block(NamedTuple):
    """Rows of one file that follow each other without a gap."""

    values: Reader
    row: int
    size: int
    tick: int
    """Samples from the epoch to its first row."""


def named_file(path: str) -> str:
    """The file of properties if `path` is a channel's folder, else `path`."""
    fs, inner = filesystem(path)
    is_channel = fs.isdir(inner) and fs.exists(f"{inner}/{_PROPERTIES}")
    return f"{path.rstrip('/')}/{_PROPERTIES}" if is_channel else path


def channels(file: CaptureFile, arrays: Arrays) -> Channels:
    """The subchannels; none if the arrays are not Digital RF's."""
    if file.name == _PROPERTIES:
        parts = [(part, hdf5.find_arrays(part)) for part in _files_of_channel(file)]
    elif {"rf_data", "rf_data_index"} <= set(arrays):
        parts = [(file, arrays)]
    else:
        return {}
    blocks = [block for part, found in parts for block in _blocks(part, found)]
    first = parts[0][1]["rf_data"]
    if len({(found["rf_data"].type, found["rf_data"].shape[1]) for _, found in parts}) > 1:
        raise file.damaged("the channel's files differ in their sample type")
    if not blocks:
        raise file.error("it holds only gaps. Check the recording.")
    rate = _rate(file, first)
    losses = [0, *(b.tick - a.tick - a.size for a, b in pairwise(blocks))]
    if min(losses) < 0:
        raise file.damaged("its sample index does not rise")
    stretches = [Stretch(block.size, lost) for block, lost in zip(blocks, losses, strict=True)]
    segments, elapsed = segments_of(stretches, rate)
    width = first.shape[1]
    stated = {**identity(parts[-1][0].path), "bytes": sum(part.size for part, _ in parts)}

    def open_channel(index: int) -> Capture:
        reader, size, _ = join(
            [
                (
                    channel_reader(StridedReader(b.values, b.row * width, 1), index, width),
                    b.size,
                    None,
                )
                for b in blocks
            ]
        )
        return Capture(
            reader=reader,
            size=size,
            stored_dtype=first.type.dtype,
            name=file.name,
            format="Digital RF",
            sample_rate=rate,
            limits=first.type.limits,
            segments=segments,
            elapsed=elapsed,
            read_size=first.read_size,
            identity=stated,
        )

    return {str(index): partial(open_channel, index) for index in range(width)}


def _files_of_channel(file: CaptureFile) -> list[CaptureFile]:
    fs, inner = filesystem(file.path)
    found = fs.find(posixpath.dirname(inner), maxdepth=2)
    names = [name for name in found if posixpath.basename(name).startswith("rf@")]
    names = sorted((n for n in names if n.endswith(".h5")), key=lambda name: (len(name), name))
    if not names:
        raise file.error("this Digital RF channel has no rf@ files. Copy its folders too.")
    paths = [fs.unstrip_protocol(name) if is_url(file.path) else name for name in names]
    return [CaptureFile.open(path, allow_truncated=file.allow_truncated) for path in paths]


def _rate(file: CaptureFile, data: StoredArray) -> float:
    above = data.attrs.get("sample_rate_numerator", data.attrs.get("samples_per_second"))
    return file.rate(file.rate(above) / file.rate(data.attrs.get("sample_rate_denominator", 1)))


def _blocks(file: CaptureFile, arrays: Arrays) -> list[_Block]:
    data, index = arrays.get("rf_data"), arrays.get("rf_data_index")
    if not data or not index or len(data.shape) != 2 or index.shape[1:] != (2,):
        raise file.damaged("it lacks the samples or the index of a Digital RF file")
    if data.shape[1] > MAX_CHANNELS:
        raise file.past_limit(data.shape[1], MAX_CHANNELS, "channels")
    if index.shape[0] > MAX_SEGMENTS:
        raise file.past_limit(index.shape[0], MAX_SEGMENTS, "segments")
    counts, rows = index.load().T.tolist()
    edges = [*rows, data.shape[0]]
    if index.type.dtype.kind not in "iu" or rows[0] or any(a >= b for a, b in pairwise(edges)):
        raise file.damaged("its index does not fit its samples")
    usable = data.usable(file) // data.shape[1]
    blocks = [
        _Block(data.values, row, min(stop, usable) - row, count)
        for count, (row, stop) in zip(counts, pairwise(edges), strict=True)
        if row < usable
    ]
    if not data.attrs.get("is_continuous"):
        return blocks
    return [part for block in blocks for part in _without_filler(data, block)]


def _without_filler(data: StoredArray, block: _Block) -> list[_Block]:
    """A continuous channel fills what was not recorded with NaN, or with the lowest code."""
    width, limits = data.shape[1], data.type.limits
    step = max(_SCAN_VALUES // width, 1)
    flags = []
    for row in range(0, block.size, step):
        values = data.values.read((block.row + row) * width, min(step, block.size - row) * width)
        parts = (
            np.ascontiguousarray(values).view(values.real.dtype).reshape(values.size // width, -1)
        )
        flags.append((parts == limits[0] if limits else np.isnan(parts)).all(axis=1))
    runs = np.flatnonzero(np.diff(np.concatenate([[False], *flags, [False]]))).reshape(-1, 2)
    # A few samples on the lowest code, away from the file's ends, are clipped and not lost.
    gaps = [
        (start, stop)
        for start, stop in runs.tolist()
        if not limits or stop - start >= _SHORTEST_FILLER or start == 0 or stop == block.size
    ]
    edges = [0, *(edge for gap in gaps for edge in gap), block.size]
    return [
        _Block(block.values, block.row + start, stop - start, block.tick + start)
        for start, stop in zip(edges[::2], edges[1::2], strict=True)
        if stop > start
    ]
