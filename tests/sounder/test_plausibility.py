import pytest

import sounder
from sounder.plausibility import delay_doubts, doubt, setup_doubts

TRAIN = sounder.load_preset("train")


@pytest.mark.parametrize(
    ("key", "value", "suggestion"),
    [
        ("carrier_frequency", 28.65, "2.865e+10 for 28.65 GHz"),
        ("carrier_frequency", 28650, "2.865e+10 for 28650 MHz"),
        ("intermediate_frequency", 500, "5e+08 for 500 MHz"),
        ("intermediate_frequency", -0.5, "-5e+08 for -0.5 GHz"),
        ("sample_rate", 5, "5e+09 for 5 GHz"),
    ],
)
def test_a_frequency_in_another_unit_is_named_with_what_was_meant(key, value, suggestion):
    (note,) = setup_doubts(TRAIN.with_receiver(**{key: value}))
    assert note.startswith(key)
    assert suggestion in note


def test_usual_values_pass():
    sound = {"sample_rate": 48e3, "carrier_frequency": 12e3, "intermediate_frequency": 12e3}
    assert setup_doubts(TRAIN) == setup_doubts(sounder.Setup(receiver=sound)) == []
    assert delay_doubts({"--max-delay": 5e-6, "other": None}, 4.55e-6) == []
    assert doubt("step", 1e-9, "delay") is None


def test_speeds_and_delays():
    assert "138.889 for 500 km/h" in doubt("speed", 500, "speed")
    assert "5e-07 for 500 ns" in delay_doubts({"--max-delay": 500}, 4.55e-6)[0]
