import warnings

import numpy as np
import pytest

from sounder.formats.opening import load_capture

with warnings.catch_warnings(action="ignore"):
    digital_rf = pytest.importorskip("digital_rf")


@pytest.mark.parametrize("dtype", ["i2", "f4"])
@pytest.mark.parametrize("continuous", [False, True])
def test_a_channel_that_the_library_wrote_keeps_its_gaps(tmp_path, codes, continuous, dtype):
    rows = codes.reshape(60, 4).astype(dtype)
    first = 1_700_000_000 * 25 + 7
    with digital_rf.DigitalRFWriter(
        str(tmp_path), np.dtype(dtype), 2, 1000, first, 25, 1,
        num_subchannels=2, is_continuous=continuous, marching_periods=False,
    ) as writer:  # fmt: skip
        writer.rf_write(rows[:30])
        writer.rf_write(rows[30:50], 40)
        writer.rf_write(rows[50:], 150)
    capture = load_capture(tmp_path, 1)
    np.testing.assert_array_equal(capture[:], rows[:, 2] + 1j * rows[:, 3])
    assert (capture.sample_rate, capture.elapsed) == (25, (0, 40, 150))
    assert capture.segments == ((0, 30, 0), (30, 20, 1.6), (50, 10, 6))
    alone = load_capture(min(tmp_path.glob("*/rf@*.h5")))
    np.testing.assert_array_equal(alone[:], rows[:18, 0] + 1j * rows[:18, 1])
