import h5py
import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

from sounder.capture import ArrayReader
from sounder.errors import SounderError
from sounder.formats.access.capture_file import CaptureFile
from sounder.formats.containers import boxes, mat5
from sounder.formats.opening import load_capture, open_capture


def save_hdf5(path, arrays, **storage):
    with h5py.File(path, "w") as file:
        for name, values in arrays.items():
            file.create_dataset(name, data=values, **(storage if np.ndim(values) else {}))


WRITERS = {
    "hdf5": save_hdf5,
    "chunked": lambda path, arrays: save_hdf5(path, arrays, compression="gzip"),
    "mat": scipy.io.savemat,
    "packed mat": lambda path, arrays: scipy.io.savemat(path, arrays, do_compression=True),
    "npz": lambda path, arrays: np.savez(path, **arrays),
    "packed npz": lambda path, arrays: np.savez_compressed(path, **arrays),
}


@pytest.mark.parametrize("writer", WRITERS)
def test_vectors_rows_of_captures_and_columns_of_channels(tmp_path, codes, writer):
    iq = (codes + 1j * codes[::-1]).astype("c8")
    path = tmp_path / "a.npz"
    arrays = {"iq": iq, "rows": iq.reshape(3, 80), "pair": codes.reshape(120, 2), "fs": 2.5e6}
    WRITERS[writer](path, arrays)
    np.testing.assert_array_equal(open_capture(path, "iq"), iq)
    np.testing.assert_array_equal(open_capture(path, "pair:1"), codes[1::2])
    rows = load_capture(path, "rows")
    np.testing.assert_array_equal(rows[50:170], iq[50:170])
    assert rows.segments == ((0, 80, None), (80, 80, None), (160, 80, None))
    assert rows.sample_rate == 2.5e6
    with pytest.raises(SounderError, match=r"holds 4 arrays.*'rows'"):
        load_capture(path)


def test_a_dataset_by_pieces_of_its_path(tmp_path, codes):
    save_hdf5(tmp_path / "a", {"run/a-tx/9/b-rx/x": codes, "run/b-tx/9/a-rx/x": -codes})
    np.testing.assert_array_equal(open_capture(tmp_path / "a", "b-/a-"), -codes)
    np.testing.assert_array_equal(open_capture(tmp_path / "a", "/run/a-tx/9/b-rx/x"), codes)
    with pytest.raises(SounderError, match="fits 2 channels"):
        load_capture(tmp_path / "a", "run")
    with pytest.raises(SounderError, match=r"no channel 'c-tx'.*run/b-tx/9/a-rx/x"):
        load_capture(tmp_path / "a", "c-tx")


@pytest.mark.parametrize("dtype", ["<i2", ">f8", ">c8", [("i", "<i2"), ("q", "<i2")]])
def test_npy(tmp_path, codes, dtype):
    np.save(tmp_path / "a.npy", codes.astype(dtype))
    gain = 1 + 1j if isinstance(dtype, list) else 1
    np.testing.assert_array_equal(open_capture(tmp_path / "a.npy"), codes * gain)


@pytest.mark.parametrize("values", [np.zeros((4, 4, 30)), np.array([{}], object)])
def test_arrays_that_are_no_capture(tmp_path, values):
    np.save(tmp_path / "a.npy", values)
    with pytest.raises(SounderError, match="no vector or matrix"):
        load_capture(tmp_path / "a.npy")


@pytest.mark.parametrize("compress", [False, True])
def test_matlab_variables_are_those_that_scipy_wrote(tmp_path, codes, compress):
    cube = (codes + 2j).reshape(4, 6, 10)
    variables = {
        "text": "hi",
        "cell": [[1], "a"],
        "s": {"cube": cube, "in": {"b": np.int8(-3), "unit": "V"}},
    }
    variables["cell"] = np.array(variables["cell"], object)
    scipy.io.savemat(tmp_path / "a.mat", {**variables, "empty": []}, do_compression=compress)
    arrays = mat5.find_arrays(CaptureFile.open(tmp_path / "a.mat"))
    assert list(arrays) == ["cell", "s/cube", "s/in/b"]
    np.testing.assert_array_equal(arrays["s/cube"].load(), cube)
    assert (arrays["s/in/b"].load(), arrays["s/in/b"].attrs) == (-3, {"unit": "V"})


def test_vsa_settings_are_those_of_the_trace(tmp_path, codes):
    iq = (codes * 1j).astype("c8")
    settings = {"XDelta1": 1e-6, "XDelta2": 2e-6, "InputCenter": 28e9, "XDomain": 2}
    scipy.io.savemat(tmp_path / "a.mat", {"Y1": iq, "Y2": -iq, **settings}, oned_as="column")
    array = open_capture(tmp_path / "a.mat", "Y2")
    assert (array.sample_rate, array.carrier_frequency, array.units) == (5e5, 28e9, "V")
    np.testing.assert_array_equal(array, -iq)
    scipy.io.savemat(tmp_path / "a.mat", {"Y": iq, "XDelta": 1e3, "XDomain": 1})
    with pytest.raises(SounderError, match="spectrum"):
        load_capture(tmp_path / "a.mat")


@pytest.mark.parametrize(("name", "rate"), [("data", 1e9), ("IQData", 5e8)])
def test_tektronix_counts_i_and_q_apart(tmp_path, codes, name, rate):
    variables = {name: codes / 2, "time": codes, "sampleInterval": 1e-9, "zeroIndex": 100}
    scipy.io.savemat(tmp_path / "a.mat", variables)
    array = open_capture(tmp_path / "a.mat")
    assert (array.sample_rate, array.start_time) == pytest.approx((rate, -1e-7), 1e-12, 0)
    np.testing.assert_array_equal(array, codes / 2)


@given(st.lists(st.integers(1, 5), min_size=1, max_size=4), st.data())
def test_boxes_cover_a_run_of_values_in_order(shape, data):
    values = np.arange(np.prod(shape)).reshape(shape)
    start = data.draw(st.integers(0, values.size - 1))
    stop = data.draw(st.integers(start + 1, values.size))
    parts = [values[box].ravel() for box in boxes.row_major_boxes(tuple(shape), start, stop)]
    np.testing.assert_array_equal(np.concatenate(parts), np.arange(start, stop))


def test_a_thin_box_of_a_large_array_is_read_without_the_rest():
    values, counts = np.arange(3 * 20 * 30_000, dtype="i4"), []

    class Counting(ArrayReader):
        def read(self, offset, count):
            counts.append(count)
            return super().read(offset, count)

    box = (slice(1, 3), slice(0, 20), slice(700, 764))
    found = boxes.read_box(Counting(values), (3, 20, 30_000), box)
    np.testing.assert_array_equal(found, values.reshape(3, 20, -1)[box])
    assert sum(counts) == found.size
