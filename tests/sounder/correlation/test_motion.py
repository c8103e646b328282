import numpy as np
import pytest
from bench import chip_waveform, correlated, db, m_sequence, record, small_record, small_setup
from hypothesis import given, settings
from hypothesis import strategies as st

import sounder
from sounder.snapshots import as_snapshots

TRAIN = sounder.load_preset("train")
PATHS = [(np.exp(0.4j), 100, 42.8e3), (0.5j, 131.4, 41.8e3), (10**-2.5, 200, 30e3)]
CANCEL = {"cancel_image": True, "max_delay": 0.3e-6}
SMALL_PERIOD = 255e-6


@pytest.fixture(scope="module")
def wave():
    return chip_waveform(m_sequence(12))


def false_db(h, paths):
    """The highest tap of the mean profile that is far from all the paths."""
    empty = np.all([np.abs(np.arange(h.shape[1]) - tap) > 16 for _, tap, _ in paths], axis=0)
    return db(np.sqrt(np.mean(np.abs(h.values[:, empty]) ** 2, axis=0))).max()


def true_path(h, path):
    return path[0] * np.exp(2j * np.pi * path[2] * h.time.values)


@pytest.mark.parametrize("engine", ["auto", "fftw"])
def test_a_train_keeps_its_level_and_phase_and_loses_its_false_taps(wave, engine):
    x = record(wave, TRAIN, PATHS, 6 * 22750, noise=1e-3)
    h = correlated(x, TRAIN, engine=engine)
    assert h.attrs["followed_doppler"]["highest"] == pytest.approx(42.6e3, abs=300)
    np.testing.assert_allclose(h.values[:, 100], true_path(h, PATHS[0]), atol=0.006)
    assert false_db(h, PATHS) < h.attrs["spur_level_db"] + 2 < -40
    h = correlated(x, TRAIN, engine=engine, **CANCEL)
    np.testing.assert_allclose(h.values[:, 100], true_path(h, PATHS[0]), atol=1e-3)
    assert db(np.abs(h.values[:, 200]).mean()) == pytest.approx(-50, abs=0.5)
    assert false_db(h, PATHS) < h.attrs["spur_level_db"] + 1 < -67


@pytest.mark.parametrize("shifts", [(0, -43e3), (43e3, -43e3), (43e3, 30e3)])
@pytest.mark.parametrize("options", [{}, CANCEL])
@pytest.mark.filterwarnings("ignore:--cancel-image assumes")
def test_the_spur_level_counts_paths_that_do_not_share_the_shift(wave, shifts, options):
    paths = [(1, 100, shifts[0]), (0.5, 160, shifts[1])]
    h = correlated(record(wave, TRAIN, paths, 5 * 22750, noise=1e-3), TRAIN, **options)
    assert -1.5 < h.attrs["spur_level_db"] - false_db(h, paths) < 6


def test_a_changing_shift_is_traced_whatever_the_blocks():
    setup = small_setup(sample_rate=3e6, intermediate_frequency=0)
    still = np.tile(small_record([(1, 30, 0)], 1, setup, iq=True)[:765], 3000)

    def passing(t):
        """0.2 cycles a period on the way in and out, and the turn within a tenth of the record."""
        return np.exp(-2j * np.pi * 0.2 * np.hypot(t / SMALL_PERIOD - 1700, 100))

    x = (still * passing(np.arange(len(still)) / 3e6)).astype(np.complex64)
    h = correlated(x, setup)
    followed = h.attrs["followed_doppler"]
    assert (followed["lowest"], followed["highest"]) == pytest.approx((-780, 780), abs=60)
    np.testing.assert_allclose(h.values[:, 30], passing(h.time.values), atol=0.012)
    pieces = [as_snapshots(h).read(n, n + 50) for n in range(1500, 1900, 50)]
    np.testing.assert_array_equal(np.concatenate(pieces), h.values[1500:1900])


@settings(max_examples=12)
@given(
    turn=st.floats(-0.45, 0.45),
    rate=st.sampled_from([6e6, 5.4321e6]),
    inverted=st.booleans(),
    iq=st.booleans(),
)
def test_any_steady_shift_costs_nothing(turn, rate, inverted, iq):
    setup = small_setup(sample_rate=rate, inverted_spectrum=inverted)
    path = (0.7j, 40, turn / SMALL_PERIOD)
    h = correlated(small_record([path], 9, setup, iq=iq, noise=0.01), setup)
    np.testing.assert_allclose(h.values[:, 40], true_path(h, path), atol=0.008)


def test_more_than_half_a_cycle_a_period_is_followed_and_warned_of():
    path = (1, 40, 1.3 / SMALL_PERIOD)
    with pytest.warns(sounder.SounderWarning, match=r"reaches 509\d Hz.*multiple of 3921.57 Hz"):
        h = correlated(small_record([path], 9), small_setup())
    np.testing.assert_allclose(h.values[:, 40], true_path(h, path), atol=0.01)


def test_an_average_is_still_the_mean_of_the_periods():
    x = small_record([(1, 40, 0.06 / SMALL_PERIOD)], 12)
    single = correlated(x, small_setup()).coarsen(time=2).mean()
    np.testing.assert_allclose(correlated(x, small_setup(), average=2), single, atol=1e-5)


@pytest.mark.parametrize(("turn", "follows"), [(0.0, False), (0.002, False), (0.2, True)])
def test_a_weak_signal_is_followed_only_if_it_is_fast(turn, follows):
    x = small_record([(1, 40, turn / SMALL_PERIOD)], 200, noise=8)
    assert ("followed_doppler" in correlated(x, small_setup()).attrs) == follows


@pytest.mark.parametrize("shift", [0, 43e3])
def test_paths_that_cancel_in_the_band_leave_their_image_standing(wave, shift):
    paths = [(1, 100, shift), (-1, 100.17, shift)]
    h = correlated(record(wave, TRAIN, paths, 5 * 22750, noise=1e-3), TRAIN)
    level_db = false_db(h, paths) - db(h.values).max()
    assert level_db > -35
    assert h.attrs["spur_level_db"] == pytest.approx(level_db, abs=3)
    assert h.attrs.get("followed_doppler", {}).get("lowest", 0) == pytest.approx(shift, abs=300)


@pytest.mark.parametrize("periods", [40, 400])
def test_a_phase_that_is_new_in_every_period_is_no_shift(periods):
    setup = small_setup(sample_rate=3e6, intermediate_frequency=0)
    one = small_record([(1, 30, 0)], 1, setup, iq=True)[:765]
    for seed in range(5):
        phases = np.exp(2j * np.pi * np.random.default_rng(seed).random((periods, 1)))
        assert "followed_doppler" not in correlated((phases * one).ravel(), setup).attrs


def test_a_shift_that_cannot_be_traced_is_let_be():
    setup = small_setup(sample_rate=3e6, intermediate_frequency=0)
    still = np.tile(small_record([(1, 30, 0)], 1, setup, iq=True)[:765], 256)
    turns = np.repeat([0.2, -0.2, 0.15, -0.25], 64 * 765) / 765
    h = correlated(still * np.exp(2j * np.pi * np.cumsum(turns)), setup)
    assert "followed_doppler" not in h.attrs
    assert h.attrs["spur_level_db"] > false_db(h, [(1, 30, 0)])


@settings(max_examples=10)
@given(carrier=st.sampled_from([0.5e6, 1e6, 1.5e6]) | st.floats(0.5e6, 2e6), noise=st.floats(0, 1))
def test_paths_that_do_not_cancel_leave_the_level_of_one(carrier, noise):
    setup = small_setup(intermediate_frequency=carrier)
    one, three = (
        correlated(small_record(paths, 3, setup, noise=noise), setup).attrs["spur_level_db"]
        for paths in ([(0, 0, 0)], [(1, 10, 0), (0.7, 50.3, 0), (0.4, 90, 0)])
    )
    assert three == pytest.approx(one, abs=0.5)


def test_real_samples_at_baseband_are_not_followed():
    setup = small_setup(intermediate_frequency=0)
    h = correlated(small_record([(1, 30, 0.48 / SMALL_PERIOD)], 70, setup), setup)
    assert "followed_doppler" not in h.attrs
