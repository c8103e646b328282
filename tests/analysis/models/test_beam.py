import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate

from analysis.models import beam
from analysis.models.beam import Beam, BeamCluster
from analysis.models.doppler import doppler_bin_power
from sounder.units import KMH

WIDTH = np.radians(10)
HEADINGS = np.radians([0, 3, 60, 178])


def test_the_width_rule_holds_the_spread():
    assert Beam().f_max == pytest.approx(12_971.9, abs=0.05)
    assert beam.beam_width_for_speed(500 * KMH, 28e9) == pytest.approx(np.radians(1))
    for speed in (100, 500):
        model = Beam(width_rule="speed", speed_kmh=speed)
        _, worst = beam.beam_shift_and_spread(model.f_max, np.pi / 2, model.width, True)
        assert worst == pytest.approx(226.4, abs=0.05)
    assert Beam(width_rule="speed", speed_kmh=20).width == WIDTH


def test_exact_and_approximate_spread_in_each_region():
    assert beam.beam_region(HEADINGS, WIDTH).tolist() == [1, 1, 2, 3]
    _, exact = beam.beam_shift_and_spread(1, HEADINGS, WIDTH)
    assert exact == pytest.approx([0.003805, 0.009732, 0.150958, 0.007454], abs=5e-7)
    shift, spread = beam.beam_shift_and_spread(1, -HEADINGS, WIDTH, approximate=True)
    assert spread == pytest.approx([0, 0.004569, 0.151150, 0.003046], abs=5e-7)
    assert shift == pytest.approx([1, 0.997715, 0.5, -0.998477], abs=5e-7)


@pytest.mark.parametrize("heading", HEADINGS)
def test_both_branches_give_unit_power(heading):
    low, high = beam.beam_support(1, heading, WIDTH)
    # Integrating over the angle takes the singularity at the ends away.
    turn = np.linspace(np.arccos(high), np.arccos(low), 20_001)
    middle = (turn[1:] + turn[:-1]) / 2
    density = beam.beam_density(np.cos(middle), 1, heading, WIDTH)
    assert np.sum(density * np.sin(middle) * np.diff(turn)) == pytest.approx(1, abs=1e-3)
    assert beam.beam_density([low - 1e-6, high + 1e-6], 1, heading, WIDTH).tolist() == [0, 0]


def test_a_beam_all_round_gives_jakes():
    edges = np.linspace(-1.2, 1.2, 18)
    expected = doppler_bin_power("jakes", edges, 1)
    assert beam.beam_bin_power(edges, 1, 0.7, 2 * np.pi) == pytest.approx(expected)


@given(st.floats(-7, 7), st.floats(0.01, 6.28), st.floats(-4, 4))
def test_bins_match_a_sum_over_arrival_angles(heading, width, centre):
    def gain(angle):
        return 2 + np.sin(angle)

    angles = centre + width * ((np.arange(20_000) + 0.5) / 20_000 - 0.5)
    edges = np.linspace(-1.01, 1.01, 14)
    expected = np.histogram(np.cos(angles - heading), edges, weights=gain(angles))[0] / angles.size
    power = beam.beam_bin_power(edges, 1, heading, width, gain, centre)
    assert power == pytest.approx(expected, abs=1e-3)


def test_density_and_bins_agree_under_a_gain():
    gain = Beam(gain_table=((-5, -10), (5, 0))).gain
    assert gain(np.zeros(1)) == pytest.approx(10**-0.5)
    area, _ = integrate.quad(lambda f: beam.beam_density(f, 1, 1.0, WIDTH, gain), 0.5, 0.55)
    assert beam.beam_bin_power([0.5, 0.55], 1, 1.0, WIDTH, gain) == pytest.approx(area, rel=1e-5)


def test_clusters_add():
    clusters = (BeamCluster(angle_deg=60), BeamCluster(angle_deg=-90, power_db=-10))
    model = Beam(clusters=clusters)
    edges = model.f_max * np.array([-1, -0.8, 0.99, 1])
    assert model.bin_power(edges) == pytest.approx([0.1, 0, 1])
