"""Tektronix, LeCroy and Rohde & Schwarz."""

import struct
import sys

import numpy as np
import pytest

from sounder.errors import SounderError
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
