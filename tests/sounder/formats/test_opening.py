import gzip
import hashlib
import json
import pickle

import fsspec
import numpy as np
import pytest

from sounder.errors import SounderError, SounderWarning
from sounder.formats.opening import load_capture, open_capture


def as_number(value):
    return complex(*value) if isinstance(value, list) else value


def test_every_instrument_file_matches_its_separate_parse(samples):
    expected = json.loads((samples / "formats/expected.json").read_text())
    assert len(expected) >= 18
    for name, entry in expected.items():
        path = samples / "formats" / name
        for index, channel in enumerate(entry["channels"]):
            if channel["unit"] == "logic" or "point_format" in channel:
                with pytest.raises(SounderError, match="logic" if index else "peak-detect"):
                    open_capture(path, index)
                continue
            array = open_capture(path, index)
            values = array.values.astype(complex if channel["complex"] else float)
            extent = np.abs(values) if channel["complex"] else values
            found = [*values[:3], extent.min(), extent.max(), values.mean()]
            wanted = [*channel["first3"], channel["min"], channel["max"], channel["mean"]]
            error = np.abs(np.subtract(found, [as_number(value) for value in wanted]))
            assert error.max() < 2e-7 * np.abs(values).max(), name
            assert array.size == channel["n_samples"], name
            assert array.sample_rate * channel["sample_interval_s"] == pytest.approx(1, abs=1e-12)
            assert array.attrs.get("start_time", 0) == pytest.approx(channel["t0_s"] or 0, 1e-9, 0)
            assert array.channel == (channel["name"] or str(index))
            assert len(array.attrs.get("segments", [0])) == channel.get("segments", 1)
            assert array.units == ("V" if channel["unit"] == "V" else "1")
            assert len(load_capture(path, index).channels) == entry["n_channels"]

        assert hashlib.sha256(path.read_bytes()).hexdigest() == entry["sha256"]


def test_recordings_open(samples):
    folder = samples / "recordings"
    link = load_capture(folder / "powder-pn/measurements.hdf5", "honors/hospital")
    assert (link.sample_rate, link.carrier_frequency) == (2.5e6, 3417e6)
    assert link.segments == tuple((8192 * at, 8192, None) for at in range(4))
    with pytest.raises(SounderError, match="holds 42 arrays"):
        load_capture(folder / "powder-links/measurements.hdf5")
    sound = load_capture(folder / "acoustic/zong1.wav")
    assert (sound.size // 1920, sound.sample_rate, sound.channels) == (223, 48000, ("0", "1"))


@pytest.mark.parametrize("dtype", ["int8", "int16", ">i2", "int32", "float32", "complex64"])
def test_headerless_samples_keep_their_codes_and_type(saved, codes, dtype):
    capture = load_capture(saved(codes.astype(dtype).tobytes()), dtype=dtype)
    assert capture.reader.read(5, 7).dtype == np.dtype(dtype).newbyteorder("=")
    np.testing.assert_array_equal(capture[3:200], codes[3:200])


def test_headerless_integer_pairs_are_complex_and_unsigned_ones_centred(saved, codes):
    wanted = codes[::2] + 1j * codes[1::2]
    np.testing.assert_array_equal(open_capture(saved(codes.tobytes()), dtype="ci16_le"), wanted)
    unsigned = saved((codes + 128).astype("u1").tobytes(), "sdr.cu8")
    np.testing.assert_array_equal(open_capture(unsigned), wanted)


def test_the_dtype_outranks_the_extension_and_that_the_fallback(saved, codes):
    path = saved(codes.tobytes(), "a.i16")
    assert load_capture(path, dtype="int8").size == 480
    assert load_capture(path, fallback_dtype="int8").size == 240
    assert load_capture(saved(codes.tobytes()), fallback_dtype="complex64").size == 60


@pytest.mark.parametrize(
    ("content", "dtype", "words"),
    [
        (b"", "int16", "empty"),
        (bytes(range(100)), None, "--dtype"),
        (bytes(range(101)), "int16", "not a whole number.*--allow-truncated"),
        (bytes(range(100)), "int17", "not a sample type"),
        (bytes(range(100)), "float", "not a sample type"),
        (gzip.compress(bytes(100), mtime=0), "int8", "gzip"),
        (b"version https://git-lfs\noid sha256:12\nsize 5\n", None, "no rows of numbers"),
    ],
)
def test_bad_headerless_input(saved, content, dtype, words):
    with pytest.raises(SounderError, match=words):
        load_capture(saved(content), dtype=dtype)


def test_a_part_of_a_sample_is_dropped_on_request(saved):
    with pytest.warns(SounderWarning, match="truncated"):
        assert load_capture(saved(bytes(101)), dtype="int16", allow_truncated=True).size == 50


def test_a_dtype_must_agree_with_the_header(saved, make, codes):
    path = saved(make.bin(make.waveform(codes)))
    assert load_capture(path, dtype="float32").size == 240
    with pytest.raises(SounderError, match="int16 conflicts"):
        load_capture(path, dtype="int16")


def test_a_setup_beside_the_file_gives_defaults(saved, make, codes):
    saved('[receiver]\ndtype = "int16"\nsample_rate = 5e9', "a.raw.setup.toml")
    capture = load_capture(saved(codes.tobytes(), "a.raw"))
    assert (capture.size, capture.sample_rate, capture.setup.receiver.dtype) == (240, 5e9, "int16")
    saved('[receiver]\nchannel = "B"', "b.bin.setup.toml")
    path = saved(make.bin(make.waveform(codes, "A"), make.waveform(codes, "B")), "b.bin")
    assert (load_capture(path).channel, load_capture(path, 0).channel) == ("B", "A")


def test_a_url_reads_like_a_path_and_survives_pickling(make, codes, tmp_path):
    h5 = make.infiniium(tmp_path / "a.h5", {"A/AData": codes.astype("f4")}, chunks=(16,))
    for content in (make.bin(make.waveform(codes)), h5.read_bytes()):
        fsspec.filesystem("memory").pipe("/captures/a", content)
        capture = pickle.loads(pickle.dumps(load_capture("memory://captures/a")))
        np.testing.assert_array_equal(capture[7:99], codes[7:99])
    fsspec.filesystem("memory").rm("/captures/a")


def test_a_file_that_shrinks_after_opening_is_an_error(saved, codes):
    capture = load_capture(saved(codes.tobytes()), dtype="int16")
    saved(codes[:100].tobytes())
    with pytest.raises(SounderError, match="cut short"):
        capture[:]
