import tomllib

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from analysis.fits.model_files import fitted_model
from analysis.fits.options import TrainOptions
from analysis.fits.result import estimate_of, statistic_of
from analysis.fits.train.fit import fit_train
from analysis.fits.train.passes import Pass, read_pass
from analysis.fits.train.reflection import fit_reflection
from analysis.plots.fits import fit_figure
from sounder import schema
from sounder.errors import InsufficientDataError

WINDOW, DEFAULTS = 3.6e-3, TrainOptions()
LIFETIMES = stats.truncnorm((6 - 71.5) / 48.5, (180 - 71.5) / 48.5, 71.5, 48.5)


def losses(low=10e3, high=43e3):
    rng = np.random.default_rng(0)
    doppler, track = rng.uniform(low, high, 600), np.arange(600) % 12
    gain = 1.2 * np.exp(3 * (10 * np.log10(doppler) - 45.2)) - 16 * (1 + (track == 0))
    factor = np.where(track == 0, 70, 10)
    return np.column_stack([doppler, factor, np.minimum(gain, 0) + rng.normal(0, 0.3, 600), track])


@pytest.fixture(scope="module")
def result():
    rng = np.random.default_rng(2)
    life, limit = (
        WINDOW * LIFETIMES.rvs(size=500, random_state=rng),
        WINDOW * rng.uniform(0, 250, 500),
    )
    factor = stats.gumbel_l.rvs(10.5, 3.7, size=600, random_state=rng)
    births, exposure = np.array([0, 25, 0]), WINDOW * np.array([0, 1e4, 3e3])
    seen = np.minimum(life, limit)
    one = Pass(seen, life > limit, limit, factor[factor > 5], births, exposure, losses())
    return fit_train([one], DEFAULTS, {})


@pytest.mark.parametrize("method", ["", "_ls"])
def test_censored_lifetimes_and_truncated_geometry_factors(result, method):
    truths = {"lifetime_mean": 71.5, "lifetime_std": 48.5, "geometry_factor_location": 10.5}
    for name, truth in (truths | {"geometry_factor_scale": 3.7}).items():
        found = estimate_of(result, name + method)
        assert 0.7 * truth < found.low < truth < found.high < 1.4 * truth
    assert statistic_of(result, f"lifetime_ks_p_value{method}") > 0.05


def test_births_and_eq16(result):
    assert estimate_of(result, "birth_probability_1").value == pytest.approx(0.0025)
    assert 0 == estimate_of(result, "birth_probability_2").low < 0.0005
    assert estimate_of(result, "birth_probability_2").high > 0.0005
    for name, truth in {"p2": 3.0, "p3": 45.2, "p4": -16}.items():
        assert estimate_of(result, name).value == pytest.approx(truth, abs=0.1)
    assert any("cannot be told apart" in note for note in result.attrs["notes"])


def test_layout_figure_and_model_file(result):
    schema.check("fits/train", result)
    assert len(fit_figure(result).axes) == 4
    model = tomllib.loads(fitted_model(result, lambda name: None))["train"]
    assert model["birth_probabilities"] == pytest.approx([0.0025, 0])
    assert model["lifetimes"]["std"] == estimate_of(result, "lifetime_std").value


def test_p1_trades_off_exactly_with_p3():
    p3 = fit_reflection(losses(), TrainOptions(p1=2.4)).estimates["p3"].value
    assert p3 == pytest.approx(45.2 + np.log(2) / 3, abs=0.03)


def test_low_shifts_determine_only_p4():
    found = fit_reflection(losses(1e3, 8e3), DEFAULTS).estimates
    assert np.isnan([found["p2"].value, found["p3"].value]).all()


def test_a_law_of_another_shape_is_rejected():
    factor = np.r_[np.linspace(6, 7, 60), np.linspace(14, 15, 60)]
    none = np.empty(0)
    found = fit_train([Pass(none, none.astype(bool), none, factor)], DEFAULTS, {})
    assert statistic_of(found, "geometry_factor_ks_p_value") < 0.01


def tracks():
    rows = [
        (0, 4, 5, True, True, True, False),
        (0, 1, 8, True, False, False, False),
        (0.5, 1.5, 9, False, False, False, False),
        (2, 2.5, 6, False, False, False, True),
        (3, 4, 12, False, True, False, False),
    ]
    names = ("birth", "death", "geometry_factor", "cut_start", "cut_end", "direct", "merged")
    geometry = {"speed": 100.0, "start_distance": 400.0, "los_offset": 5.0}
    columns = {n: ("track", list(c)) for n, c in zip(names, zip(*rows, strict=True), strict=True)}
    return xr.Dataset(columns, attrs={"geometry": geometry, "record_start": 0, "record_end": 4})


def test_cut_and_merged_tracks_count_where_they_can():
    one = read_pass(tracks(), None, DEFAULTS)
    assert (one.lifetime.tolist(), one.censored.tolist()) == ([1, 1], [False, True])
    assert one.geometry_factor.tolist() == [8, 9, 12]
    assert one.births[:4].tolist() == [0, 2, 1, 0]
    assert one.exposure[:4].tolist() == [0, 1, 2.5, 0.5]
    assert read_pass(
        tracks(), None, TrainOptions(max_distance=120)
    ).exposure.sum() == pytest.approx(1.2)


def test_one_pass_is_too_few():
    with pytest.raises(InsufficientDataError, match="Pool more passes"):
        fit_train([read_pass(tracks(), None, DEFAULTS)], DEFAULTS, {})
