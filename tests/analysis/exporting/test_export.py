import csv
import json

import fsspec
import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from analysis.delay.stage import delay_profile
from analysis.exporting import matlab, sionna, streaming
from analysis.exporting.csv_tables import write_csv
from analysis.exporting.workflow import export
from analysis.fits.automatic import fit_run
from analysis.paths.stage import track_paths
from analysis.stationarity.options import StationarityOptions
from analysis.stationarity.stage import stationarity_windows
from sounder.errors import SounderError, SounderWarning
from sounder.setup import Setup
from sounder.snapshots import impulse_response
from sounder.store.cir import write_cir
from sounder.store.run import open_run
from sounder.store.writing import new_run

INTERVAL, SNAPSHOTS, TAPS = 1e-5, 1025, 201
RAYS = {180: (1.0, 0.0), 10: (0.5, 4000.0), 40: (0.25, -9000.0)}
"""Amplitude and Doppler shift by tap. The profile wraps round, and the last ray dies halfway."""


def channel(gain=1.0):
    time = np.arange(SNAPSHOTS) * INTERVAL
    taps = np.random.default_rng(0).normal(size=(SNAPSHOTS, TAPS, 2)) @ [1e-3, 1e-3j]
    for tap, (amplitude, doppler) in RAYS.items():
        alive = (tap != 40) | (np.arange(SNAPSHOTS) < 512)
        taps[:, tap] += gain * amplitude * alive * np.exp(2j * np.pi * doppler * time)
    taps[:, 180] += (
        gain * np.sqrt(0.1) * np.random.default_rng(1).normal(size=(SNAPSHOTS, 2)) @ [0.1, 0.1j]
    )
    attrs = {"delay_period": TAPS * 1e-9, "bandwidth": 1e9, "taper": "none", "time_known": True}
    return impulse_response(taps, time, np.arange(TAPS) * 1e-9, attrs, units="V")


def make_run(path, h, analysed=True):
    with new_run(path) as run:
        source = {"path": str(path.with_name("mesuré.mat"))}
        write_cir(run, h, setup=Setup(), source=source, parameters={})
        if analysed:
            pdp = delay_profile(h)
            run.write("pdp", pdp)
            windows = stationarity_windows(h, pdp, StationarityOptions(window=256 * INTERVAL))
            run.write("stationarity", windows)
            for name, data in zip(("paths", "tracks"), track_paths(h, pdp, windows), strict=True):
                run.write(name, data)
            fit_run(run)
    return path


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return make_run(tmp_path_factory.mktemp("export") / "run.zarr", channel())


@pytest.fixture(scope="module")
def noise_run(tmp_path_factory):
    return make_run(tmp_path_factory.mktemp("export") / "noise.zarr", channel(0.0))


@pytest.fixture(scope="module")
def stored(run):
    groups = open_run(run).groups()
    assert {"cir", "paths", "tracks", "fits", "fits/decay"} <= set(groups)
    return {group: xr.open_zarr(run, group=group).load() for group in groups}


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(streaming, "BLOCK_CELLS", 100 * TAPS)
    monkeypatch.setattr(sionna, "BLOCK_CELLS", 2 * 256)


def assert_same(found, expected, rtol=0.0):
    if expected.dtype.kind in "fc":
        np.testing.assert_allclose(found, expected, rtol=rtol)
    else:
        assert found.tolist() == expected.tolist()


def test_scipy_reads_the_mat_file_back(cli, run, stored, tmp_path):
    assert cli.json("export", run, "-o", tmp_path / "a.mat")["groups"][0] == "cir"
    content = scipy.io.loadmat(tmp_path / "a.mat", simplify_cells=True)
    assert content["h"].dtype == np.complex64
    content["cir"]["h"] = content["h"]
    for group, data in stored.items():
        for name, variable in data.variables.items():
            found = np.reshape(content[group.replace("/", "_")][name], variable.shape)
            assert_same(found, variable.values)
    np.testing.assert_array_equal(content["delay"], stored["cir"].delay)
    metadata = json.loads(content["metadata"])
    assert metadata["groups"]["pdp"]["variables"]["power"]["units"] == "V^2"
    assert metadata["source"]["path"].endswith("mesuré.mat")


def test_xarray_reads_the_netcdf_file_back(cli, run, stored, tmp_path):
    cli.json("export", run, "-o", tmp_path / "a.nc")
    for group, data in stored.items():
        found = xr.load_dataset(tmp_path / "a.nc", group=group, engine="h5netcdf")
        assert set(found.coords) == set(data.coords)
        assert json.loads(found.attrs["parameters"]) == data.attrs["parameters"]
        for name, variable in data.variables.items():
            assert_same(found[name].values, variable.values)
            assert (found[name].dims, found[name].units) == (variable.dims, variable.attrs["units"])
    with xr.open_datatree(tmp_path / "a.nc", engine="h5netcdf") as tree:
        assert tree["cir"].h.dtype == np.complex64
        assert tree["paths"].filled.dtype == bool


@pytest.mark.parametrize("group", ["paths", "tracks", "fits", "pdp", "stationarity"])
def test_pandas_reads_a_table_back(cli, run, stored, tmp_path, group):
    summary = cli.json("export", run, "-o", tmp_path / f"day1_{group}.csv")
    frame = pd.read_csv(summary["output"], dtype={"unit": str})
    assert summary["groups"] == [group]
    assert len(frame) == summary["rows"] > 0
    assert len(frame.columns) > 3
    for name in frame:
        variable, _, part = name.rpartition("_")
        whole = part not in ("real", "imag")
        expected = (
            stored[group][name].values if whole else getattr(stored[group][variable].values, part)
        )
        assert_same(frame[name].to_numpy(), expected, rtol=1e-12)


def test_the_table_is_paths_unless_another_is_named(cli, run, tmp_path):
    assert "the paths table" in cli("export", run, "-o", tmp_path / "a.csv").stdout
    assert export(run, tmp_path / "paths.csv", groups="tracks")["groups"] == ["tracks"]


def test_groups_can_be_chosen(cli, run, tmp_path):
    cli.json("export", run, "-o", tmp_path / "a.mat", "--group", "fits", "--group", "pdp")
    names = {name for name, *_ in scipy.io.whosmat(tmp_path / "a.mat")}
    assert {"fits", "fits_decay", "pdp", "metadata"} <= names
    assert not {"h", "cir", "paths"} & names


def test_the_delay_line_is_the_channel(cli, run, tmp_path):
    cli.json("export", run, "-o", tmp_path / "a.json")
    profile = json.loads((tmp_path / "a.json").read_text())
    np.testing.assert_allclose(profile["delays"], [0, 31e-9, 61e-9])
    np.testing.assert_allclose(profile["gains_db"], [0, -6.03, -15.06], atol=0.05)
    assert profile["k_factor"] == pytest.approx(500, rel=0.15)
    assert profile["max_doppler"] == pytest.approx(9000, abs=profile["doppler_resolution"])

    cli.json("export", run, "-o", tmp_path / "a.csv", "--format", "tdl")
    frame = pd.read_csv(tmp_path / "a.csv")
    assert frame.gain_db.tolist() == pytest.approx(profile["gains_db"])
    assert frame.k_factor.tolist() == pytest.approx([profile["k_factor"], 0, 0])


def test_a_delay_line_of_a_changing_channel_comes_with_a_warning(tmp_path):
    h = channel()
    h.values[:] = [np.roll(row, 15 * (i // 256)) for i, row in enumerate(h.values)]
    with pytest.warns(SounderWarning, match="not stationary"):
        export(make_run(tmp_path / "run.zarr", h), tmp_path / "a.json")


def test_sionna_examples_hold_the_measured_taps(cli, run, stored, tmp_path):
    assert cli.json("export", run, "-o", tmp_path / "a.npz")["shape"] == [4, 1, 1, 1, 1, 3, 256]
    with np.load(tmp_path / "a.npz") as file:
        arrays = dict(file)
    assert arrays["tau"].shape == (4, 1, 1, 3)
    assert arrays["num_paths"].tolist() == [3, 3, 2, 2]
    assert arrays["sampling_frequency"] == pytest.approx(1 / INTERVAL)
    a, h = arrays["a"].squeeze(), stored["cir"].h.values
    np.testing.assert_array_equal(a[1], h[256:512, [10, 40, 180]].T)
    np.testing.assert_array_equal(a[3], [h[768:1024, 10], h[768:1024, 180], np.zeros(256)])
    np.testing.assert_allclose(arrays["tau"][3, 0, 0], [10e-9, 180e-9, 0])
    np.testing.assert_allclose(arrays["excess_tau"][1, 0, 0], [31e-9, 61e-9, 0])


@pytest.mark.filterwarnings("ignore:No tap rises")
def test_empty_tables_export_and_an_empty_channel_is_refused(cli, noise_run, tmp_path):
    for name in ("a.csv", "a.mat", "a.nc"):
        export(noise_run, tmp_path / name)
    assert pd.read_csv(tmp_path / "a.csv").power.empty
    assert scipy.io.loadmat(tmp_path / "a.mat", simplify_cells=True)["paths"]["power"].size == 0
    assert xr.load_dataset(tmp_path / "a.nc", group="paths", engine="h5netcdf").power.size == 0
    for name in ("a.json", "a.npz"):
        assert "above the noise" in cli.error("export", noise_run, "-o", tmp_path / name)


@pytest.mark.parametrize("name", ["a.mat", "a.npz"])
def test_a_url_gets_the_same_arrays(run, tmp_path, name):
    url, variable = f"memory://{tmp_path.name}/{name}", "h" if name == "a.mat" else "a"
    load = scipy.io.loadmat if name == "a.mat" else lambda file: dict(np.load(file))
    export(run, url)
    export(run, tmp_path / name)
    with fsspec.open(url) as remote, open(tmp_path / name, "rb") as local:
        np.testing.assert_array_equal(load(remote)[variable], load(local)[variable])


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        (["a.xlsx"], "End it in .mat"),
        (["a.nc", "--format", "netcfd"], "Did you mean 'netcdf'"),
        (["a.nc", "--format", "mat"], "End the name in .mat"),
        (["a.nc", "--group", "track"], "Did you mean 'tracks'"),
        (["a.nc", "--group", "doppler"], "sounder analyze"),
        (["a.csv", "--group", "cir"], "holds one table"),
        (["a.csv", "--group", "paths", "--group", "fits"], "holds one table"),
        (["a.npz", "--group", "paths"], "Leave out --group"),
    ],
)
def test_bad_requests_leave_no_file(cli, run, tmp_path, arguments, remedy):
    assert remedy in cli.error("export", run, "-o", tmp_path / arguments[0], *arguments[1:])
    assert not list(tmp_path.iterdir())


def test_an_h_too_large_for_matlab_is_refused(run, tmp_path, monkeypatch):
    monkeypatch.setattr(matlab, "LARGEST_VARIABLE", 8 * SNAPSHOTS * TAPS - 1)
    with pytest.raises(SounderError, match=r"Export to \.nc"):
        export(run, tmp_path / "a.mat")


def test_nothing_is_overwritten_unasked_and_no_input_ever(cli, run, tmp_path):
    (tmp_path / "a.csv").write_text("mine")
    assert "--overwrite" in cli.error("export", run, "-o", tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text() == "mine"
    cli.json("export", run, "-o", tmp_path / "a.csv", "--overwrite")
    assert "doppler" in (tmp_path / "a.csv").read_text()
    assert "inside the run" in cli.error("export", run, "-o", run / "zarr.json", "--overwrite")
    source = run.with_name("mesuré.mat")
    assert "made from" in cli.error("export", run, "-o", source, "--overwrite")


@pytest.mark.parametrize("name", ["a.mat", "a.nc"])
def test_a_damaged_run_leaves_no_partial_file(cli, tmp_path, name):
    run = make_run(tmp_path / "run.zarr", channel(), analysed=False)
    (run / "cir/h/c/0/0").write_bytes(b"")
    assert "cut short" in cli.error("export", run, "-o", tmp_path / "out" / name)
    assert not list(tmp_path.glob("out/*"))


@given(st.text(st.sampled_from("=+-@ \t\r\n,;\"'aé1"), min_size=1), st.floats(allow_nan=False))
def test_text_stays_text_and_numbers_stay_exact(tmp_path_factory, text, number):
    path = tmp_path_factory.mktemp("csv") / "a.csv"
    write_csv(pd.DataFrame({"=name": [text], "value": [number]}), path, False)
    with open(path, newline="", encoding="utf-8-sig") as file:
        header, (cell, value) = csv.reader(file, quoting=csv.QUOTE_NONNUMERIC)
    assert header == ["'=name", "value"]
    assert cell in (text, f"'{text}")
    assert not cell.lstrip().startswith(tuple("=+-@"))
    assert value == number
