import pickle
import zlib
from concurrent.futures import ThreadPoolExecutor

import h5py
import numpy as np
import pytest

from sounder.errors import SounderError, SounderWarning
from sounder.formats.access.sample_readers import PlainReader
from sounder.formats.opening import load_capture, open_capture

NAME = "Channel 1/Channel 1Data"
STORAGE = {
    "contiguous": {},
    "one chunk": {"chunks": (240,)},
    "one larger chunk": {"chunks": (300,), "maxshape": (None,), "compression": 1, "shuffle": True},
    "one gzip chunk": {"chunks": (240,), "compression": "gzip"},
    "many chunks": {"chunks": (32,), "compression": "gzip"},
    "checksummed": {"chunks": (240,), "compression": "lzf", "fletcher32": True},
}


@pytest.mark.parametrize("storage", STORAGE)
def test_codes_become_volts_however_they_are_stored(tmp_path, make, codes, storage):
    capture = load_capture(make.infiniium(tmp_path / "a", {NAME: codes}, **STORAGE[storage]))
    assert (capture.sample_rate, capture.start_time, capture.units) == (5e9, -1e-6, "V")
    assert capture.reader.read(0, 5).dtype == np.int16
    assert isinstance(capture.reader, PlainReader) == ("one" in storage or storage == "contiguous")
    np.testing.assert_array_equal(capture[17:201], codes[17:201] * 0.5 + 3)


def test_floats_are_volts_already(tmp_path, make, codes):
    sources = {NAME: codes, "Memory 1/Memory 1Data": codes.astype("f4")}
    np.testing.assert_array_equal(open_capture(make.infiniium(tmp_path / "a", sources), 1), codes)


def test_segments_are_sorted_by_number(tmp_path, make, codes):
    datasets = {
        f"Channel 1/Channel 1 Seg{at + 1}Data": (codes + at, {"SegmentedTimeTag": at * 1e-3})
        for at in range(11)
    }
    capture = load_capture(make.infiniium(tmp_path / "a", datasets, {"NumSegments": 11}))
    assert [segment.time for segment in capture.segments] == [at * 1e-3 for at in range(11)]
    np.testing.assert_array_equal(capture.reader.read(0, 2640)[::240], codes[0] + np.arange(11))


def test_many_short_compressed_segments_are_not_kept_unpacked(tmp_path, make, codes):
    datasets = {f"A/A Seg{at + 1}Data": codes + at for at in range(40)}
    capture = load_capture(make.infiniium(tmp_path / "a", datasets, **STORAGE["one gzip chunk"]))
    assert not any(isinstance(part, PlainReader) for part in capture.reader.parts)
    np.testing.assert_array_equal(capture.reader.read(39 * 240, 240), codes + 39)


def test_one_compressed_chunk_is_inflated_once_in_a_process(tmp_path, make, codes, monkeypatch):
    streams = []
    real = zlib.decompressobj
    monkeypatch.setattr(zlib, "decompressobj", lambda *a: streams.append(a) or real(*a))
    path = make.infiniium(tmp_path / "a", {NAME: codes}, **STORAGE["one gzip chunk"])
    sent = pickle.dumps(load_capture(path).reader)
    assert not streams
    with ThreadPoolExecutor(4) as pool:
        pieces = pool.map(lambda at: pickle.loads(sent).read(at, 10), range(0, 240, 10))
    np.testing.assert_array_equal(np.concatenate(list(pieces)), codes)
    assert len(streams) == 1


def test_large_chunks_with_other_filters_are_unpacked_once(tmp_path, make):
    values = np.arange(1_500_000).astype("i2")
    path = make.infiniium(tmp_path / "a", {NAME: values}, chunks=(600_000,), compression="lzf")
    reader = load_capture(path).reader
    assert isinstance(reader, PlainReader)
    np.testing.assert_array_equal(reader.read(500_000, 1_000_000), values[500_000:])


@pytest.mark.parametrize("storage", [{}, {"chunks": (2400,)}])
def test_a_truncated_file(tmp_path, make, codes, storage):
    values = np.tile(codes, 100)
    path = make.infiniium(tmp_path / "a", {NAME: values}, **storage)
    path.write_bytes(path.read_bytes()[:-20_000])
    with pytest.raises(SounderError, match=r"ends after .*--allow-truncated"):
        load_capture(path)
    with pytest.warns(SounderWarning, match="truncated"):
        capture = load_capture(path, allow_truncated=True)
    assert 10_000 < capture.size < values.size
    np.testing.assert_array_equal(capture.reader.read(0, capture.size), values[: capture.size])


@pytest.mark.parametrize(
    ("name", "attrs", "words"),
    [
        (NAME, {"NumPoints": 500}, "promises 500"),
        (NAME, {"XInc": 0.0}, "sample interval"),
        (NAME, {"WaveformType": 2}, "peak-detect"),
        (NAME, {"XUnits": np.bytes_("Hertz")}, "spectrum"),
        ("Digital 0/Digital 0Data", {}, "logic"),
    ],
)
def test_refusals(tmp_path, make, codes, name, attrs, words):
    with pytest.raises(SounderError, match=words):
        load_capture(make.infiniium(tmp_path / "a", {name: codes}, attrs))


@pytest.mark.parametrize("storage", [{}, {"chunks": True}, {"compression": "gzip"}])
@pytest.mark.parametrize("shape", [(1, 240), (3, 80)])
def test_the_matlab_flavour_behind_its_preamble(tmp_path, codes, storage, shape):
    with h5py.File(tmp_path / "a", "w", userblock_size=512) as file:
        for source, values in (("Channel_1", codes), ("Channel_2", -codes)):
            file.create_dataset(f"{source}/Data", data=values.reshape(shape), **storage)
            file[source]["Data"].attrs["MATLAB_class"] = np.bytes_("int16")
            for key, value in {"XInc": 2e-10, "YInc": 0.5, "YOrg": 3.0}.items():
                file[source][key] = [[value]]
    capture = load_capture(tmp_path / "a", "Channel 2")
    assert (capture.format, len(capture.spans)) == ("Keysight .mat", shape[0])
    np.testing.assert_array_equal(capture[:], 3 - 0.5 * codes)
    with h5py.File(tmp_path / "a", "a") as file:
        file["Channel_1"].attrs["MATLAB_class"] = np.bytes_("struct")
        file["Channel_1/WaveformType"] = np.array([list(b"PEAK_DETECT")], "u2").T
        file["Channel_1/WaveformType"].attrs["MATLAB_class"] = np.bytes_("char")
    with pytest.raises(SounderError, match="peak-detect"):
        load_capture(tmp_path / "a")
