import struct

import numpy as np
import pytest
import scipy.io.wavfile

from sounder.errors import SounderError, SounderWarning
from sounder.formats.opening import load_capture, open_capture


@pytest.mark.parametrize(
    ("dtype", "full", "zero"), [("u1", 128, 128), ("i2", 2**15, 0), ("i4", 2**31, 0), ("f4", 1, 0)]
)
def test_what_scipy_writes(tmp_path, codes, dtype, full, zero):
    stored = (codes / 128 * full + zero).astype(dtype)
    scipy.io.wavfile.write(tmp_path / "a.wav", 44100, stored.reshape(-1, 2))
    array = open_capture(tmp_path / "a.wav", 1)
    assert array.sample_rate == 44100
    np.testing.assert_array_equal(array, codes[1::2] / 128)


def test_24_bits_behind_a_chunk_of_odd_length(saved, make, codes):
    payload = b"".join(int(code).to_bytes(3, "little", signed=True) for code in codes)
    np.testing.assert_array_equal(open_capture(saved(make.wav(payload, bits=24))), codes / 2**23)


def test_compressed_sound_is_refused(saved, make):
    with pytest.raises(SounderError, match="Convert it to PCM"):
        load_capture(saved(make.wav(bytes(40), bits=8, code=7)))


@pytest.mark.parametrize("step", [32, 50])
def test_samples_in_many_chunks(saved, make, codes, step):
    raw = codes.tobytes()
    chunks = [
        make.chunk(b"kiwi", bytes(10)) + make.chunk(b"data", raw[at : at + step])
        for at in range(0, len(raw), step)
    ]
    capture = load_capture(saved(make.riff(*chunks)))
    wanted = (codes / 32768).view(complex)
    np.testing.assert_array_equal(capture[:], wanted)
    np.testing.assert_array_equal(capture[7:31], wanted[7:31])
    with pytest.raises(SounderError, match="--allow-truncated"):
        load_capture(saved(make.riff(*chunks)[: -len(chunks[-1])]))


@pytest.mark.parametrize(
    "payload",
    [
        bytes(32) + struct.pack("<I", 915_000_000),
        '<?xml RadioCenterFreq="915000000"'.encode("utf-16"),
    ],
)
def test_a_radio_recording_is_complex_and_its_parts_still_open(saved, make, codes, payload):
    path = saved(make.riff(make.chunk(b"data", codes.tobytes()), make.chunk(b"auxi", payload)))
    array = open_capture(path)
    np.testing.assert_array_equal(array, (codes / 32768).view(complex))
    assert array.carrier_frequency == 915e6
    np.testing.assert_array_equal(open_capture(path, 1), array.imag)
    np.testing.assert_array_equal(open_capture(path, iq=False), array.real)
    assert "Pass --iq" in load_capture(path, 0).caveat


def test_samples_past_the_stated_length_are_read(saved, make, codes):
    path = saved(make.riff(make.chunk(b"data", codes[:40].tobytes())) + codes[40:].tobytes())
    with pytest.warns(SounderWarning, match="80 bytes of samples but 480 follow"):
        np.testing.assert_array_equal(open_capture(path) * 32768, codes[::2])


def test_a_length_that_wrapped_at_4_gib_leaves_the_last_chunk_out(saved, make, codes):
    path = saved(make.riff(make.chunk(b"data", codes.tobytes())))
    with path.open("r+b") as file:
        file.seek(44 + 2**32)
        file.write(codes.tobytes() + make.chunk(b"LIST", b"INFO"))
    with pytest.warns(SounderWarning, match="4 GiB"):
        capture = load_capture(path)
    assert capture.size == 2**30 + 120
    np.testing.assert_array_equal(capture[-120:] * 32768, codes[::2])
    path.unlink()


@pytest.mark.parametrize("tail", [b"LIST\4\0\0\0INFO", b"odd_\3\0\0\0abc\0", b"TAG" + bytes(125)])
def test_what_follows_the_samples_is_not_taken_for_them(saved, make, codes, tail):
    assert load_capture(saved(make.riff(make.chunk(b"data", codes.tobytes())) + tail)).size == 120
