import sys

import numpy as np
import pytest

from sounder import open_capture
from sounder.errors import SounderError, SounderWarning

nptdms = pytest.importorskip("nptdms")


@pytest.fixture
def path(tmp_path, codes):
    stated = {"wf_increment": 4e-9, "wf_start_offset": -1e-6, "unit_string": "Volts"}
    with nptdms.TdmsWriter(tmp_path / "a.tdms") as writer:
        for part in np.split(codes, 3):
            pairs = (("I", part), ("Q", -part))
            writer.write_segment([nptdms.ChannelObject("rx", *pair, stated) for pair in pairs])
    return tmp_path / "a.tdms"


def test_segments_of_the_file_are_one_signal(path, codes):
    array = open_capture(path)
    np.testing.assert_array_equal(array, codes * (1 - 1j))
    assert (array.sample_rate, array.start_time, array.units) == (250e6, -1e-6, "V")


def test_a_cut_file_is_refused_or_gives_its_first_samples(path, codes):
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(SounderError, match="--allow-truncated"):
        open_capture(path)
    with pytest.warns(SounderWarning, match="truncated"):
        np.testing.assert_array_equal(open_capture(path, "Q", allow_truncated=True), -codes[:230])


def test_the_missing_library_is_named(path, monkeypatch):
    monkeypatch.setitem(sys.modules, "nptdms", None)
    with pytest.raises(SounderError, match="'tdms' extra"):
        open_capture(path)
