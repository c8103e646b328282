import json

import pytest

SHORT = ("--duration", "2e-5")


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("paths", "-2.5 kHz"),
        ("bus-stop-car", "-15.2 dB"),
        ("train", "first order"),
        ("beam", "1.958 kHz"),
        ("two-ray", "two-ray, 20 us, seed 0"),
        ("fading", "100,000 real samples at 5 GS/s, SigMF"),
    ],
)
def test_every_scenario_is_written_and_described(cli, tmp_path, name, words):
    result = cli("synth", name, "-o", tmp_path / "a.sigmf-meta", *SHORT)
    assert result.exit_code == 0
    assert words in result.stdout
    assert len(list(tmp_path.iterdir())) == 3


def test_options_override_the_model_file(cli, tmp_path):
    model = tmp_path / "model.toml"
    model.write_text("seed = 3\nduration = 9.0\n[train]\nstart_distance = 40\nspeed = 50\n")
    summary = cli.json(
        *("synth", model, "-o", tmp_path / "a.zarr", "--duration", "1e-4", "--taper", "none"),
        *("--bandwidth", "2e9", "--snapshot-interval", "1e-5", "--max-delay", "2e-7"),
        *("--set", "speed=70", "--set", "tracks=[{geometry_factor=8}]"),
        *("--set", "impairments.front_end=ideal"),
    )
    assert (summary["snapshots"], summary["taps"]) == (10, 401)
    truth = json.loads((tmp_path / "a.zarr.truth.json").read_text())
    geometry = {"speed": 70, "start_distance": 40, "los_offset": 5}
    assert (truth["seed"], truth["scenario"]["setup"]["geometry"]) == (3, geometry)
    assert [track["geometry_factor"] for track in truth["tracks"]] == [5, 8]


def test_overwrite(cli, tmp_path):
    arguments = ("synth", "paths", "-o", tmp_path / "a.iq", "--iq", *SHORT)
    assert cli.json(*arguments)["is_complex"]
    assert "--overwrite" in cli.error(*arguments)
    assert cli.json(*arguments, "--overwrite", "--seed", "2")["truth"]["seed"] == 2


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("trian -o a.bin", "Did you mean 'train'"),
        ("missing.toml -o a.bin", "no such file"),
        ("paths -o a.mat", "End it in one of"),
        ("paths -o a.bin --iq", "holds real samples"),
        ("paths -o a.bin --duration 0.11", "Keep --duration under 0.107374 s"),
        ("paths -o a.bin --duration 1e-6", "shorter than one period"),
        ("paths -o a.bin --duration -1", "greater than 0"),
        ("paths -o a.bin --seed -1", "seed = -1"),
        ("paths -o a.bin --resume", "--resume finishes a .zarr"),
        ("paths -o a.sigmf-meta --duration 1e6", "GB free"),
        ("bus-stop -o a.sigmf-meta --duration 1e6", "GB free"),
        ("train -o a.zarr --duration 1e6", "the limit is"),
        ("paths -o a.bin --set path=[{delay=240}]", "delay would alias"),
        ("train -o a.bin --set start_distance=1400", "delay would alias"),
        ("train -o a.bin --set speed=400", "would alias"),
        ("train -o a.zarr --snapshot-interval 2e-5", "Lower --snapshot-interval"),
        ("train -o a.zarr --max-delay 1e-6", "Raise --max-delay"),
        ("train -o a.zarr --bandwidth 2e9 --max-delay 500", "write 100 ns as 100e-9"),
        ("paths -o a.zarr --set path=[{delay=0,amplitude=1e30}]", "mean power is 600 dB"),
        ("paths -o a.bin --preset train --set setup.waveform.degre=9", "Did you mean 'degree'"),
        ("train -o a.zarr --taper han", "'hann'"),
        ("train -o a.bin --set sped=1", "Did you mean 'speed'"),
        ("train -o a.bin --set speed", "KEY=VALUE"),
        ("train -o a.bin --set impairments.snr=1", "Did you mean 'snr_db'"),
        ("train -o a.bin --set impairments.snr_db=1 --set impairments.noise=false", "both set"),
    ],
)
def test_refusals_write_nothing(cli, tmp_path, monkeypatch, arguments, words):
    monkeypatch.chdir(tmp_path)
    assert words in cli.error("synth", *arguments.split())
    assert not list(tmp_path.iterdir())
