"""Tektronix, LeCroy and Rohde & Schwarz."""

import struct
import sys

import numpy as np
import pytest
import scipy.io

from sounder.errors import SounderError, SounderWarning
from sounder.formats.opening import load_capture, open_capture


def test_a_lecroy_sequence_keeps_its_trigger_times(saved, make, codes):
    capture = load_capture(saved(make.trc(codes, [(0, -1e-6), (0.5, -1.0001e-6)])))
    np.testing.assert_array_equal(capture[:], codes * 0.5 - 2)
    np.testing.assert_allclose(capture.segments, [(0, 120, 0), (120, 120, 0.5 - 1e-10)], 1e-14)
    assert 0 < abs(capture.sample_rate / 5e9 - 1) < capture.rate_tolerance < 2e-7


def test_fast_frames_lose_their_padding_and_keep_their_times(saved, make, codes):
    capture = load_capture(saved(make.wfm(codes.reshape(3, 80))))
    np.testing.assert_array_equal(capture[:], codes * 0.5 + 1)
    assert capture.segments == ((0, 80, 0), (80, 80, 0.25), (160, 80, 0.5))
    assert (capture.sample_rate, capture.units) == (5e9, "V")


def test_a_tektronix_iq_record_is_complex(saved, make, codes):
    trailer = b"tekmeta!\1\0\0\0\x0d\0\0\0IQ_sampleRate\3" + struct.pack("<d", 2.5e9)
    array = open_capture(saved(make.wfm(codes[None], trailer=trailer)))
    np.testing.assert_array_equal(array, (codes * 0.5 + 1).view(complex))
    assert array.sample_rate == 2.5e9


def test_two_isf_curves_signed_and_unsigned(saved, make, codes):
    path = saved(make.isf(codes) + b";" + make.isf((codes + 128).astype("u1")) + b"\n")
    np.testing.assert_array_equal(open_capture(path, 0), (codes - 4) * 0.5 + 1)
    np.testing.assert_array_equal(open_capture(path, 1), (codes + 124) * 0.5 + 1)


@pytest.mark.parametrize("datatype", ["int16", "float32"])
def test_iq_tar_channels_are_interleaved_and_scaled(saved, make, codes, datatype):
    array = open_capture(saved(make.iq_tar(codes, datatype, channels=2)), 1)
    np.testing.assert_array_equal(array, (codes / 4).view(complex)[1::2])
    assert array.sample_rate == 32e6


def test_peak_detect_and_logic_are_refused_by_name(saved, make, codes):
    for content, word in [
        (make.isf(codes, "ENVELOPE"), "peak-detect"),
        (make.trc(codes, record_type=9), "peak-detect"),
        (make.wfm(codes[None], storage=1), "peak-detect"),
        (make.wfm(codes[None], data_type=6), "logic"),
    ]:
        with pytest.raises(SounderError, match=word):
            load_capture(saved(content))


def test_a_missing_library_is_named(saved, make, codes, monkeypatch):
    monkeypatch.setitem(sys.modules, "RigolWFM.lecroy_2_3_le_trc", None)
    with pytest.raises(SounderError, match="'scopes' extra"):
        load_capture(saved(make.trc(codes)))


def test_an_iq_record_that_states_only_its_centre(saved, make, codes):
    trailer = b"tekmeta!\1\0\0\0\x12\0\0\0IQ_centerFrequency\3" + struct.pack("<d", 1e9)
    array = open_capture(saved(make.wfm(codes[None], storage=1, trailer=bytes(8) + trailer)))
    np.testing.assert_array_equal(array, (codes * 0.5 + 1).view(complex))
    assert (array.sample_rate, array.carrier_frequency) == (2.5e9, 1e9)


def test_frames_without_bounds_of_their_own_take_the_first_one_s(saved, make, codes):
    content = bytearray(make.wfm(codes.reshape(3, 80)))
    content[886:946] = bytes(60)
    np.testing.assert_array_equal(open_capture(saved(bytes(content))), codes * 0.5 + 1)


@pytest.mark.parametrize("form", ["FLOAT", "XYDOUBLEFLOAT", "INT8BIT", "INT16BIT"])
def test_rohde_schwarz_acquisitions_lose_their_settling_samples(saved, make, codes, form):
    xml, samples = make.rohde_schwarz(codes.reshape(3, 40, 2), form)
    paths = saved(xml, "a.bin"), saved(samples, "a.Wfm.bin")
    second, third = codes[::2], codes[1::2]
    if "INT" in form:
        second, third = second * 0.02 - 0.75, third * 0.1
    for path in paths:
        np.testing.assert_allclose(open_capture(path, "CH2"), second, 1e-6)
        np.testing.assert_allclose(open_capture(path, "CH3"), third, 1e-6)
    capture = load_capture(paths[1])
    assert (capture.sample_rate, capture.start_time, capture.units) == (5e9, -1e-6, "V")
    assert capture.segments == ((0, 40, None), (40, 40, None), (80, 40, None))


def test_rohde_schwarz_files_that_do_not_match(saved, make, codes):
    xml, samples = make.rohde_schwarz(codes.reshape(3, 80, 1), NumberOfAcquisitions=5)
    with pytest.raises(SounderError, match=r"R&S .*a\.bin, are missing"):
        load_capture(saved(samples, "a.Wfm.bin"), dtype="float32")
    path = saved(xml, "a.bin")
    with pytest.warns(SounderWarning, match="3 of the 5 acquisitions"):
        assert load_capture(path).size == 240
    saved(samples[:-100], "a.Wfm.bin")
    with pytest.raises(SounderError, match="--allow-truncated"):
        load_capture(path)


def test_picoscope_variables_with_a_sample_out_of_range(tmp_path, codes):
    values = np.where(np.arange(240) == 5, np.inf, codes).astype("f4")
    scipy.io.savemat(tmp_path / "a.mat", {"Tstart": -1e-6, "Tinterval": 4e-9, "A": values})
    capture = load_capture(tmp_path / "a.mat")
    assert (capture.channel, capture.sample_rate, capture.start_time) == ("A", 250e6, -1e-6)
    assert capture[5] == capture.limits[1] == pytest.approx(codes.max())


def test_bytes_that_no_header_explains_are_warned_of(saved, make, codes):
    listed = make.riff(make.chunk(b"data", codes.tobytes()), make.chunk(b"LIST", b"INFO"))
    for content in (
        make.bin(make.waveform(codes)),
        make.isf(codes),
        make.trc(codes),
        make.wfm(codes[None], trailer=bytes(8)),
        listed,
    ):
        with pytest.warns(SounderWarning, match="200 of its .* not explained"):
            load_capture(saved(content + b"\x81" * 200))


def test_a_rigol_file_far_longer_than_its_header_is_refused(saved, make, codes):
    content = make.bin(make.waveform(codes, length=144), mark=b"RG01")
    with pytest.raises(SounderError, match="3 times as long"):
        load_capture(saved(content + b"\x80" * 2 * len(content)))
