import pickle

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.io.wavfile
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from analysis import export
from sounder.errors import SounderError, SounderWarning
from sounder.formats.access.byte_sources import FileBytes
from sounder.importing import rows
from sounder.importing.options import ImportOptions
from sounder.importing.workflow import import_channel, open_channel
from sounder.snapshots import Snapshots, as_snapshots
from sounder.store.run import open_run, read_group

H = np.random.default_rng(0).normal(size=(12, 40)).astype("f4").view("c8")
TIME, DELAY = 0.5 + 1e-3 * np.arange(12), -2e-9 + 1e-9 * np.arange(20)


def save_hdf5(path, arrays, **storage):
    with h5py.File(path, "w") as file:
        for name, values in arrays.items():
            file.create_dataset(f"run/{name}", data=values, **storage)


def save_matlab_73(path, arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in arrays.items():
            stored = np.ascontiguousarray(np.atleast_2d(values).T)
            if stored.dtype.kind == "c":
                stored = stored.view([("real", "f4"), ("imag", "f4")])
            dataset = file.create_dataset(name, data=stored, compression="gzip")
            dataset.attrs["MATLAB_class"] = np.bytes_("single")


def save_netcdf(path, arrays, engine):
    h = arrays["h"]
    dims = ("time", "delay") if h.shape == H.shape else ("delay", "time")
    coords = {"time": arrays["time"], "delay": ("delay", arrays["delay"] * 1e9, {"units": "ns"})}
    xr.Dataset({"h_real": (dims, h.real), "h_imag": (dims, h.imag)}, coords).to_netcdf(
        path, engine=engine
    )


WRITERS = {
    "npz": lambda path, arrays: np.savez(path, **arrays),
    "packed npz": lambda path, arrays: np.savez_compressed(path, **arrays),
    "mat": lambda path, arrays: scipy.io.savemat(path, {"s": arrays}, do_compression=True),
    "mat 4": lambda path, arrays: scipy.io.savemat(path, arrays, format="4"),
    "mat 7.3": save_matlab_73,
    "hdf5": save_hdf5,
    "chunked hdf5": lambda path, arrays: save_hdf5(path, arrays, chunks=True, fletcher32=True),
    "netcdf 3": lambda path, arrays: save_netcdf(path, arrays, "scipy"),
    "netcdf 4": lambda path, arrays: save_netcdf(path, arrays, "h5netcdf"),
}


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("writer", WRITERS)
def test_a_file_with_its_axes_needs_no_options(tmp_path, writer, transposed):
    path = tmp_path / "a.npz"
    WRITERS[writer](path, {"h": H.T if transposed else H, "time": TIME, "delay": DELAY})
    h = open_channel(path)
    np.testing.assert_array_equal(h, H)
    np.testing.assert_allclose(h.time, TIME)
    np.testing.assert_allclose(h.delay, DELAY, atol=1e-20)
    assert (h.taper, h.time_known, "delay_period" in h.attrs) == ("unknown", True, False)
    assert h.bandwidth == pytest.approx(1e9)
    source = pickle.loads(pickle.dumps(as_snapshots(h)))
    np.testing.assert_array_equal(source.read(3, 8, np.array([7, 2])), H[3:8, [7, 2]])


def test_the_run_holds_the_channel_and_the_setup(npz, tmp_path):
    path, run = npz(h=H[:, :12], time=TIME, delay=DELAY[:12]), tmp_path / "run.zarr"
    summary = import_channel(path, run, preset="train")
    np.testing.assert_array_equal(xr.open_zarr(run, group="cir").h, H[:, :12])
    assert summary["peak"]["tap"] == (abs(H[:, :12]) ** 2).sum(axis=0).argmax()
    assert open_run(run).setup.geometry.los_offset == 5
    assert read_group(run, "cir").h.carrier_frequency == 93.2e9
    with pytest.raises(SounderError, match="--overwrite"):
        import_channel(path, run)
    with pytest.raises(SounderError, match="options changed"):
        import_channel(path, run, ImportOptions(time_step=1), preset="train", resume=True)


@given(st.permutations(range(4)), st.sampled_from("CF"))
def test_axes_in_any_order(tmp_path_factory, order, layout):
    values = H.view("f4").reshape(3, 4, 20, 2)
    roles = np.array(["time", "2", "delay", "iq"])[order]
    path = tmp_path_factory.getbasetemp() / "axes.npy"
    np.save(path, values.transpose(order).copy(layout))
    h = open_channel(path, ImportOptions(axes=",".join(roles), delay_step=1e-9))
    np.testing.assert_array_equal(h, H[2::4])
    assert not h.time_known


def test_several_time_axes_are_numbered_through(npz):
    options = ImportOptions(axes="time,delay,time", delay_step=1e-9, time_step=0.5)
    h = open_channel(npz(x=H.reshape(3, 4, 20).transpose(0, 2, 1)), options)
    np.testing.assert_array_equal(as_snapshots(h).read(3, 10), H[3:10])
    assert (h.time[-1], h.time_known) == (5.5, True)


@pytest.mark.parametrize("points", [64, 65])
@pytest.mark.parametrize(("taper", "beside"), [(None, 0.5), ("none", 0)])
@pytest.mark.parametrize("order", [np.asarray, np.flip, np.fft.ifftshift])
def test_a_path_in_a_transfer_function_keeps_its_gain_and_delay(npz, points, taper, beside, order):
    frequency = 6e9 + 1e6 * (np.arange(points) - points // 2)
    delay = 9 / (points * 1e6)
    sweep = order(0.3j * np.exp(-2j * np.pi * frequency * delay))
    h = open_channel(npz(s21=sweep, freq_ghz=order(frequency) / 1e9), ImportOptions(taper=taper))
    wanted = np.zeros(points)
    wanted[8:11] = beside, 1, beside
    np.testing.assert_allclose(h[0], 0.3j * np.exp(-2j * np.pi * 6e9 * delay) * wanted, atol=1e-6)
    found = (h.delay[9], h.carrier_frequency, h.bandwidth, h.delay_period)
    assert found == pytest.approx((delay, 6e9, points * 1e6, 1e-6), 1e-9, 0)


def test_part_of_the_band_and_of_the_delays(npz):
    sweep = np.exp(-2j * np.pi * np.arange(100) * 1e6 * 2e-7)
    options = ImportOptions(frequency_step=1e6, bandwidth=50e6, max_delay=4e-7)
    h = open_channel(npz(x=sweep), options)
    assert (h.shape, int(abs(h.values).argmax())) == ((1, 21), 10)
    assert "carrier_frequency" not in h.attrs


def test_a_pause_starts_a_segment_and_a_date_is_counted_from_the_first(npz):
    time = 1_700_000_000 * 10**9 + np.array([*range(5), *range(29, 36)]) * 1001
    with pytest.warns(SounderWarning, match="2 separate segments"):
        h = open_channel(npz(h=H, time_ns=time, delay=DELAY))
    np.testing.assert_array_equal(h.segment, [0] * 5 + [1] * 7)
    np.testing.assert_allclose(h.time[:2], [0, 1.001e-6])


def test_real_values_are_warned_of(npz):
    with pytest.warns(SounderWarning, match="is real"):
        open_channel(npz(h=abs(H), delay=DELAY))


def test_a_step_corrects_a_vector_in_other_units(npz):
    with pytest.warns(SounderWarning, match="replaces the step"):
        h = open_channel(npz(h=H, delay=DELAY * 1e9), ImportOptions(delay_step=1e-9))
    np.testing.assert_allclose(h.delay, DELAY, atol=1e-20)


@pytest.mark.parametrize(
    ("arrays", "options", "words"),
    [
        ({"a": H, "b": H.T}, {}, r"--variable.*a complex64 \(12, 20\); b complex64 \(20, 12\)"),
        ({"a": H}, {"variable": "z"}, "no variable 'z'"),
        ({"a": H}, {"delay_step": 1e-9}, "--axes"),
        ({"a": H[:, :12], "delay": DELAY[:12]}, {}, "--axes"),
        ({"a": H, "delay": DELAY, "f": DELAY}, {}, "--axes"),
        ({"a": H}, {"axes": "time,delay"}, "--delay-step"),
        ({"a": H}, {"axes": "time,0,delay"}, "names 3 axes"),
        ({"a": H}, {"axes": "12,delay"}, "axis of length 12"),
        ({"h": H, "delay": DELAY}, {"axes": "delay,time"}, "20 values but the delay axis has 12"),
        ({"h": H, "delay": DELAY * 1e9}, {}, "hardly in seconds"),
        ({"h": H, "delay_m": DELAY}, {}, "not a unit of delay"),
        ({"h": H, "delay": DELAY**3}, {}, "not evenly spaced"),
        ({"h": H, "delay": DELAY, "time": -TIME}, {}, "do not rise"),
        ({"h": H, "delay": DELAY}, {"bandwidth": 2e9}, "more than its taps can hold"),
        ({"h": H, "delay": DELAY + 1e-6}, {"max_delay": 1e-9}, "fewer than two taps"),
        ({"h": np.where(H[7, 3] == H, np.nan, H), "delay": DELAY}, {}, "NaN.* snapshot 7"),
        ({"h": np.where(H[7, 3] == H, np.inf, H), "delay": DELAY}, {}, "infinite.* snapshot 7"),
        ({"h": H * np.nan, "delay": DELAY}, {}, "nothing but NaN"),
        ({"h": H * 1e20, "delay": DELAY}, {}, "Scale the values"),
        ({"h": H, "delay": DELAY}, {"calibration": "a.s2p"}, "divides sweeps"),
    ],
)
def test_bad_input_gets_one_error_and_leaves_no_run(npz, tmp_path, arrays, options, words):
    with pytest.raises(SounderError, match=words):
        import_channel(npz(**arrays), tmp_path / "run.zarr", ImportOptions(**options))
    assert not (tmp_path / "run.zarr").exists()


def test_the_inverse_transform_matches_the_authors_of_the_60_ghz_data(samples):
    folder = samples / "recordings/indoor-60ghz"
    options = ImportOptions(axes="time,time,frequency", frequency_step=10e6, taper="none")
    theirs = scipy.io.loadmat(folder / "CIR.mat")["CIR_mat"].reshape(16, -1)
    ours = open_channel(folder / "CTF.mat", options)
    np.testing.assert_allclose(abs(ours), abs(theirs), atol=1e-6 * abs(theirs).max())


def test_a_shape_past_the_limits_is_refused_unread(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("h", (2**30, 1024), "c8", chunks=(64, 1024))
    with pytest.raises(SounderError, match="more than a run holds"):
        open_channel(tmp_path / "a.h5", ImportOptions(axes="time,delay", delay_step=1e-9))


def test_an_array_stored_by_columns_is_read_once(tmp_path, monkeypatch):
    wide, counts, read = np.arange(64 * 20_000, dtype="f4").reshape(64, -1) * 1j, [], FileBytes.read
    scipy.io.savemat(tmp_path / "a.mat", {"h": wide, "delay_step": 1e-9})
    monkeypatch.setattr(Snapshots, "fitting_block", staticmethod(lambda taps: 2))
    monkeypatch.setattr(rows, "_TILE_CELLS", 200_000)
    monkeypatch.setattr(FileBytes, "read", lambda *a: counts.append(a[2]) or read(*a))
    h = open_channel(tmp_path / "a.mat", ImportOptions(axes="time,delay"))
    np.testing.assert_array_equal(h, wide)
    assert len(counts) < 30
    assert sum(counts) < 1.1 * wide.nbytes
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(as_snapshots(h))).read(5, 8), wide[5:8])


def test_a_struct_array_has_a_snapshot_in_each_element(tmp_path):
    fields = [(name, "O") for name in ("cir", "t", "tau", "fc")]
    elements = np.array([(row, t, DELAY, 6e9) for row, t in zip(H, TIME, strict=True)], fields)
    scipy.io.savemat(tmp_path / "a.mat", {"m": elements})
    h = open_channel(tmp_path / "a.mat")
    np.testing.assert_array_equal(h, H)
    np.testing.assert_allclose(h.time, TIME)
    assert (h.carrier_frequency, float(h.delay[0])) == (6e9, -2e-9)


@pytest.mark.parametrize("name", ["sweeps_cell.mat", "sweeps_struct_array.mat"])
def test_reported_sweeps_in_cells(samples, name):
    h = open_channel(samples / "reported" / name)
    assert h.shape == (20, 64)
    np.testing.assert_allclose(h.delay[abs(h.values).argmax(axis=1)], 7.8125e-8)


@pytest.mark.parametrize("channels", [2, 5])
def test_a_wav_has_an_impulse_response_in_each_channel(tmp_path, channels):
    codes = np.eye(100, channels, -30, "i2") * 2**14
    scipy.io.wavfile.write(tmp_path / "a.wav", 8000, codes)
    with pytest.warns(SounderWarning, match="antennas or channels"):
        h = open_channel(tmp_path / "a.wav", ImportOptions(propagation_speed=343))
    np.testing.assert_array_equal(h, codes.T / 2**15)
    with pytest.warns(SounderWarning, match="--propagation-speed"):
        one = open_channel(tmp_path / "a.wav", ImportOptions(axes="1,delay"))
    assert (one.shape, float(one.delay[abs(one.values).argmax()])) == ((1, 100), 31 / 8000)


@pytest.mark.filterwarnings("ignore:.*pauses between")
@pytest.mark.parametrize("ending", ["mat", "nc"])
@pytest.mark.parametrize("timed", [True, False])
def test_an_exported_run_comes_back_as_it_was(npz, tmp_path, ending, timed):
    times = {"time": TIME + (np.arange(12) > 5)} if timed else {}
    path = npz(H=H, frequency=6e9 + 1e6 * np.arange(20), propagation_speed=2e8, **times)
    import_channel(path, tmp_path / "run.zarr", ImportOptions(taper="hamming"))
    export(tmp_path / "run.zarr", tmp_path / f"run.{ending}")
    before, after = (
        read_group(tmp_path / "run.zarr", "cir").h,
        open_channel(tmp_path / f"run.{ending}"),
    )
    xr.testing.assert_allclose(after, before, atol=0)
    assert after.attrs | {"warnings": 0} == pytest.approx(before.attrs | {"warnings": 0})


def test_a_file_may_state_its_taper(npz):
    assert open_channel(npz(h=H, delay=DELAY, taper="hamming")).taper == "hamming"
