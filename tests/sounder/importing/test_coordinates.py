import numpy as np
import pytest
import scipy.io
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from sounder import ImportOptions, Setup, import_channel, open_channel, read_group
from sounder.errors import SounderError, SounderWarning
from sounder.importing.rounding import unrounded

H = np.random.default_rng(0).normal(size=(60, 40)).astype("f4").view("c8")
TIME, DELAY = 1e-3 * np.arange(60), 1e-9 * np.arange(20)


def test_jittered_and_missing_snapshots_keep_their_times_and_are_one_record(npz):
    time = np.delete(np.arange(64) + np.random.default_rng(1).uniform(-0.3, 0.3, 64), [5, 6, 7, 30])
    h = open_channel(npz(h=H, time=1e-3 * time, delay=DELAY))
    np.testing.assert_array_equal(h.time, 1e-3 * time)
    assert "segment" not in h.coords


@pytest.mark.parametrize("empty", [np.nan, 0])
@pytest.mark.parametrize("axis", [{"delay": DELAY}, {"frequency": 1e9 + 1e15 * DELAY}])
def test_empty_rows_are_missing_snapshots(npz, empty, axis):
    whole, values, time = open_channel(npz("b", x=H, time=TIME, **axis)), H.copy(), TIME.copy()
    values[[0, 7, 8]], time[7] = empty, np.nan
    with pytest.warns(SounderWarning, match="3 snapshots of 60"):
        h = open_channel(npz(x=values, time=time, **axis))
    xr.testing.assert_equal(h, whole.drop_isel(time=[0, 7, 8]))
    assert "3 snapshots of 60" in h.warnings[0]


@pytest.mark.parametrize("unit", ["ms", "us", "ns", "250us"])
@pytest.mark.parametrize("start", [np.datetime64("2026-03-01", "ms"), np.timedelta64(0, "ms")])
def test_dates_and_durations(npz, tmp_path, unit, start):
    time = (start + np.arange(60)).astype(f"{start.dtype.kind}8[{unit}]")
    np.testing.assert_allclose(open_channel(npz(h=H, time=time, delay=DELAY)).time, TIME)
    coords = {"time": start + np.arange(60), "delay": DELAY}
    parts = {"h_re": (("time", "delay"), H.real), "h_im": (("time", "delay"), H.imag)}
    xr.Dataset(parts, coords).to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    np.testing.assert_allclose(open_channel(tmp_path / "a.nc").time, TIME)


@pytest.mark.parametrize(
    "time", [1_770_000_000_000 + 100 * np.arange(60), 740_000.5 + np.arange(60) / 864_000]
)
def test_dates_without_a_unit_are_told_by_their_size(tmp_path, time):
    scipy.io.savemat(tmp_path / "a.mat", {"h": H, "time": time, "delay": DELAY})
    with pytest.warns(SounderWarning, match="lasts 5.9 s"):
        np.testing.assert_allclose(open_channel(tmp_path / "a.mat").time, 100 * TIME, atol=2e-5)


@pytest.mark.filterwarnings("ignore:.*so few digits")
@pytest.mark.parametrize(
    ("step", "written"),
    [
        (4.3e-4, lambda time: time.round(3)),
        (2.37e-3, lambda time: time.round(3)),
        (7.7e-3, lambda time: np.array([float(f"{t:.2g}") for t in time])),
        (1.1e-3, lambda time: (time + 9000).astype("f4")),
    ],
)
def test_rounded_times_are_even_again(npz, step, written):
    h = open_channel(npz(h=H, time=written(step * np.arange(60)), delay=DELAY))
    np.testing.assert_allclose(np.diff(h.time), step, rtol=5e-3)


@given(st.sets(st.integers(1, 198), min_size=1, max_size=25))
def test_missing_snapshots_are_not_taken_for_rounding(missing):
    assert unrounded(np.delete(np.arange(200), list(missing)) * 1e-3) is None


def test_files_with_clocks_of_their_own_are_segments(npz):
    early, late = (
        npz(name, h=H, time=TIME + at, delay=DELAY) for name, at in (("a", 0), ("b", 0.06))
    )
    np.testing.assert_allclose(open_channel([late, early]).time, 1e-3 * np.arange(120))
    with pytest.warns(SounderWarning, match="each file is a segment"):
        h = open_channel([early, npz("c", h=H, time=TIME, delay=DELAY)])
    assert (h.time_known, h.segment.values.tolist()) == (False, [0] * 60 + [1] * 60)
    np.testing.assert_allclose(np.diff(h.time[60:]), 1e-3)
    with pytest.raises(SounderError, match=r"d.npz: its delay axis is not that of a.npz"):
        open_channel([early, npz("d", h=H, time=TIME, delay=2 * DELAY)])


def test_the_propagation_speed_comes_from_the_file_or_the_setup(npz, tmp_path):
    path, run = npz(h=H, delay=1e5 * DELAY, propagation_speed=340.0), tmp_path / "run.zarr"
    assert open_channel(path).propagation_speed == 340
    with pytest.warns(SounderWarning, match="taken as 1500 m/s, but a.npz gives 340"):
        import_channel(path, run, setup=Setup().with_receiver(propagation_speed=1500))
    assert read_group(run, "cir").h.propagation_speed == 1500


@pytest.mark.parametrize(
    ("arrays", "options", "words"),
    [
        ({"delay": DELAY}, {"max_delay": 500}, "5e-07 for 500 ns"),
        ({"delay": DELAY}, {"carrier_frequency": 28.65}, "for 28.65 GHz"),
        ({"delay": DELAY, "fc": 28.0}, {}, "for 28 GHz"),
        ({"delay": DELAY}, {"bandwidth": 500}, "for 500 MHz"),
        ({"delay": DELAY}, {"propagation_speed": 0.66}, "read in m/s"),
        ({}, {"axes": "time,delay", "delay_step": 1.6}, "for 1.6 ns"),
        ({}, {"axes": "time,frequency", "frequency_step": 312.5}, "kHz or MHz"),
        ({"frequency": 2400 + np.arange(20)}, {}, "kHz or MHz"),
        ({"delay": DELAY, "rx_position": np.zeros((60, 3))}, {}, "antennas.*--axes 0,delay"),
    ],
)
def test_doubtful_units_and_antennas_are_warned_of(npz, arrays, options, words):
    with pytest.warns(SounderWarning, match=words):
        open_channel(npz(x=H, **arrays), ImportOptions(**options))


def test_positions_with_times_are_a_route(npz):
    assert not open_channel(npz(h=H, time=TIME, delay=DELAY, rx_position=np.ones((60, 3)))).warnings
