"""The maps, read back from their pixels at the coordinates where something should be."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

import analysis
from analysis.plots.maps import plot_impulse_response, plot_time_delay, plot_time_doppler
from analysis.plots.windows import plot_collinearity
from sounder.errors import InsufficientDataError
from sounder.execution import computing
from sounder.snapshots import ALL_TAPS, Snapshots, impulse_response

STEP, TAP = 1e-5, 1e-9


def new_axis(dpi=100):
    return Figure(figsize=(4, 3), dpi=dpi).add_subplot()


def noise(snapshots, taps):
    parts = np.random.default_rng(0).normal(size=(snapshots, taps, 2)) * 1e-3
    return parts.view(complex)[..., 0]


def labelled(values, time=None, **attrs):
    time = np.arange(values.shape[0]) * STEP if time is None else time
    return impulse_response(values, time, np.arange(values.shape[1]) * TAP, attrs)


def divisor(label):
    prefix = label.rpartition("(")[2].removesuffix(")").removesuffix("s").removesuffix("Hz")
    return {"p": 1e-12, "n": 1e-9, "µ": 1e-6, "m": 1e-3, "": 1, "k": 1e3}[prefix]


def shown_at(axis, time, y):
    """The value of the map's cell at a time and a delay, shift or lag, in SI units."""
    (image,) = axis.images
    values, (left, right, bottom, top) = image.get_array().filled(np.nan), image.get_extent()
    across = (time / divisor(axis.get_xlabel()) - left) / (right - left)
    up = (y / divisor(axis.get_ylabel()) - bottom) / (top - bottom)
    assert 0 <= across < 1
    assert 0 <= up < 1
    return values[int(up * values.shape[0]), int(across * values.shape[1])]


@settings(max_examples=8)
@given(st.integers(2, 9000), st.integers(2, 300), st.sampled_from([20, 100]), st.data())
def test_one_strong_value_keeps_its_place_and_level(snapshots, taps, dpi, data):
    row, tap = data.draw(st.integers(0, snapshots - 1)), data.draw(st.integers(0, taps - 1))
    values = noise(snapshots, taps)
    values[row, tap] = 10j
    axis = new_axis(dpi)
    plot_impulse_response(axis, labelled(values), zoom=False)
    assert shown_at(axis, row * STEP, tap * TAP) == pytest.approx(20, abs=1e-4)
    cells = axis.images[0].get_array()
    assert (cells > 0).sum() == 1
    assert np.all(cells.shape[::-1] <= axis.bbox.size)


class Recorded(Snapshots):
    def __init__(self, values, block):
        self.values, self.block, self.taps_read = values.astype(np.complex64), block, set()

    shape = property(lambda self: self.values.shape)
    block_size = property(lambda self: self.block)

    def read(self, start, stop, taps=ALL_TAPS):
        self.taps_read.update(np.arange(self.shape[1])[taps].tolist())
        return self.values[start:stop, taps]


def test_only_the_signal_is_read_and_blocks_do_not_show():
    values = noise(3000, 400)
    values[:, [200, 230]] += 1
    pdp, images = analysis.delay_profile(labelled(values)), []
    for block, workers in ((3000, 1), (77, 2)):
        source, axis = Recorded(values, block), new_axis()
        with computing(workers):
            plot_impulse_response(axis, labelled(source), pdp)
        assert {200, 230} <= source.taps_read <= set(range(180, 250))
        images.append(axis.images[0].get_array())
    np.testing.assert_array_equal(*images)


@pytest.mark.parametrize(("first", "second", "delays"), [(1, 0.5, (395, 410)), (0.5, 1, (-5, 10))])
def test_a_wrapped_channel_is_joined_at_its_strongest_tap(first, second, delays):
    values = noise(50, 400)
    values[:, [395, 10]] = first, second
    axis = new_axis()
    plot_impulse_response(axis, labelled(values, delay_period=400 * TAP))
    levels = [shown_at(axis, 0, delay * TAP) for delay in delays]
    assert levels == pytest.approx(20 * np.log10([first, second]), abs=1e-4)
    assert np.ptp(axis.get_ylim()) < 50


@pytest.mark.parametrize("gap", [40, 40.5])
def test_a_break_stays_blank(gap):
    time = (np.arange(200) + gap * (np.arange(200) >= 100)) * STEP
    axis = new_axis()
    plot_impulse_response(axis, labelled(np.ones((200, 20)), time))
    assert np.isnan(shown_at(axis, 120 * STEP, 0))
    assert [shown_at(axis, t, 0) for t in (*time[:100], *time[100:] - STEP / 4)] == [0] * 200


def test_sparse_bursts_stand_side_by_side():
    burst = np.arange(300) // 100
    values = noise(300, 20)
    values[:, 5] = 10.0 ** -(burst / 2)
    axis = new_axis()
    plot_impulse_response(axis, labelled(values, np.arange(300) * STEP + burst))
    assert "breaks closed up" in axis.get_xlabel()
    levels = [shown_at(axis, middle * STEP, 5 * TAP) for middle in (50, 150, 250)]
    assert levels == pytest.approx([0, -10, -20], abs=1e-4)


def test_unknown_times_are_not_called_seconds():
    axis = new_axis()
    plot_impulse_response(axis, labelled(noise(3, 20), np.arange(3.0), time_known=False))
    assert (axis.get_xlabel(), axis.get_xlim()) == ("Snapshot", (-0.5, 2.5))


@pytest.fixture(scope="module")
def hop():
    """A path at 20 ns and +12.5 kHz; after a break, one 6 dB down at 40 ns and -25 kHz."""
    index = np.arange(1024)
    late, values = index >= 512, noise(1024, 100)
    time = (index + 80 * late) * STEP
    values[~late, 20] += np.exp(2j * np.pi * 12.5e3 * time[~late])
    values[late, 40] += 0.5 * np.exp(-2j * np.pi * 25e3 * time[late])
    h = labelled(values, time)
    pdp = analysis.delay_profile(h)
    windows = analysis.stationarity_windows(h, pdp, analysis.StationarityOptions(window=128 * STEP))
    doppler = analysis.doppler_spectra(h, pdp, analysis.DopplerOptions(section=128))
    return {
        "windows": windows,
        "doppler": doppler,
        "paths": analysis.track_paths(h, pdp, windows)[0],
    }


def marks(axis):
    (dots,) = axis.lines
    return dots.get_xdata() * divisor(axis.get_xlabel()), dots.get_ydata()


def test_time_delay(hop):
    axis = new_axis()
    plot_time_delay(axis, hop["windows"], hop["paths"])
    assert shown_at(axis, 505 * STEP, 20 * TAP) == pytest.approx(0, abs=0.01)
    assert np.isnan(shown_at(axis, 550 * STEP, 20 * TAP))
    assert shown_at(axis, 600 * STEP, 40 * TAP) == pytest.approx(-6.02, abs=0.01)
    time, delay = marks(axis)
    assert delay == pytest.approx(np.where(time < 550 * STEP, 20, 40), abs=0.1)
    assert np.ptp(delay) > 19


@pytest.mark.parametrize("group", ["windows", "doppler"])
def test_time_doppler(hop, group):
    axis = new_axis()
    plot_time_doppler(axis, hop[group], hop["paths"])
    # A Hann window leaves two thirds of a line's power in its own bin.
    assert shown_at(axis, 100 * STEP, 12.5e3) == pytest.approx(-1.76, abs=0.02)
    assert shown_at(axis, 900 * STEP, -25e3) == pytest.approx(-7.78, abs=0.02)
    assert shown_at(axis, 900 * STEP, 12.5e3) < -50
    time, shift = marks(axis)
    assert shift == pytest.approx(np.where(time < 550 * STEP, 12.5, -25), abs=0.1)


def test_a_shift_past_the_edge_is_marked_at_its_alias(hop):
    axis, paths = new_axis(), hop["paths"]
    plot_time_doppler(axis, hop["windows"], paths.assign(doppler=paths.doppler + 1 / STEP))
    assert set(marks(axis)[1].round(1)) == {12.5, -25}


def test_collinearity_ends_at_a_break(hop):
    axis = new_axis()
    plot_collinearity(axis, hop["windows"], zoom=False)
    assert shown_at(axis, 400 * STEP, -192 * STEP) == pytest.approx(1, abs=0.01)
    assert np.isnan(shown_at(axis, 400 * STEP, 192 * STEP))
    with pytest.raises(InsufficientDataError, match="without the collinearity"):
        plot_collinearity(new_axis(), hop["windows"].drop_vars("collinearity"))
