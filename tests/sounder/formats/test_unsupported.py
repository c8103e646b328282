import struct
import zlib

import pytest

from sounder import open_capture
from sounder.errors import SounderError

SDRANGEL = struct.pack("<IQQII", 10**6, 915 * 10**6, 0, 16, 0)
GNU_RADIO = b"\x09\x07\x02\x00\x04strt\x0b" + bytes(8) + b"\x09\x07\x02\x00\x07rx_rate\x04"


@pytest.mark.parametrize("dtype", [None, "int8"])
@pytest.mark.parametrize(
    ("head", "name"),
    [
        (GNU_RADIO, "GNU Radio"),
        (SDRANGEL + struct.pack("<I", zlib.crc32(SDRANGEL)), "SDRangel"),
        (b"BLUEEEEIEEEI", "Midas BLUE"),
        (b"{TYPE: SMU-WV,0}", "R&S .wv"),
        (b"fLaC", "FLAC"),
        (b"BZh91AY&SY", "bzip2"),
    ],
)
def test_a_known_format_is_named_and_never_read_as_bare_samples(saved, codes, head, name, dtype):
    with pytest.raises(SounderError, match=name) as refusal:
        open_capture(saved(head + codes.tobytes()), dtype=dtype)
    assert "dtype" not in str(refusal.value)
