import numpy as np
import pytest

from analysis.models.bus_stop import BusStop
from analysis.models.decay import decay_constant, exponential_decay, free_space_decay
from sounder import SounderError
from sounder.units import to_db


@pytest.mark.parametrize(("vehicle", "sigma"), [("van", 114.6e-9), ("car", 126.6e-9)])
def test_decay_constants(vehicle, sigma):
    slope = BusStop(vehicle=vehicle).slope
    assert decay_constant(slope) == pytest.approx(sigma, abs=0.05e-9)
    assert exponential_decay([-1e-9, 0, sigma], slope) == pytest.approx([0, 1, 1 / np.e], 1e-3)


def test_free_space_loses_6_db_as_the_path_doubles():
    assert free_space_decay(24e-9, 24e-9) == 0.25


def test_clusters_lie_on_the_line_and_fall_faster_within():
    delay, power = BusStop().rays()
    assert delay[0, 0] == pytest.approx(23.952e-9, abs=1e-12)
    excess_ns = (delay - delay[0, 0]) * 1e9
    assert np.round(excess_ns[[0, 2, 4], 0]).tolist() == [0, 240, 444]
    assert to_db(power[:, 0]) == pytest.approx(-0.0379 * excess_ns[:, 0])
    assert np.diff(to_db(power)) / np.diff(excess_ns) == pytest.approx(-0.8)


def test_speed_rises_and_falls():
    assert BusStop().speed_at([0, 0.25, 0.5, 1], 1) == pytest.approx([1.5, 8.25, 15, 1.5])
    brief = BusStop(pass_time=0.2, pass_duration=0.1, far_speed_kmh=3)
    assert brief.speed_at([0.1, 0.2, 0.9], 1) == pytest.approx([3, 15, 3])
    listed = BusStop(speed_profile=((0, 2), (1, 6)))
    assert listed.speed_at([0.5, 2], 9) == pytest.approx([4, 6])
    assert listed.speed_range_kmh() == (2, 6)


@pytest.mark.parametrize(
    "values",
    [{"cluster_delays": [1e-9]}, {"cluster_delays": [0, 0]}, {"speed_profile": [[1, 2], [0, 2]]}],
)
def test_lists_out_of_order_are_refused(values):
    with pytest.raises(SounderError, match="rise"):
        BusStop.parse(values, "model")
