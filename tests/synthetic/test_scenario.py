import tomllib

import jsonschema
import numpy as np
import pytest
import tomli_w

from analysis.models.bus_stop import BusStop
from analysis.models.model_file import ModelFile
from analysis.models.train import Train
from sounder import SounderError, load_preset
from synthetic import load_scenario, simulate
from synthetic.scenario import NAMED_MODELS, model_schema


@pytest.fixture(scope="module")
def validator():
    return jsonschema.Draft202012Validator(model_schema())


@pytest.mark.parametrize("name", NAMED_MODELS)
def test_the_truth_holds_a_model_file_that_repeats_the_record(name, tmp_path, validator):
    made = simulate(name, duration=1e-5, seed=7)
    file = tmp_path / "model.toml"
    file.write_text(tomli_w.dumps(made.truth["scenario"]))
    validator.validate(tomllib.loads(file.read_text()))
    assert np.array_equal(simulate(file).source[:], made.source[:])


@pytest.mark.parametrize(
    "values", [{}, {"train": {}, "beam": {}}, {"train": {"sped": 1}}, {"beam": {"speed_kmh": -1}}]
)
def test_the_schema_rejects_what_the_generator_does(values, validator, tmp_path):
    assert not validator.is_valid(values)
    (tmp_path / "model.toml").write_text(tomli_w.dumps(values))
    with pytest.raises(SounderError, match=r"model\.toml: "):
        load_scenario(tmp_path / "model.toml")


def test_a_file_written_by_a_fit_is_read(tmp_path):
    model = BusStop(slope_db_per_ns=-0.02)
    (tmp_path / "fit.toml").write_text(ModelFile.of(model).to_toml())
    assert load_scenario(tmp_path / "fit.toml").model == model


def test_a_chip_file_is_found_beside_the_model(tmp_path):
    (tmp_path / "code.txt").write_text("1\n1\n1\n-1\n-1\n1\n-1\n")
    (tmp_path / "model.toml").write_text(
        '[[paths.path]]\ndelay = 2e-6\n[setup.waveform]\nkind = "chips"\npath = "code.txt"\n'
        "chip_rate = 1e6\n[setup.receiver]\nsample_rate = 1e6\n"
        "[impairments]\nnoise = false\nadc_bits = 0\n"
    )
    samples = simulate(tmp_path / "model.toml").source[:7]
    assert samples == pytest.approx([1, -1, 1, 1, 1, -1, -1], abs=1e-4)


def test_the_default_sounder_takes_the_models_carrier_and_pass():
    setup = simulate(Train(start_distance=-3)).setup
    assert setup.waveform == load_preset("bus-stop").waveform
    assert (setup.receiver.carrier_frequency, setup.geometry.start_distance) == (93.2e9, -3)


def test_a_given_setup_fills_in_the_model_but_may_not_contradict_it():
    assert simulate("train", preset="bus-stop").model.carrier_frequency == 28.65e9
    assert simulate("bus-stop", preset="train").setup.geometry is None
    assert simulate(Train(speed=500 / 3.6), preset="train").model.speed == 138.889
    with pytest.raises(SounderError, match="start_distance = 40 and the setup has 580"):
        simulate(Train(start_distance=40), preset="train")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"polynomial": "auto"}, "List its lags"),
        ({"burst_periods": 2, "burst_interval": 1}, "gaps"),
    ],
)
def test_waveforms_that_cannot_be_sent_are_refused(changes, words):
    with pytest.raises(SounderError, match=words):
        simulate("paths", setup=load_preset("bus-stop").with_waveform(**changes)).capture()
