import pytest

TWO_CHANNELS = "x-axis,1,D0\nsecond,Volt,Volt\n0,-3,0\n1e-9,4,1\n2e-9,2,1\n"


def test_every_channel_is_described_or_refused(cli, tmp_path):
    (tmp_path / "a").write_text(TWO_CHANNELS)
    analogue, logic = cli.json("info", tmp_path / "a")["channels"]
    found = [analogue[key] for key in ("samples", "sample_rate", "min", "max", "mean")]
    assert found == pytest.approx([3, 1e9, -3, 4, 1])
    assert "logic" in logic["refused"]
    text = cli("info", tmp_path / "a").stdout
    assert "1 GS/s" in text
    assert "-3 to 4 V" in text
    assert "logic" in cli.error("info", tmp_path / "a", "--channel", "D0")


def test_bad_files(cli, tmp_path):
    assert "no such file" in cli.error("info", tmp_path / "a")
    (tmp_path / "a").write_bytes(bytes(7))
    assert "--dtype" in cli.error("info", tmp_path / "a")
    assert "--allow-truncated" in cli.error("info", tmp_path / "a", "--dtype", "int16")
    summary = cli.json("info", tmp_path / "a", "--dtype", "int16", "--allow-truncated")
    assert summary["channels"][0]["samples"] == 3
    assert "truncated" in summary["warnings"][0]
