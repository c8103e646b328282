import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special

from analysis.models.doppler import (
    DOPPLER_SHAPES,
    doppler_bin_power,
    doppler_density,
    doppler_support,
    knee_frequency,
    max_doppler,
)
from sounder import SounderError
from sounder.units import KMH, to_db


def test_eq7_at_the_papers_speed():
    f_m = max_doppler(15 * KMH, 28.65e9)
    assert f_m == pytest.approx(398.19, abs=0.005)
    assert knee_frequency(f_m) ** -2 == pytest.approx(1.7758e-3, rel=5e-5)
    assert doppler_density("eq7", 41.1, f_m) == pytest.approx(0.5, abs=2e-4)
    assert to_db(doppler_density("eq7", 2000, f_m)) == pytest.approx(-19.26, abs=0.005)
    assert doppler_density("eq6", 41.1, f_m) == pytest.approx(0.25, abs=2e-4)


def test_eq2_takes_the_modulus_and_eq5_only_rescales_it():
    expected = special.ellipk(1 - 0.3**2) / np.pi**2
    assert doppler_density("eq5", 60, 100) == pytest.approx(expected)
    assert doppler_density("eq2", 60, 100) == pytest.approx(expected / 100)
    assert doppler_density("eq2", 201, 100) == 0


def test_eq3_check_values():
    assert doppler_density("eq3", [0.5, 2, 5], 1) == pytest.approx([0.247, 0.0433, 0.00449], 2e-3)


@pytest.mark.parametrize(
    ("shape", "reach", "power"),
    [("eq2", 2, 1), ("eq3", 80, 1), ("eq3-printed", 80, 2 / np.pi), ("jakes", 1, 1)],
)
def test_total_power(shape, reach, power):
    half, _ = integrate.quad(lambda f: doppler_density(shape, f, 1), 0, reach, limit=200)
    assert 2 * half == pytest.approx(power, rel=1e-6)


@pytest.mark.parametrize("shape", ["eq2", "eq3", "eq4", "jakes"])
def test_shapes_match_a_monte_carlo_of_their_geometry(shape):
    rng = np.random.default_rng(1)
    arrival, departure = np.cos(rng.uniform(0, 2 * np.pi, (2, 400_000)))
    shifts = {
        "eq2": arrival + departure,
        "eq3": (arrival + departure) * rng.exponential(size=arrival.size),
        "eq4": arrival - np.cos(1.0),
        "jakes": arrival,
    }[shape]
    edges = np.linspace(-4.05, 4.05, 28)
    counted = np.histogram(shifts, edges)[0] / shifts.size
    assert counted == pytest.approx(doppler_bin_power(shape, edges, 1, direction=1.0), abs=2e-3)


@pytest.mark.parametrize("shape", DOPPLER_SHAPES)
def test_bin_power_is_the_integral_of_the_density(shape):
    edges = [10, 30, 45]
    areas = [
        integrate.quad(lambda f: doppler_density(shape, f, 100, 1.0), low, high)[0]
        for low, high in (edges[:2], edges[1:])
    ]
    power = doppler_bin_power(shape, edges, 100, direction=1.0)
    assert power[0] / power[1] == pytest.approx(areas[0] / areas[1], rel=1e-6)


def test_far_tails_keep_their_relative_accuracy():
    area, _ = integrate.quad(lambda f: doppler_density("eq3", f, 1), 90, 91, epsabs=0)
    assert doppler_bin_power("eq3", [-91, -90], 1)[0] == pytest.approx(area, rel=1e-3, abs=0)


@given(st.sampled_from(DOPPLER_SHAPES), st.floats(0.01, 1e5), st.integers(1, 300), st.floats(0, 6))
def test_the_support_holds_unit_power(shape, f_m, bins, direction):
    low, high = doppler_support(shape, f_m, direction=direction)
    power = doppler_bin_power(shape, np.linspace(low, high, bins + 1), f_m, direction=direction)
    assert power.min() >= 0
    assert power.sum() == pytest.approx(1, abs=1e-6)


def test_unknown_shape_is_named():
    with pytest.raises(SounderError, match="Did you mean 'jakes'"):
        doppler_density("jake", 0, 1)
