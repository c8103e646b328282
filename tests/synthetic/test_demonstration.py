import sys

import pytest

import sounder
import synthetic


def test_without_a_second_process_the_demo_writes_its_capture_itself(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "no-python"))
    (tmp_path / "folder").write_text("a file in the way")
    with sounder.computing(workers=2), pytest.raises((OSError, sounder.SounderError)) as caught:
        synthetic.demo(tmp_path / "folder")
    assert any(entry.name == "write_capture" for entry in caught.traceback)
