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
from analysis.fits.train.sight import Limits, Sight
from analysis.models.train import GeometryFactors, Reflection, Train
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
    # 25 births in 10 000 windows alone, and none in the 3000 that those reflections live.
    birth = WINDOW * 520 * (np.arange(25) + 0.5)
    watched, born = np.array([[0, 13e3 * WINDOW]]), np.ones(25, bool)
    sight = Sight(Train().geometry, Limits(), watched, birth, birth + 120 * WINDOW, 9 * born, born)
    seen = np.minimum(life, limit)
    one = Pass(seen, life > limit, limit, factor[factor > 5], None, sight, losses())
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
    assert one.sight.births(Reflection())[:4].tolist() == [0, 2, 1, 0]
    laws = GeometryFactors(), Reflection()
    assert one.sight.exposure(*laws)[1, :4] == pytest.approx([0, 1, 2.5, 0.5])
    near = read_pass(tracks(), None, TrainOptions(max_distance=120))
    assert near.sight.exposure(*laws)[0].sum() == pytest.approx(1.2)


def test_one_pass_is_too_few():
    with pytest.raises(InsufficientDataError, match="Pool more passes"):
        fit_train([read_pass(tracks(), None, DEFAULTS)], DEFAULTS, {})


def found_tracks(rng, chance, limits):
    """A 580 m pass, less the tracks that are shorter or nearer another path than `limits`."""
    count, rows, ends = 1160, [(0, 1160, 5.0)], []
    lives = iter(LIFETIMES.ppf(rng.random(60)))
    for window in np.flatnonzero(rng.random(count) < chance):
        life, dx = next(lives), 580 - window / 2
        dy = 10.5 + 3.7 * np.log(np.exp(-5.5 / 3.7) + rng.exponential())
        others = [5.0] + [factor for end, factor in ends if end >= window]
        ends.append((window + life, dy))
        apart = np.abs(np.hypot(dx, dy) - np.hypot(dx, others)).min() / 299792458
        long_enough = min(life, count - window) * WINDOW >= limits["shortest_track"]
        if long_enough and apart >= limits["least_separation"]:
            rows.append((window, min(window + life, count), dy))
    birth, death, factor = np.transpose(rows)
    columns = {
        "birth": birth * WINDOW,
        "death": death * WINDOW,
        "geometry_factor": factor,
        "cut_start": birth == 0,
        "cut_end": death == count,
        "direct": factor == 5,
        "merged": factor < 0,
    }
    attrs = {"geometry": Train().geometry.as_dict(), "record_start": 0, "record_end": 4.176}
    return xr.Dataset({n: ("track", c) for n, c in columns.items()}, attrs=attrs | limits)


def test_what_the_tracker_cannot_see_is_allowed_for():
    rng, limits = np.random.default_rng(0), {"shortest_track": 0.1, "least_separation": 3e-10}
    passes = [read_pass(found_tracks(rng, 0.005, limits), None, DEFAULTS) for _ in range(200)]
    result = fit_train(passes, DEFAULTS, {})
    assert statistic_of(result, "births_visible_share") < 0.7
    truths = {
        "birth_probability_1": (0.005, 0.15),
        "birth_probability_2": (0.005, 0.2),
        "average_lifetime": (LIFETIMES.mean(), 0.08),
        "geometry_factor_location": (10.5, 0.08),
        "geometry_factor_scale": (3.7, 0.12),
    }
    for name, (truth, tolerance) in truths.items():
        found = estimate_of(result, name)
        assert found.low < truth < found.high
        assert found.value == pytest.approx(truth, rel=tolerance)


def test_few_lifetimes_give_an_average_of_the_usual_width_and_nothing_negative():
    life = LIFETIMES.rvs(size=20, random_state=np.random.default_rng(4))
    one = Pass(WINDOW * life, np.zeros(20, bool), np.full(20, np.inf), np.empty(0))
    result = fit_train([one], DEFAULTS, {})
    assert min(estimate_of(result, f"lifetime_mean{end}").low for end in ("", "_ls")) > 5.99
    average = estimate_of(result, "average_lifetime")
    assert average.value == pytest.approx(life.mean(), rel=0.01)
    assert average.high - average.low == pytest.approx(3.92 * life.std() / np.sqrt(20), rel=0.2)


def test_a_stretch_where_reflections_lie_under_the_noise_is_not_counted_as_without_births():
    none, model = np.empty(0), Train(reflection=Reflection(p1=0))
    at_200_m = model.amplitude(200, 10, True) ** 2
    watched, gain = np.array([[0, 4.176]]), model.carrier_frequency**-2
    found = (none, none, none, none.astype(bool))
    sight = Sight(model.geometry, Limits(least_power=at_200_m), watched, *found, model.f_max, gain)
    whole, visible = sight.exposure(model.geometry_factors, model.reflection)[:, 1]
    assert visible / whole == pytest.approx(200 / 580, abs=0.01)
