import numpy as np
import pytest

from sounder import ImportOptions, import_channel, open_channel, read_group
from sounder.errors import SounderError, SounderWarning
from sounder.snapshots import as_snapshots

STEP = 312.5e3
WITHOUT_DC = np.r_[-26:0, 1:27]
INTEL = np.r_[-28:0:2, -1, 1:28:2, 28]


def channel(delays, powers, rows=20):
    """H at any tones, for fading paths at delays in units of 1 / STEP."""
    rng = np.random.default_rng(0)
    gains = np.sqrt(np.divide(powers, 2)) * rng.standard_normal((rows, 2 * len(delays))).view("c16")
    return lambda tones: gains @ np.exp(-2j * np.pi * np.outer(delays, tones))


SHORT = channel([0.013, 0.04, 0.09], [1, 0.1, 0.003])


def error_db(h, transfer, tones):
    """The highest false tap against a sweep that has every point."""
    count = h.sizes["delay"]
    offset = np.arange(count) - count // 2
    weights = 1 + np.cos(2 * np.pi * offset / count)
    full = transfer(np.linspace(tones[0], tones[-1], count)) * weights / weights.sum()
    true = full @ np.exp(2j * np.pi * np.outer(offset, np.arange(count)) / count)
    false = np.mean(abs(h.values - true) ** 2, axis=0)
    return 10 * np.log10(false.max() / np.mean(abs(true) ** 2, axis=0).max())


@pytest.mark.parametrize(
    ("tones", "taps"), [(WITHOUT_DC, 53), (INTEL, 29), (np.r_[-58:-1, 2:59], 117)]
)
def test_uneven_tones_give_the_pulse_of_an_even_sweep(npz, tmp_path, tones, taps):
    path = npz(H=SHORT(tones), frequency=5e9 + STEP * tones)
    summary = import_channel(path, tmp_path / "run.zarr")
    cir = read_group(tmp_path / "run.zarr", "cir")
    assert (summary["taps"], summary["tones_measured"]) == (taps, tones.size)
    assert cir.h.carrier_frequency == 5e9
    assert error_db(cir.h, SHORT, tones) < -60
    assert cir.h.spur_level_db < -50
    np.testing.assert_allclose(cir.tone_frequency, STEP * tones, atol=1e-3)


@pytest.mark.parametrize("empty", [0, np.nan])
def test_null_and_guard_tones_are_not_taken_for_fades(npz, empty):
    values = np.full((20, 64), empty, complex)
    values[:, WITHOUT_DC + 32] = SHORT(WITHOUT_DC)
    options = ImportOptions(axes="time,frequency", frequency_step=STEP)
    h = open_channel(npz(H=values), options)
    assert (h.bandwidth, "carrier_frequency" in h.attrs) == (53 * STEP, False)
    assert error_db(h, SHORT, WITHOUT_DC) < -60
    with pytest.warns(SounderWarning, match="order of an FFT"):
        np.testing.assert_array_equal(
            open_channel(npz("b", H=np.fft.ifftshift(values, 1)), options), h
        )


def test_tones_that_single_snapshots_lack_are_filled_alike_in_any_block(npz):
    tones = np.arange(64)
    values = np.where(np.random.default_rng(1).random((20, 64)) < 0.05, np.nan, SHORT(tones))
    h = open_channel(npz(H=values, frequency=5e9 + STEP * tones))
    assert error_db(h, SHORT, tones) < -60
    np.testing.assert_array_equal(as_snapshots(h).read(3, 5), h.values[3:5])


@pytest.mark.filterwarnings("ignore:.*false taps")
@pytest.mark.parametrize(("gap", "reach"), [(24, 0.2), (11, 0.3), (11, 0.45)])
def test_the_stated_spur_level_is_the_one_that_the_filling_leaves(npz, gap, reach):
    tones, delays = np.r_[0:100, 100 + gap : 220], np.linspace(0.02, reach, 150)
    transfer = channel(delays, np.exp(-3 * delays / reach), rows=40)
    h = open_channel(npz(H=transfer(tones), frequency=5e9 + STEP * tones))
    true = error_db(h, transfer, tones)
    assert true > -60
    assert 0 < h.spur_level_db - true < 6


@pytest.mark.parametrize(
    ("tones", "words"),
    [
        (np.r_[0:50, 150:200], "too uneven"),
        (np.geomspace(1, 1e4, 200), "too uneven"),
        (np.r_[0:80, 120:200], "gaps are too wide"),
    ],
)
def test_gaps_that_cannot_be_filled_are_refused(npz, tones, words):
    transfer = channel(np.linspace(0, 0.5, 100), np.ones(100))
    with pytest.raises(SounderError, match=words):
        open_channel(npz(H=transfer(tones), frequency=5e9 + STEP * tones))


def test_a_taper_that_is_there_already_is_noticed_and_not_applied_again(npz):
    tones = np.arange(65) - 32
    weighted = 0.5 * np.exp(-2j * np.pi * tones * 9 / 65) * np.cos(np.pi * tones / 65) ** 2
    path = npz(H=weighted, frequency=5e9 + STEP * tones)
    with pytest.warns(SounderWarning, match="--tapered"):
        assert open_channel(path).taper == "unknown"
    h = open_channel(path, ImportOptions(tapered="hann"))
    assert h.taper == "hann"
    np.testing.assert_allclose(h[0, 7:12], [0, 0.25, 0.5, 0.25, 0], atol=1e-6)


@pytest.mark.parametrize(
    "tones",
    [
        np.geomspace(300, 400, 100),
        np.arange(100) + np.random.default_rng(2).uniform(-0.3, 0.3, 100),
        np.flatnonzero(np.random.default_rng(3).random(200) > 0.55),
    ],
)
def test_a_late_path_is_not_taken_for_an_early_one(npz, tones):
    transfer = channel([0.1, 0.8], [1, 0.1], rows=2)
    h = open_channel(npz(H=transfer(tones), frequency=5e9 + STEP * tones))
    assert error_db(h, transfer, tones) < -50
