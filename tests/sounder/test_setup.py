import pytest

import sounder

GOOD = "[waveform]\ndegree = 12\nchip_rate = 900e6\n"


def test_the_presets_are_the_papers_sounder():
    bus, train = sounder.load_preset("bus-stop"), sounder.load_preset("train")
    assert bus.waveform == train.waveform
    assert bus.waveform.polynomial == (12, 8, 2, 1)
    assert (bus.receiver.carrier_frequency, train.receiver.carrier_frequency) == (28.65e9, 93.2e9)
    assert (bus.geometry, train.geometry.start_distance) == (None, 580)


def test_an_unknown_preset_suggests_the_nearest():
    with pytest.raises(sounder.SounderError, match="Did you mean 'bus-stop'"):
        sounder.load_preset("busstop")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GOOD + "chiprate = 1", "unknown key 'chiprate'. Did you mean 'chip_rate'"),
        (GOOD + "[reciever]", "Did you mean 'receiver'"),
        (GOOD + "polynomial = [9, 5]", "conflicts with the polynomial"),
        (GOOD + 'polynomial = "find"', "waveform.polynomial"),
        (GOOD + 'path = "a"', "'path' does not apply"),
        (GOOD + "burst_periods = 3", "need both"),
        (GOOD + "[receiver]\nsample_rate = -5", "receiver.sample_rate = -5 is not valid"),
        (GOOD + "[receiver]\nsample_rate = nan", "finite"),
        (GOOD + "[receiver]\nsample_rate = 5,0", "not valid TOML.*line 5"),
        (GOOD + "[geometry]\nspeed = 1", "'geometry.start_distance' is missing"),
        ("[waveform]\ndegree = 12", "needs 'chip_rate'"),
    ],
)
def test_faults_name_the_file_and_the_key(tmp_path, text, message):
    (tmp_path / "my.toml").write_text(text)
    with pytest.raises(sounder.SounderError, match=f"my.toml: .*{message}"):
        sounder.load_setup(tmp_path / "my.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_setup_saved_on_windows_reads_back(tmp_path, encoding):
    setup = sounder.load_preset("train")
    text = f"# Sánchez\n{setup.to_toml()}".replace("\n", "\r\n")
    (tmp_path / "s.toml").write_bytes(text.encode(encoding))
    assert sounder.load_setup(tmp_path / "s.toml") == setup
