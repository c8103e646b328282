import numpy as np
import pytest
import scipy.io.wavfile

from sounder.errors import SounderError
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
