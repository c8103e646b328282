import h5py
import numpy as np
import pytest
import scipy.io

from sounder.errors import SounderError
from sounder.formats.access.capture_file import CaptureFile
from sounder.formats.containers import matlab
from sounder.formats.containers.kinds import container_of
from sounder.formats.opening import open_capture

CUBE = np.random.default_rng(0).normal(size=(6, 3, 8)).view(complex)


def arrays_of(path):
    file = CaptureFile.open(path)
    return container_of(file).find_arrays(file)


def cells(values, shape=None):
    out = np.empty(len(values), object)
    for at, value in enumerate(values):
        out[at] = value
    return out.reshape(shape or (-1, 1))


@pytest.mark.parametrize("compress", [False, True])
def test_cells_and_struct_arrays_are_stacked(tmp_path, compress):
    variables = {
        "grid": cells(CUBE, (2, 3)),
        "s": np.array([(layer, at) for at, layer in enumerate(CUBE)], [("H", "O"), ("t", "O")]),
        "packets": cells([{"csi": layer} for layer in CUBE]),
        "nested": cells([cells(CUBE[:3]), cells(CUBE[3:])]),
        "lost": cells([CUBE[0].real, [], CUBE[2]]),
        "mixed": cells([CUBE[0], CUBE[1, :2], CUBE[2]]),
    }
    scipy.io.savemat(tmp_path / "a.mat", variables, do_compression=compress)
    found = {name: array.load() for name, array in arrays_of(tmp_path / "a.mat").items()}
    wanted = {
        "grid": CUBE.reshape(2, 3, 3, 4),
        "s/H": CUBE,
        "s/t": np.arange(6).reshape(6, 1, 1),
        "packets/csi": CUBE,
        "nested": CUBE.reshape(2, 3, 3, 4),
        "lost": np.array([CUBE[0].real, CUBE[1] * np.nan, CUBE[2]]),
        "mixed{3x4}": CUBE[[0, 2]],
        "mixed{2x4}": CUBE[1:2, :2],
    }
    assert list(found) == list(wanted)
    for name, values in wanted.items():
        np.testing.assert_array_equal(found[name], values)


def test_cells_of_version_73_are_references(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w") as file:
        layers = [file.create_dataset(f"#refs#/{at}", data=CUBE[at].T) for at in range(6)]
        for name in ("c", "s/H"):
            file.create_dataset(name, data=[[each.ref for each in layers]], dtype=h5py.ref_dtype)
        for node, kind in (
            *((each, "double") for each in layers),
            (file["c"], "cell"),
            (file["s"], "struct"),
        ):
            node.attrs["MATLAB_class"] = np.bytes_(kind)
    arrays = arrays_of(tmp_path / "a.mat")
    np.testing.assert_array_equal([arrays["c"].load(), arrays["s/H"].load()], [CUBE, CUBE])
    with h5py.File(tmp_path / "a.mat", "a") as file:
        file["c"][0, 0] = file["c"].ref
    with pytest.raises(SounderError, match="nested more than 32 deep"):
        arrays_of(tmp_path / "a.mat")


def test_a_cell_of_settings_does_not_hide_the_capture(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"x": np.arange(99.0), "notes": cells(range(40))})
    np.testing.assert_array_equal(open_capture(tmp_path / "a.mat"), np.arange(99))


def test_level_4(tmp_path):
    variables = {"H": CUBE[0], "n": np.arange(5, dtype="i2"), "taper": "hann"}
    scipy.io.savemat(path := tmp_path / "a.mat", variables, format="4")
    arrays = arrays_of(path)
    np.testing.assert_array_equal(arrays["H"].load(), CUBE[0])
    assert (arrays["n"].load().tolist(), arrays["n"].attrs) == (
        [[0, 1, 2, 3, 4]],
        {"taper": "hann"},
    )
    path.write_bytes(path.read_bytes()[:100])
    with pytest.raises(SounderError, match="truncated"):
        arrays_of(path)


def test_the_limits_of_nesting_and_of_elements(tmp_path):
    deep = 1.0
    for _ in range(40):
        deep = {"a": deep}
    scipy.io.savemat(tmp_path / "a.mat", deep)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["a/" * 40 + "h"] = 1.0
    for name in ("a.mat", "a.h5"):
        with pytest.raises(SounderError, match="nested more than 32 deep"):
            arrays_of(tmp_path / name)
    with h5py.File(tmp_path / "b.h5", "w") as file:
        cell = file.create_dataset("c", (matlab.MAX_ELEMENTS + 1, 1), h5py.ref_dtype)
        cell.attrs["MATLAB_class"] = "cell"
    with pytest.raises(SounderError, match="more than 1,000,000 elements"):
        arrays_of(tmp_path / "b.h5")


def test_reported_cells(samples):
    path = samples / "reported/csi_cells_1.mat"
    theirs = np.stack(scipy.io.loadmat(path)["csi_scaled"].ravel())
    assert theirs[0, 0, 0, 0] == pytest.approx(6.265215834011334 - 0.5695650758192121j)
    np.testing.assert_array_equal(arrays_of(path)["csi_scaled"].load(), theirs, strict=True)
